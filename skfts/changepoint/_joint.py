"""Fit changes in the mean together with other terms, and keep the terms that pay.

A season fitted first would absorb part of a step, so the search and a regression on
both take turns.
"""

from collections.abc import Collection
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._core.stats.linalg import first_minimum
from .._core.utils.typing import Array
from ._chance import Chance
from ._costs import MeanCost
from ._search import Table, search
from ._weights import Weights

_MAX_PASSES = 5
_SHORTEST_SPELL = 15
_FREE = 3  # Searches, by simulation, for each length of a segment in the series.
_RIDGE = 1e-9
_REFINEMENTS = {"trend": "bend", "season": "finer season"}
_EAGER = 0.6  # Times the penalty, in the first search.
_FEWEST_FOR_EAGER = 150
_GENEROUS = 0.25  # Times the penalty, for points that a smooth term may have hidden.


class Fit(NamedTuple):
    """A level for each segment, and coefficients for the blocks of columns."""

    points: list[int]
    blocks: list[str]
    levels: Array
    coef: Array
    effect: Array
    residuals: Array  # Zero in the cells that are not used.
    losses: Array  # What dropping each point would add to the squares.


class Problem:
    """Rows, their weights, and blocks of centred columns."""

    def __init__(
        self, rows: Array, weights: Weights, columns: dict[str, Array]
    ) -> None:
        is_used, self.spells = weights.is_used, weights.spells
        self.rows, self.weights = np.where(is_used, rows, 0), weights.rows[:, None]
        self.is_used, self.columns = is_used, columns
        self.cell_weights = self.weights if is_used.all() else self.weights * is_used
        # Columns with the same gaps share a solution.
        alike: dict[bytes, list[int]] = {}
        for column, pattern in enumerate(np.packbits(is_used, axis=0).T):
            alike.setdefault(pattern.tobytes(), []).append(column)
        self._groups = [
            (own, np.flatnonzero(~is_used[:, own[0]])) for own in alike.values()
        ]

    def regress(self, points: list[int], blocks: list[str]) -> Fit:
        """Fit by weighted least squares."""
        n, k = len(self.rows), len(points) + 1
        segments = np.searchsorted(points, np.arange(n), side="right")
        levels = 1.0 * (segments[:, None] == np.arange(k))
        design = np.hstack([levels, *(self.columns[name] for name in blocks)])
        weighted = self.weights * design
        gram = weighted.T @ design + _RIDGE * np.eye(design.shape[1])
        coef, losses = weighted.T @ self.rows, np.zeros(k - 1)
        for own, gaps in self._groups:
            inverse = np.linalg.inv(gram - weighted[gaps].T @ design[gaps])
            coef[:, own] = inverse @ coef[:, own]
            variances = np.diff(np.diff(inverse[:k, :k], axis=0), axis=1).diagonal()
            jumps = np.diff(coef[:k, own], axis=0)
            losses += (jumps**2).sum(axis=1) / np.maximum(variances, _RIDGE)
        effect = design[:, k:] @ coef[k:]
        residuals = (self.rows - effect - coef[segments]) * self.is_used
        return Fit(points, blocks, coef[:k], coef[k:], effect, residuals, losses)

    def cost(self, fit: Fit) -> MeanCost:
        """Return the cost of segments, with the other terms held as they are."""
        return MeanCost(self.rows - fit.effect, self.cell_weights)

    def squares(self, fit: Fit) -> float:
        """Return the weighted sum of squared residuals."""
        return float(np.sum(self.weights * fit.residuals**2))

    def noise(self, fit: Fit) -> Array:
        """Return residuals of one size, which make up for gaps and for the fit."""
        shares = np.maximum(self.is_used.mean(axis=0), 1 / len(self.rows))
        left = max(1 - len(fit.coef) / len(self.rows), 0.25)
        return fit.residuals * np.sqrt(self.weights / (shares * left))


