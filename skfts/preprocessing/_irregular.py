"""Whole curves from a few readings each."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._core.data.placement import Placement
from .._core.data.series import Series
from .._core.estimator.base import joined_to_history
from .._core.estimator.tags import CurveTags
from .._core.estimator.transformer import CurveTransformer
from .._core.stats.sparse import filtered, fit_sparse, spline_count
from .._core.utils.checks import int_or_auto
from .._core.utils.typing import Array
from .._core.utils.warn import warn

_MOST_UNREAD = 0.1  # Of the grid, in one stretch.


class IrregularSmoother(CurveTransformer):
    """Make whole, smooth curves of sparse or irregularly sampled ones.

    It takes scikit-fda's ``FDataIrregular``, which becomes an ``FDataGrid``, or a grid
    that is mostly NaN. All curves share a smooth mean and covariance, and each is
    estimated from its own readings and those of earlier curves. No later one is read.
    As the first step of a :class:`~skfts.ForecastPipeline`, it lets the pipeline take
    such curves, and score its forecasts at the readings alone.

    Parameters
    ----------
    grid : array-like, optional
        The points of the output. By default those of `X`; if irregular curves share
        none, 100 even ones. Readings that are nearest to one point are averaged.
    n_basis : int or "auto", default="auto"
        The number of cubic B-splines. "auto" takes 6 to 24, by the number of readings.

    Attributes
    ----------
    grid_ : ndarray
        The points of the output.
    noise_ : ndarray of shape (n_series,)
        The standard deviation of the readings about their smooth curves.

    Examples
    --------
    >>> import numpy as np
    >>> from skfda import FDataIrregular
    >>> from skfts.preprocessing import IrregularSmoother
    >>> times = np.random.default_rng(0).uniform(size=(50, 3))
    >>> lines = np.arange(50)[:, None] + 10 * times
    >>> X = FDataIrregular(np.arange(0, 150, 3), times.ravel(), lines.ravel())
    >>> whole = IrregularSmoother(np.linspace(0, 1, 6)).fit_transform(X)
    >>> whole.data_matrix[7, :, 0].round()
    array([ 7.,  9., 11., 13., 15., 17.])
    """

    def __init__(self, grid: Any = None, n_basis: int | str = "auto") -> None:
        self.grid = grid
        self.n_basis = n_basis

    def __sklearn_tags__(self) -> CurveTags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.keeps_values = True
        return tags

    def _fit(self, series: Series) -> None:
        points, *other_axes = series.layout.grid
        if other_axes:
            raise ValueError("IrregularSmoother takes curves, not surfaces.")
        if self.grid is not None and len(points) != len(self.grid):
            raise ValueError(
                "With a grid, IrregularSmoother must be the first step of the "
                "outermost pipeline. Or apply it beforehand."
            )
        self.grid_ = series.layout.grid[0].copy()
        count = int_or_auto(self.n_basis, "n_basis", 4)
        if count and count > len(self.grid_):
            raise ValueError(
                f"n_basis={count} exceeds the {len(self.grid_)} grid points."
            )
        self._models = []
        for name, (values, offsets) in zip(
            series.layout.series_names, _by_series(series), strict=True
        ):
            if np.isnan(values).all():
                raise ValueError(f"Series {name!r} has no reading. Drop it.")
            _warn_if_unread(values, self.grid_)
            n_basis = count or spline_count(values)
            self._models.append(fit_sparse(values, self.grid_, n_basis, offsets))
        self.noise_ = np.sqrt([model["noise"] for model in self._models])

    def _place_to_transform(self, new: Series) -> Placement:
        return joined_to_history(self, new)  # The filter itself goes across a gap.

    def _transform(self, series: Series, rows: Array) -> Array:
        curves = [
            filtered(model, *readings)[rows]
            for model, readings in zip(self._models, _by_series(series), strict=True)
        ]
        return np.stack(curves, axis=-1).reshape(len(rows), -1)

    def _transform_series(self, series: Series, done: Series | None = None) -> Series:
        return replace(super()._transform_series(series, done), offsets=None)


def _warn_if_unread(values: Array, grid: Array) -> None:
    """Warn of a stretch of the grid that no curve has a reading in."""
    edges = np.r_[-1, np.flatnonzero(~np.isnan(values).all(axis=0)), len(grid)]
    is_long = np.diff(edges) - 1 > max(_MOST_UNREAD * len(grid), 1)
    if is_long.any():
        i = is_long.argmax()
        warn(
            f"No curve has a reading from {grid[edges[i] + 1]:g} to "
            f"{grid[edges[i + 1] - 1]:g}, so the values there are guesses. Narrow the "
            "grid, or look for a mistyped time."
        )


def _by_series(series: Series) -> list[tuple[Array, Array | None]]:
    """Return the values and the offsets of each series."""
    n_series, offsets = series.layout.n_series, series.offsets
    return [
        (
            series.values[:, i::n_series],
            None if offsets is None else offsets[:, i::n_series],
        )
        for i in range(n_series)
    ]
