"""Least squares on the levels of segments and on other terms, all at once.

A season that was fitted first would absorb part of a step, and the other way round.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._core.utils.typing import Array
from ._costs import MeanCost
from ._weights import Weights

_RIDGE = 1e-9


class Fit(NamedTuple):
    """A level for each segment, and coefficients for the blocks of columns."""

    points: list[int]
    blocks: list[str]
    levels: Array
    coef: Array
    effect: Array
    residuals: Array  # Zero in the cells that are not used.
    losses: Array  # What dropping each point would add to the squares.
    # For each group of columns, the coefficients and their covariance.
    solved: list[tuple[Array, Array]]


@dataclass(frozen=True, eq=False)
class Problem:
    """Rows, which are zero where they are not used, and blocks of centred columns."""

    rows: Array
    weights: Weights
    columns: dict[str, Array]
    times: Array

    @cached_property
    def _groups(self) -> list[tuple[Array | slice, Array]]:
        """The columns of each pattern of gaps, which share a solution, and its rows."""
        is_used = self.weights.is_used
        if is_used.all():
            return [(slice(None), np.arange(0))]
        alike: dict[bytes, list[int]] = {}
        for column, pattern in enumerate(np.packbits(is_used, axis=0).T):
            alike.setdefault(pattern.tobytes(), []).append(column)
        return [
            (np.array(c), np.flatnonzero(~is_used[:, c[0]])) for c in alike.values()
        ]

    def design(self, blocks: list[str]) -> Array:
        """Return the columns of some blocks, side by side."""
        return np.hstack([self.rows[:, :0], *(self.columns[name] for name in blocks)])

    def regress(self, points: list[int], blocks: list[str]) -> Fit:
        """Fit by weighted least squares.

        The terms are fitted to departures from the segments' means (Frisch and Waugh),
        so the work does not grow with the number of segments.
        """
        starts, weights = [0, *points], self.weights.rows[:, None]
        segments = np.searchsorted(points, np.arange(len(self.rows)), side="right")
        design = self.design(blocks)
        weighted = weights * design
        gram = weighted.T @ design + _RIDGE * np.eye(design.shape[1])
        coef = weighted.T @ self.rows
        levels = np.add.reduceat(weights * self.rows, starts)
        # Each segment's weight, and then the sums of its columns.
        summands = np.hstack([weights, weighted])
        all_sums = np.add.reduceat(summands, starts)
        losses, solved = np.zeros(len(points)), []
        for group, gaps in self._groups:
            sums = all_sums.copy()
            np.subtract.at(sums, segments[gaps], summands[gaps])
            counts = np.maximum(sums[:, :1], _RIDGE)
            means = sums[:, 1:] / counts
            within = gram - weighted[gaps].T @ design[gaps] - means.T @ sums[:, 1:]
            inverse = np.linalg.inv(within)
            slopes = inverse @ (coef[:, group] - means.T @ levels[:, group])
            heights = levels[:, group] / counts - means @ slopes
            coef[:, group], levels[:, group] = slopes, heights
            # A loss is a squared estimate over its variance, as in Wald's test.
            moves = means[1:] - means[:-1]
            variances = (1 / counts[1:] + 1 / counts[:-1])[:, 0]
            variances += np.abs((moves @ inverse * moves).sum(axis=1))
            losses += ((heights[1:] - heights[:-1]) ** 2).sum(axis=1) / variances
            solved.append((slopes, inverse))
        effect = design @ coef
        residuals = (self.rows - effect - levels[segments]) * self.weights.is_used
        return Fit(points, blocks, levels, coef, effect, residuals, losses, solved)

    def block_losses(self, fit: Fit) -> dict[str, float]:
        """Return what dropping each block would add to the squares."""
        losses, stop = dict.fromkeys(fit.blocks, 0.0), 0
        for name in fit.blocks:
            span = slice(stop, stop := stop + self.columns[name].shape[1])
            for coef, covariance in fit.solved:
                scaled = np.linalg.solve(covariance[span, span], coef[span])
                losses[name] += np.vdot(coef[span], scaled)
        return losses

    def cost(self, effect: Array | None = None) -> MeanCost:
        """Return the cost of segments, with any effect of the other terms held."""
        weights, is_used = self.weights.rows[:, None], self.weights.is_used
        rows = self.rows if effect is None else self.rows - effect
        return MeanCost(rows, weights if is_used.all() else weights * is_used)

    def noise(self, fit: Fit) -> Array:
        """Return residuals of one size, which make up for gaps and for the fit."""
        shares = np.maximum(self.weights.is_used.mean(axis=0), 1 / len(self.rows))
        left = max(1 - len(fit.coef) / len(self.rows), 0.25)
        return fit.residuals * np.sqrt(self.weights.rows[:, None] / (shares * left))
