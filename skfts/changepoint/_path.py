"""Choose the changes and the terms along a path from many of them to none.

Noise that is estimated before the changes are known takes them in, and then hides them.
So each model on the path is judged on its own residuals.
"""

from bisect import bisect
from collections.abc import Collection, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from .._core.stats.linalg import principal_axes
from .._core.utils.typing import Array
from ._chance import Chance, capped
from ._joint import Fit, Problem
from ._knots import best_knots, even_knots, is_knot, knot_blocks, knots_of
from ._search import Search, polish

_N_AXES = 3
_MOST_MEMORY = 0.9
_FEWEST_ROWS = 100  # In fewer, false points can hide the memory of the noise.
_GENEROUS = 0.5  # Times the bound of chance, for the points at which a path starts.
_GAP = 1.5  # Points whose losses lie within this factor leave the path together.
_REFINES = {"bend": "trend", "finer season": "season"}


class _Model(NamedTuple):
    criterion: float
    points: list[int]
    blocks: list[str]


def path_of(
    problem: Problem, search: Search, blocks: list[str], penalty: float | None = None
) -> Iterator[Fit]:
    """Yield the fit at a penalty, by default a generous one, and ever sparser fits."""
    fit = problem.regress([], blocks)
    # The first effect has taken in part of the jumps, and the second hardly.
    for _ in range(2 if blocks else 1):
        least = penalty
        if least is None:
            least = _GENEROUS * Chance.of_steps(problem.noise(fit)).bound()
        fit = problem.regress(search.run(problem.cost(fit.effect), least)[0], blocks)
    yield fit
    while fit.points and search.n_changes is None:
        losses = np.pad(fit.losses, 1, constant_values=np.inf)
        limit = least if losses.min() < least else _GAP * losses.min()
        # A point's loss rises once its neighbour has gone, so only one of them goes.
        is_least = (fit.losses < losses[:-2]) & (fit.losses <= losses[2:])
        points = np.compress(~is_least | (fit.losses > limit), fit.points).tolist()
        points = polish(problem.cost(fit.effect), points, search.min_size)
        fit = problem.regress(points, blocks)
        yield fit


def chance_of(problem: Problem, fit: Fit) -> Chance:
    """Return what chance would gain in the noise that a fit leaves."""
    return Chance.of(problem.noise(fit), len(_searched(fit)))


def chances_at(
    problem: Problem, fit: Fit, noise: Array, rows: list[int]
) -> list[Chance]:
    """Do so at some rows, whose spell may have fewer directions or a longer memory."""
    searched, spells = _searched(fit), problem.weights.spells
    whole, edges = Chance.of(noise, len(searched)), [0, *spells, len(noise)]

    @cache
    def in_spell(number: int) -> Chance:
        start, stop = edges[number : number + 2]
        spell = noise[start:stop]
        chances = [
            whole,
            Chance(principal_axes(spell)[0] ** 2 / len(spell), len(spell)),
        ]
        if len(spell) >= _FEWEST_ROWS:
            chances.append(Chance.of(spell, sum(start < k < stop for k in searched)))
        return max(chances, key=Chance.bound)

    return [in_spell(bisect(spells, row)) if spells else whole for row in rows]


def _searched(fit: Fit) -> list[int]:
    return fit.points + knots_of(fit.blocks)


