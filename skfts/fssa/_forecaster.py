"""Recurrent and vector FSSA forecasts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import clone

from .._core.data.series import Series
from .._core.estimator.completion import future_of
from .._core.stats.bases import along_axes
from .._core.stats.var import warn_if_explosive
from .._core.utils.checks import check_choice
from .._core.utils.resources import sized_threads
from .._core.utils.typing import Array, CurvesLike
from ..base import BaseForecaster
from ._base import BaseFSSA, read_components
from ._hankel import lag_coefficients, rolling_left_vectors
from ._recurrence import (
    causal_coefficients,
    continue_series,
    explosive_rate,
    has_recurrence,
)


class FSSAForecaster(BaseFSSA, BaseForecaster):
    """Forecast curves by continuing their singular spectrum.

    The methods are those of Trinka, Haghbin and Maadooliat, *Functional Time Series
    Forecasting: Functional Singular Spectrum Analysis Approaches*. They suit series
    with cycles and smooth trends, and assume no stationarity. `transform` is
    the causal filter of :class:`FSSA`.

    Parameters
    ----------
    window_length : int or "auto", default="auto"
        Curves in a lagged vector, best a multiple of the period.
    n_components : int, list of int or "auto", default="auto"
        How many leading triples to use, or which, counted from 0. "auto", here and
        for the window, takes what best forecasts the last quarter of the series.
    n_basis : int or tuple of int, optional
        First fit each curve on this many cubic B-splines per axis. None keeps the
        raw grid.
    method : {"recurrent", "vector"}, default="recurrent"
        Extend the reconstructed series a curve at a time, or extend the lagged
        vectors and then average them.
    full_extension : bool, default=True
        Let the vector method average a full window of vectors for every curve.
        False is the paper's Algorithm B, whose first forecast depends on `steps`.
    horizon : int, default=1
        How many steps ahead `predict`, `score` and the automatic choices look.

    Attributes
    ----------
    window_length_ : int
        The window in use.
    n_components_ : int
        The number of components in use.
    component_indices_ : ndarray of shape (n_components,)
        Which triples they are.
    singular_values_ : ndarray of shape (n_triples,)
        Those of all triples up to the last in use, largest first.
    right_vectors_ : ndarray of shape (n_curves - window_length + 1, n_triples)
        The right singular vectors.

    Examples
    --------
    >>> from skfts import FSSAForecaster
    >>> from skfts.datasets import load_departures
    >>> model = FSSAForecaster(window_length=28, n_components=7)
    >>> model.fit(load_departures()).forecast(2).sample_names
    ('2014-01-01', '2014-01-02')
    """

    _counts_from_fit = False

    def __init__(
        self,
        window_length: int | str = "auto",
        n_components: int | Sequence[int] | str = "auto",
        n_basis: int | Sequence[int] | None = None,
        *,
        method: str = "recurrent",
        full_extension: bool = True,
        horizon: int = 1,
    ) -> None:
        super().__init__(window_length, n_components, n_basis)
        self.method = method
        self.full_extension = full_extension
        self.horizon = horizon

    @sized_threads
    def forecast_groups(
        self, groups: Sequence[Any], steps: int = 1
    ) -> list[CurvesLike]:
        """Forecast the part of the series that each group of components makes up.

        Each group goes on by its own recurrence. The forecasts of groups that are well
        separated, such as a trend and a cycle, add up to that of their union.

        Parameters
        ----------
        groups : list of lists of int
            Components, counted from 0, as for `reconstruct`.
        steps : int, default=1
            How many curves.

        Returns
        -------
        list
            For each group, curves as `forecast` returns them.
        """
        future = future_of(self, steps)
        series, rows, origin = future.series, future.rows, future.origin
        Z, ends, forecasts = series[:origin].coordinates, np.array([origin]), []
        for indices in groups:
            left = self._left[:, :, self._read_group(indices)]
            if not has_recurrence(left):
                raise ValueError(
                    f"The group {indices!r} gives no recurrence. Split it."
                )
            warn_if_explosive(explosive_rate(left, self.method), f"regroup {indices!r}")
            # Only a window that is cut short needs a ridge.
            ridge = np.zeros(left.shape[2])
            [path] = self._continued(Z, ends, len(series) - origin, left, ridge)
            values = path[rows - origin] / self._layout.root_weights
            forecasts.append(future.wrap(values))
        return forecasts

    def _fit(self, Z: Array) -> None:
        check_choice(self.method, "method", "recurrent", "vector")
        check_choice(self.full_extension, "full_extension", True, False)
        self._decompose(Z, self.method, self.horizon)
        if not has_recurrence(self._chosen_left):
            raise ValueError(
                f"These {self.n_components_} components give no recurrence: they leave "
                "the last curve of a window undetermined by the others. Ask for fewer "
                f"components or a window longer than {self.window_length_}."
            )
        rate = explosive_rate(self._chosen_left, self.method)
        warn_if_explosive(rate, "change n_components")
        self._mean = Z.mean(axis=0)

    @property
    def n_lags_(self) -> int:
        """How many earlier curves a forecast reads."""
        return self.window_length_

    def _forecast(self, Z: Array, origins: Array, steps: int) -> Array:
        paths = np.tile(self._mean, (len(origins), steps, 1))
        begun = origins > 0
        if begun.any():
            left, ridge = self._chosen_left, self._ridge
            paths[begun] = self._continued(Z, origins[begun], steps, left, ridge)
        return paths

    def _continued(
        self, Z: Array, origins: Array, steps: int, left: Array, ridge: Array
    ) -> Array:
        window = self.window_length_
        # No forecast reaches further back than two windows.
        skipped = max(int(origins.min()) - 2 * window, 0)
        ends = origins - skipped
        start = min(int(ends.min()), window) - 1
        recent = along_axes(Z[skipped:], self._analysis)
        coefficients = causal_coefficients(recent, left, ridge, start)
        ahead = continue_series(
            coefficients, start, left, ends, steps, self.method, self.full_extension
        )
        rows = along_axes(ahead.reshape(-1, left.shape[1]), self._synthesis)
        return rows.reshape(len(ends), steps, -1)


class RollingFSSA(BaseForecaster):
    """Forecasts as a fitted FSSA would, if it were refitted at each origin.

    Each refit has the latest `window` curves. Its trajectory matrix differs from the
    one before by a column at each end, so its leading vectors are quickly found.
    """

    horizon = 1

    def __init__(self, fssa: FSSAForecaster, window: int) -> None:
        self.fssa = fssa
        self.window = window

    def _fit_series(self, series: Series) -> None:
        """Learn nothing, as each forecast has a fit of its own."""

    def _forecast_series(self, series: Series, origins: Array, steps: int) -> Array:
        fssa, starts = self.fssa, np.maximum(origins - self.window, 0)
        window, chosen = fssa.window_length_, read_components(fssa.n_components)
        assert chosen is not None
        Z = along_axes(series[: origins[-1]].coordinates, fssa._analysis)
        paths = np.full((len(origins), steps, Z.shape[1]), np.nan)
        spans = rolling_left_vectors(Z, window, int(chosen.max()) + 1, starts, origins)
        for i, triples in enumerate(spans):
            left = None if triples is None else triples[:, :, chosen]
            if left is not None and has_recurrence(left):
                recent = Z[max(origins[i] - 2 * window, starts[i]) : origins[i]]
                paths[i] = continue_series(
                    lag_coefficients(recent, left),
                    window - 1,
                    left,
                    np.array([len(recent)]),
                    steps,
                    fssa.method,
                    fssa.full_extension,
                )
        rows = along_axes(paths.reshape(-1, Z.shape[1]), fssa._synthesis)
        paths = rows.reshape(len(origins), steps, -1) / self._layout.root_weights
        is_undone = np.isnan(paths).any(axis=(1, 2))  # These need a plain refit.
        for i in np.flatnonzero(is_undone).tolist():
            part = series[starts[i] : origins[i] + steps].in_time()
            end = origins[[i]] - starts[i]
            [paths[i]] = (
                clone(fssa).fit(part[: end[0]])._forecast_series(part, end, steps)
            )
        return paths
