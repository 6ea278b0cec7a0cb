"""The intervals, p-values and path of changes in the mean, worked out on demand."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from .._core.stats.linalg import principal_axes
from .._core.utils.typing import Array
from ._chance import Chance
from ._intervals import Profile, mean_profiles
from ._joint import Fit, Problem
from ._knots import knots_of
from ._search import Search

_FEWEST_FOR_MEMORY = 100  # Rows.


@dataclass(frozen=True, eq=False)
class MeanEvidence:
    """A problem and its solution. `unit` gives squares the units of the data."""

    problem: Problem
    points: list[int]
    search: Search
    penalty: float
    unit: float
    is_penalty_given: bool

    @classmethod
    def of(
        cls,
        problem: Problem,
        fit: Fit,
        search: Search,
        given: float | None,
        unit: float,
    ) -> "MeanEvidence":
        """Keep the columns that a fit uses. The `given` penalty may be None."""
        penalty = chance_of(problem, fit).bound() * unit if given is None else given
        used = replace(problem, columns={k: problem.columns[k] for k in fit.blocks})
        return cls(used, fit.points, search, penalty, unit, given is not None)

    def profiles(self) -> list[Profile]:
        """Return how the cost rises as each point moves."""
        return mean_profiles(self.problem, self._fit(self.points))

    def pvalues(self) -> Array:
        """Return each point's chance of gaining as much from noise, anywhere."""
        fit = self._fit(self.points)
        chance = chance_of(self.problem, fit)
        if self.is_penalty_given or self.search.n_changes is not None:
            # Too many points would hide the noise.
            noise = self.problem.noise(self._fit([]))
            chance = max(chance, Chance.of(noise, 0, robust=True), key=Chance.bound)
        return chance.pvalues(fit.losses, self.points)

    def path(self, penalties: Array) -> list[list[int]]:
        """Return the points at other penalties, among those that a search weighs."""
        cost = self.problem.cost(self._fit(self.points).effect)
        table = self.search.run(cost, self.penalty / self.unit)[1]
        return [table.best(p / self.unit, self.search.min_size) for p in penalties]

    def _fit(self, points: list[int]) -> Fit:
        return self.problem.regress(points, list(self.problem.columns))


def chance_of(problem: Problem, fit: Fit, axes: Array | None = None) -> Chance:
    """Return what chance would gain in the noise that a fit leaves, along any axes."""
    noise = problem.noise(fit) if axes is None else problem.noise(fit) @ axes.T
    searched = np.array([*fit.points, *knots_of(fit.blocks)])
    chances, spells = [Chance.of(noise, len(searched))], problem.weights.spells
    # The noise of one spell may have fewer directions, or a longer memory.
    for start, stop in pairwise([0, *spells, len(noise)] if spells else []):
        spell, n_within = (
            noise[start:stop],
            np.sum((start < searched) & (searched < stop)),
        )
        if len(spell) >= _FEWEST_FOR_MEMORY:
            chances.append(Chance.of(spell, int(n_within)))
        chances.append(Chance(principal_axes(spell)[0] ** 2 / len(spell), len(spell)))
    return max(chances, key=Chance.bound)
