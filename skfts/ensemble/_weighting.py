r"""The weights of an ensemble, by one rule at every step.

The weights of step k minimise ``w @ G @ w`` on the simplex, where G sums the products
of the members' errors at the leads up to k. This is the combination of Bates and
Granger, with weights that cannot be negative. The sums fade with age, so learning on
only adds to them. docs/methods/auto.md has the formula.
"""

from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from .._core.data.series import Series
from .._core.stats.linalg import ROUNDING, mean_where_seen
from .._core.stats.weights import simplex_minima
from .._core.utils.typing import Array
from ._trials import Forecasts, Plan

_RIDGE = 0.02  # Towards equal weights, as a share of the least squared error.
_LEAST_WEIGHT = 0.01  # Of the largest.
_LEAST_SIZE = 0.01  # Of the members' mean squared error.
_EVIDENCE = (2, 4)  # Standard errors. Weights flatter the errors that taught them.


@dataclass(frozen=True, eq=False)
class Loss:
    """How errors count: each value's `scale`, and what is left of them a row later."""

    scale: Array
    is_robust: bool
    decay: float

    def products(self, plan: Plan, series: Series, forecasts: list[Forecasts]) -> Array:
        """Return those of the errors, by row of the plan, lead, member and member."""
        rows, n_members = plan.rows, len(forecasts)
        products = np.zeros((len(rows), plan.n_leads, n_members, n_members))
        for lead, by_member in enumerate(zip(*forecasts, strict=True), start=1):
            origins = plan.origins(lead)
            targets, judged_on = origins + lead - 1, plan.judged_on(origins, lead)
            is_scored = (rows.start <= judged_on) & (judged_on < rows.stop)
            is_scored[is_scored] = series.observed[targets[is_scored]]
            observed = series.values[targets[is_scored], None]
            errors = observed - np.stack(by_member, axis=1)[is_scored]
            # A value counts only if it was observed, and every member has forecast it.
            is_missing = np.isnan(errors).any(axis=1, keepdims=True)
            errors = np.where(is_missing, 0, errors) / self.scale
            errors[np.abs(errors) < ROUNDING] = 0
            at = judged_on[is_scored] - rows.start
            products[at, lead - 1] = errors @ errors.swapaxes(1, 2)
        if self.is_robust:
            # Dividing by the best member's error keeps a few days that all of them miss
            # from setting the weights. One that is exact must not set them either.
            squares = np.einsum("...ii->...i", products)
            sizes = np.sqrt(squares.min(axis=2) + _LEAST_SIZE * squares.mean(axis=2))
            products /= np.where(sizes > 0, sizes, np.inf)[..., None, None]
        products[:, plan.horizon :] *= plan.stride  # For the origins that were skipped.
        return products

    def running_sums(self, first: Array, products: Array) -> Array:
        """Return the sums `first`, and what they become with each row of products."""
        sums = accumulate(products, lambda s, row: self.decay * s + row, initial=first)
        return np.array(list(sums))


@dataclass(frozen=True, eq=False)
class Weighting:
    """What turns sums of the errors' products into weights.

    `fixed` has, by step and member, the weights that are not learnt: those that were
    given, or are a baseline's, or the long run's. The sums share what they leave. Steps
    before `first_step` are weighed as that one, and those after the last row as it is.
    """

    fixed: Array
    first_step: int = 1

    def weights(self, sums: Array | None, steps: int) -> Array:
        """Return them by origin, step and member, given any sums at each origin."""
        rows = np.maximum(np.arange(steps), self.first_step - 1)
        fixed = self.fixed[np.minimum(rows, len(self.fixed) - 1)]
        if sums is None:
            return fixed[None]
        learnt = best_weights(sums[:, : rows[-1] + 1])
        learnt = learnt[:, np.minimum(rows, learnt.shape[1] - 1)]
        left = (1 - fixed.sum(axis=1, keepdims=True)).round(12)
        return fixed + left * learnt


def best_weights(sums: Array) -> Array:
    """Return weights by origin, step and member, from sums by origin and lead."""
    grams = (_pooling(sums.shape[1]) @ sums.reshape(*sums.shape[:2], -1)).reshape(
        -1, *sums.shape[2:]
    )
    least = np.einsum("kii->ki", grams).min(axis=1)
    ridge = _RIDGE * np.multiply.outer(least, np.eye(sums.shape[2]))
    weights = simplex_minima(grams + ridge).reshape(sums.shape[:3])
    weights[weights < _LEAST_WEIGHT * weights.max(axis=2, keepdims=True)] = 0
    return weights / weights.sum(axis=2, keepdims=True)


def _pooling(n_leads: int) -> Array:
    """Return how much each lead, a column, counts for each step.

    Errors far ahead overlap, and are few. So a step also learns from shorter leads,
    the more the nearer they are.
    """
    counts = np.tri(n_leads) * np.arange(1, n_leads + 1) ** 3
    return counts / counts.sum(axis=1, keepdims=True)


def baseline_shares(products: Array, weights: Array, baseline: int) -> Array:
    """Return a baseline's share by lead: the less, the more clearly it is beaten."""
    combined = np.einsum("ki,tkij,kj->tk", weights, products, weights)
    is_scored = products.any(axis=(2, 3))
    gains = np.where(is_scored, products[..., baseline, baseline] - combined, np.nan)
    mean = mean_where_seen(gains)
    spread = np.sqrt(mean_where_seen((gains - mean) ** 2)) + 1e-300
    # Errors that overlap count as one.
    counts = is_scored.sum(axis=0)
    n_apart = np.minimum(counts[0] / np.arange(1, len(counts) + 1), counts)
    evidence = np.nan_to_num(mean / spread) * np.sqrt(n_apart)
    return np.interp(_pooling(len(counts)) @ evidence, _EVIDENCE, [1, 0])


def with_long_run(fixed: Array, is_long_run: Array) -> Array:
    """Add as many steps again, over which some members take all weight evenly."""
    n_steps = len(fixed)
    shares = np.log2(1 + np.arange(1, n_steps + 1) / n_steps)[:, None]
    later = (1 - shares) * fixed[-1] + shares * is_long_run / is_long_run.sum()
    return np.vstack([fixed, later])
