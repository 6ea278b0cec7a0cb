"""The intervals, p-values and path of changes in the mean, worked out on demand."""

from dataclasses import dataclass, replace

from .._core.utils.typing import Array
from ._chance import pvalues
from ._intervals import Profile, mean_profiles
from ._joint import Fit, Problem
from ._path import Selection, chance_of, chances_at
from ._search import Search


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
        fit = automatic = self._fit(self.points)
        if self.is_penalty_given or self.search.n_changes is not None:
            # Too many points would hide the noise, and too few would add to it.
            search = replace(self.search, n_changes=None)
            automatic = Selection(self.problem, search, optional=()).run()
        noise = self.problem.noise(automatic)
        chances = chances_at(self.problem, automatic, noise, self.points)
        return pvalues(chances, fit.losses, self.points, len(noise))

    def path(self, penalties: Array) -> list[list[int]]:
        """Return the points at other penalties, among those that a search weighs."""
        cost = self.problem.cost(self._fit(self.points).effect)
        table = self.search.run(cost, self.penalty / self.unit)[1]
        return [table.best(p / self.unit, self.search.min_size) for p in penalties]

    def _fit(self, points: list[int]) -> Fit:
        return self.problem.regress(points, list(self.problem.columns))