class Selection:
    """Compares models by Schwarz's criterion, with errors that have a memory.

    The criterion alone would keep slow swings that a lag of one row cannot describe.
    So a model counts only if each of its parts also gains more than the long-run
    covariance of its residuals allows to chance.
    """

    def __init__(
        self, problem: Problem, search: Search, optional: Collection[str]
    ) -> None:
        self._problem, self._search, self._optional = problem, search, optional
        self._models: list[_Model] = []
        noise = problem.noise(problem.regress([], list(problem.columns)))
        self._axes = principal_axes(noise, _N_AXES)[1]
        # A search gains most along the direction in which the noise is largest.
        steps = capped(np.diff(noise, axis=0))
        largest = np.sum((steps @ self._axes.T) ** 2, axis=0).max(initial=0)
        share = largest / (np.vdot(steps, steps) or 1)
        self._price = 3 * share * np.log(max(len(noise), _FEWEST_ROWS))

    def run(self, suspects: Collection[str] = ()) -> Fit:
        """Return the best model. Each path has an optional block less than the last.

        The `suspects` are cycles that may only describe changes at even intervals.
        """
        blocks = list(self._problem.columns)
        for name in suspects:
            if not self._adds_to_changes(name, blocks):
                blocks.remove(name)
        while True:
            fit = min(path_of(self._problem, self._search, blocks), key=self._add)
            if not (evidence := self._evidence(fit)):
                break
            weakest = min(evidence, key=evidence.__getitem__)
            blocks = [name for name in blocks if name != weakest]
        best = self._best()
        if "bend" not in self._optional or (best.blocks == blocks and not best.points):
            return best
        seasonal = [name for name in best.blocks if name not in ("trend", "bend")]
        for others in dict.fromkeys([tuple(blocks), tuple(seasonal)]):
            self._add_bent_trends([*others, "trend"])
        return self._best()

    def _adds_to_changes(self, cycle: str, blocks: list[str]) -> bool:
        """Tell whether a cycle is worth its price beside the changes without it."""
        others = [b for b in blocks if b != cycle and b not in self._optional]
        fit = min(path_of(self._problem, self._search, others), key=self._criterion)
        both = self._problem.regress(fit.points, [*others, cycle])
        return self._criterion(both) < self._criterion(fit)

    def _add_bent_trends(self, blocks: list[str]) -> None:
        """Find the jumps beside a supple trend, and then its few knots beside those."""
        problem = self._problem
        supple = blocks + knot_blocks(problem, even_knots(len(problem.rows)))
        fit = min(path_of(problem, self._search, supple), key=self._criterion)
        # The smaller jumps may only make up for knots that lie beside their bends.
        order = np.argsort(-np.linalg.norm(np.diff(fit.levels, axis=0), axis=1))
        is_free = self._search.n_changes is None
        fewer = range(min(len(order), 3)) if is_free else ()
        for count in (*fewer, len(order)):
            points = sorted(fit.points[i] for i in order[:count])
            criteria = []
            for knots in best_knots(problem, problem.regress(points, blocks)):
                bent = problem.regress(points, blocks + knot_blocks(problem, knots))
                moved = polish(problem.cost(bent.effect), points, self._search.min_size)
                if moved != points:
                    bent = problem.regress(moved, bent.blocks)
                criteria.append(self._add(bent))
                if len(criteria) - np.argmin(criteria) > 2:  # Two more have not helped.
                    break

    def _add(self, fit: Fit) -> float:
        """Note a model, and return its criterion."""
        criterion = self._criterion(fit)
        # Most models fail already along the leading axes, where that is quick to see.
        if self._has_real_points(fit, self._problem.noise(fit) @ self._axes.T):
            self._models.append(_Model(criterion, fit.points, fit.blocks))
        return criterion

    def _criterion(self, fit: Fit) -> float:
        weights = self._problem.weights
        residuals = fit.residuals * np.sqrt(weights.rows)[:, None]
        squares = _squared_innovations(
            residuals, fit.points, self._axes, weights.spells
        )
        # By chance a column gains 1, and a point 2, as its row has no innovation. The
        # further columns of a block cost double, lest a wide one win by luck.
        price = 2 * len(fit.points) + 2 * len(fit.coef) - len(fit.blocks)
        price += self._price * (len(fit.points) + len(fit.blocks))
        return round(len(residuals) * np.log(squares + 1e-12) + price, 6)

    def _best(self) -> Fit:
        """Return the best that is beyond chance, as one without any parts always is."""
        fits = (self._problem.regress(*model[1:]) for model in sorted(self._models))
        return next(filter(self._is_beyond_chance, fits))

    def _is_beyond_chance(self, fit: Fit) -> bool:
        if knots_of(fit.blocks) and _wanders(fit):
            return False
        if any(ratio <= 1 for ratio in self._evidence(fit).values()):
            return False
        return self._has_real_points(fit, self._problem.noise(fit))

    def _has_real_points(self, fit: Fit, noise: Array) -> bool:
        if self._search.n_changes is not None or not fit.points:
            return True
        chances = chances_at(self._problem, fit, noise, fit.points)
        return all(
            loss > c.bound() for loss, c in zip(fit.losses, chances, strict=True)
        )

    def _evidence(self, fit: Fit) -> dict[str, float]:
        """Return what each block that may go gains, over what it could by chance."""
        # A refinement goes before the block that it refines.
        refined = {"trend" if is_knot(b) else _REFINES.get(b) for b in fit.blocks}
        losses, chance = self._problem.block_losses(fit), chance_of(self._problem, fit)
        return {
            name: losses[name] / chance.bound(self._problem.columns[name].shape[1])
            for name in fit.blocks
            if (name in self._optional or is_knot(name)) and name not in refined
        }


def _squared_innovations(
    residuals: Array, points: list[int], axes: Array, spells: tuple[int, ...]
) -> float:
    """Return what an AR(1) leaves, along each axis and in the rest, in each spell.

    The first row of a segment is left out, so that a change may take a few rows.
    """
    scores, total = residuals @ axes.T, 0.0
    for part in (*scores.T[..., None], residuals - scores @ axes):
        now, before = part[1:], part[:-1]
        pairs = (now, now), (now, before), (before, before)
        products = np.array([np.einsum("ij,ij->i", *pair) for pair in pairs])
        products[:, np.array(points, int) - 1] = 0
        new, shared, old = np.add.reduceat(products, [0, *spells], axis=1)
        memory = np.clip(shared / (old + 1e-300), 0, _MOST_MEMORY)
        total += np.sum(new - 2 * memory * shared + memory**2 * old)
    return max(total, 0)


def _wanders(fit: Fit) -> bool:
    """Tell whether knots have left a random walk, which bends everywhere."""
    rest = fit.residuals
    memory = np.vdot(rest[1:], rest[:-1]) / (np.vdot(rest, rest) + 1e-300)
    bias = (1 + 3 * memory) * (2 + 3 * len(knots_of(fit.blocks))) / len(rest)
    return bool(memory + bias > _MOST_MEMORY)