class Segmentation:
    """The search of a problem. Without a `penalty` it follows from the noise."""

    def __init__(
        self, problem: Problem, min_size: int, solver: str, penalty: float | None
    ) -> None:
        self._problem, self._min_size, self._solver = problem, min_size, solver
        self._given = penalty
        self.penalty = penalty or 0.0
        self.table: Table

    def run(self, optional: Collection[str]) -> Fit:
        """Fit without the optional blocks, and with those of them that pay."""
        blocks = list(self._problem.columns)
        plain = self._from_nothing([name for name in blocks if name not in optional])
        if not optional:
            return plain
        plain_chance = self._chance
        # Changes and smooth terms can each hide the other, so both propose points.
        fit = self._problem.regress([], blocks)
        self._learn_noise(fit, robust=True)
        self._take_lower(plain_chance)
        proposed = {*plain.points, *self._search(fit, _GENEROUS * self.penalty)}
        fit = self._settled(self._pruned(sorted(proposed), blocks), learns_noise=True)
        self._take_lower(plain_chance)
        for name in optional:
            # A refinement cannot outlive the block that it refines.
            if _REFINEMENTS.get(name) not in fit.blocks:
                others = [block for block in fit.blocks if block != name]
                trial = self._problem.regress(fit.points, others)
                fit = min(self._settled(trial, False), fit, key=self._objective)
        return self._settled(min(plain, fit, key=self._objective), learns_noise=True)

    def pvalues(self, fit: Fit) -> Array:
        """Return each point's chance of gaining as much from noise, anywhere."""
        chance = self._chance
        if self._given is not None:  # A low one places points that hide the noise.
            noise = self._problem.noise(self._problem.regress([], fit.blocks))
            chance = max(chance, Chance.of(noise, 0, robust=True), key=Chance.bound)
        # A segment between two points was free to lie anywhere.
        lengths = np.pad(np.diff(fit.points), 1, constant_values=_FREE * chance.n_rows)
        n_searches = _FREE * chance.n_rows / np.minimum(lengths[:-1], lengths[1:])
        return np.array(list(map(chance.pvalue, fit.losses, n_searches)))

    def _from_nothing(self, blocks: list[str]) -> Fit:
        fit = self._problem.regress([], blocks)
        self._learn_noise(fit, robust=True)
        # A change that is missed would hide in the noise. In a short series, though,
        # false ones would hide the noise.
        if self._given is None and len(fit.residuals) >= _FEWEST_FOR_EAGER:
            fit = self._problem.regress(
                self._search(fit, _EAGER * self.penalty), blocks
            )
            self._learn_noise(fit)
        return self._settled(fit, learns_noise=True)

    def _settled(self, fit: Fit, learns_noise: bool) -> Fit:
        """Search and regress in turns, until the points stay."""
        for _ in range(_MAX_PASSES):
            before, penalty = fit.points, self.penalty
            fit = self._pruned(self._search(fit, penalty), fit.blocks)
            if learns_noise:
                self._learn_noise(fit)
            is_fixed = fit.points == before or not fit.blocks
            if is_fixed and abs(self.penalty - penalty) <= 0.01 * penalty:
                break
        self.penalty = penalty
        return fit

    def _objective(self, fit: Fit) -> float:
        """Return the squares, plus what chance would gain from each point and block."""
        sizes = (self._problem.columns[name].shape[1] for name in fit.blocks)
        prices = sum(map(self._chance.bound, sizes)) + len(fit.points) * self.penalty
        return self._problem.squares(fit) + prices

    def _learn_noise(self, fit: Fit, robust: bool = False) -> None:
        """Go by the whole, or by a spell whose noise has fewer directions."""
        noise, spells = self._problem.noise(fit), self._problem.spells
        chances = [Chance.of(noise, len(fit.points), robust)]
        for start, stop in pairwise([0, *spells, len(noise)] if len(spells) else []):
            if stop - start >= _SHORTEST_SPELL:
                chances.append(Chance.without_memory(noise[start:stop]))
        self._use(max(chances, key=Chance.bound))

    def _take_lower(self, other: Chance) -> None:
        """Whatever a model has missed can only have added to its noise."""
        self._use(min(self._chance, other, key=Chance.bound))

    def _use(self, chance: Chance) -> None:
        self._chance = chance
        if self._given is None:
            self.penalty = chance.bound()

    def _search(self, fit: Fit, penalty: float) -> list[int]:
        cost = self._problem.cost(fit)
        points, self.table = search(cost, penalty, self._min_size, self._solver)
        return points

    def _pruned(self, points: list[int], blocks: list[str]) -> Fit:
        """Drop each point whose work the other terms can do."""
        fit = self._problem.regress(points, blocks)
        while blocks and fit.points and fit.losses.min() < self.penalty:
            weakest = first_minimum(fit.losses, self.penalty)
            fit = self._problem.regress(np.delete(fit.points, weakest).tolist(), blocks)
        return fit
