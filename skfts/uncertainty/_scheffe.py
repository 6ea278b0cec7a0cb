"""Scheffé half-widths from an estimate of the errors' covariance."""

import numpy as np
from scipy.special import chdtri

from .._core.data.series import Series
from .._core.stats.linalg import (
    centre,
    count_for_share,
    mean_where_seen,
    principal_axes,
)
from .._core.utils.typing import Array


class Scheffe:
    """Splits errors into scores on the series' leading components and a remainder."""

    def __init__(self, curves: Series, n_components: int | None) -> None:
        mean = mean_where_seen(curves.coordinates)
        rest = np.nan_to_num(curves.coordinates - mean)
        values, axes = principal_axes(centre(rest)[1], n_components)
        self.axes = axes[: n_components or count_for_share(values**2, 0.9)]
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
