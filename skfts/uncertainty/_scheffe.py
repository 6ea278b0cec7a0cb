"""Scheffé half-widths from an estimate of the errors' covariance."""

import numpy as np
from scipy.special import chdtri

from .._core.data.series import Series
from .._core.stats.linalg import (
    centre,
    count_for_share,
    mean_or_zero,
    mean_where_seen,
    principal_axes,
    ratio_or_zero,
)
from .._core.utils.typing import Array


def dimension_for(curves: Series, errors: Array, level: float) -> int:
    """Return the least that explains the curves, and whose band holds past errors.

    The band has its level if the errors lie in the span of its components. What they
    leave is rougher, and crosses it more often, so the errors may call for more.
    """
    squares = ratio_or_zero(errors**2, mean_or_zero(errors**2, 0))
    largest = np.fmax.reduce(squares[~np.isnan(errors).all(axis=1)], axis=1)
    needed = np.quantile(largest, level, method="weibull")
    quantiles = chdtri(np.arange(1, len(errors) + errors.shape[1]), 1 - level)
    values = principal_axes(_centred(curves), None)[0]
    return max(int(quantiles.searchsorted(needed)) + 1, count_for_share(values**2, 0.9))


def _centred(curves: Series) -> Array:
    mean = mean_where_seen(curves.coordinates)
    return centre(np.nan_to_num(curves.coordinates - mean))[1]


class Scheffe:
    """Splits errors into scores on the series' leading components and a remainder."""

    def __init__(self, curves: Series, n_components: int) -> None:
        self.axes = principal_axes(_centred(curves), n_components)[1][:n_components]
        self.root = curves.layout.root_weights

    def measure(self, errors: Array) -> Array:
        """Return the scores' second moments, then the remainder's at each point."""
        seen, errors = ~np.isnan(errors), np.nan_to_num(errors) * self.root
        scores = errors @ self.axes.T
        remainder = ((errors - scores @ self.axes) ** 2).sum(axis=0)
        moments = np.append(scores.T @ scores, remainder)
        return moments / max(seen.sum() / seen.shape[1], 1e-300)

    def width(
        self, moments: Array, level: float, simultaneous: bool, whole: bool
    ) -> Array:
        """Return equation (4.16), with the remainder's variance added if `whole`."""
        d = len(self.axes)
        # Modified estimates have negative weights, so they may leave the cone.
        values, vectors = np.linalg.eigh(moments[: d * d].reshape(d, d))
        variance = np.maximum(values, 0) @ (vectors.T @ self.axes) ** 2
        variance += whole * np.maximum(moments[d * d :], 0)
        freedom = max(d, 1) if simultaneous else 1
        return np.sqrt(chdtri(freedom, 1 - level) * variance) / self.root
