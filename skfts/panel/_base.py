"""The segmentation that the transformer and the forecaster share."""

from typing import Any

import numpy as np

from .._core.data.series import Series
from .._core.estimator.transformer import TransformsCurves
from .._core.features.cycles import read_period
from .._core.stats.linalg import centre, fix_signs
from .._core.utils.checks import (
    check_choice,
    check_int,
    check_length,
    check_real,
    int_or_auto,
    is_auto,
)
from .._core.utils.resources import check_memory
from .._core.utils.typing import Array
from ._grouping import Grouping, by_eigenvectors, jointly

_PER_PAIR = {"joint": 700, "eigen": 50}  # Values held for each pair of series.


class BasePanel(TransformsCurves):
    """Whitens a panel, rotates it and groups its components."""

    _reads_past = False

    def __init__(
        self,
        method: str = "joint",
        max_lag: int | str = "auto",
        threshold: float | str | None = None,
        n_rounds: int = 1,
        *,
        period: int | str = "auto",
    ) -> None:
        self.method = method
        self.max_lag = max_lag
        self.threshold = threshold
        self.n_rounds = n_rounds
        self.period = period

    def _centred_panel(self, Z: Array) -> tuple[Array, Array]:
        """Return each phase's mean, and the rest as (times, points, series)."""
        check_choice(self.method, "method", "joint", "eigen")
        if self.threshold is not None and self.threshold != "cv":
            check_real(self.threshold, "threshold", also="None or 'cv'")
        if check_int(self.n_rounds, "n_rounds") > 1 and self.method == "joint":
            raise ValueError("n_rounds applies to method='eigen' only.")
        self.max_lag_ = lags_for(self.max_lag, len(Z))
        shape = (len(Z), -1, self._layout.n_series)
        period = read_period(self.period, self._history)
        if is_auto(self.period) and not _lasts(centre(Z)[1].reshape(shape), period):
            period = 1
        check_length(len(Z), 2 * period, f"period {period}", "lower period")
        self.period_, means, rest = period, np.empty_like(Z[:period]), np.empty_like(Z)
        for phase in range(period):
            means[phase], rest[phase::period] = centre(Z[phase::period])
        return means, rest.reshape(shape)

    def _segment(self, Y: Array) -> None:
        p = Y.shape[2]
        task, per_pair = f"method={self.method!r} on {p} series", _PER_PAIR[self.method]
        check_memory(per_pair * p**2, task, "Use fewer series; 'eigen' needs the least")
        whitener, idle = whiten(Y)
        live = len(whitener)
        found = Grouping(np.eye(live), np.zeros((live, live)), np.arange(live))
        if live > 1:
            Y = compress(Y @ whitener.T)
            if self.method == "joint":
                found = jointly(Y, self.max_lag_, self.threshold)
            else:
                found = by_eigenvectors(Y, self.max_lag_, self.threshold, self.n_rounds)
        labels = found.labels.tolist()
        groups = [
            np.flatnonzero(found.labels == label) for label in dict.fromkeys(labels)
        ]
        order = np.array([i for group in groups for i in group], dtype=int)
        unmixing = np.vstack([found.rotation[:, order].T @ whitener, idle])
        edges = np.cumsum([*map(len, groups), *[1] * len(idle)])
        self.groups_ = [group.tolist() for group in np.split(np.arange(p), edges[:-1])]
        self.unmixing_ = unmixing * fix_signs(unmixing)[:, None]
        self.mixing_, self.rank_ = np.linalg.inv(self.unmixing_), live
        self.links_ = np.pad(found.strengths[np.ix_(order, order)], (0, len(idle)))
        np.fill_diagonal(self.links_, 0)

    def _transform(self, series: Series, rows: Array) -> Array:
        return mix(series.values[rows], self.unmixing_)

    def _migrate(self, stored_format: int) -> None:
        if stored_format == 1:
            self.period_ = 1


def _lasts(Y: Array, period: int) -> bool:
    """Tell whether a cycle of a centred panel is alike in both halves."""
    if period == 1:
        return False
    rows = (Y / series_scales(Y)).reshape(len(Y), -1)
    cycles = rows[len(rows) % period :].reshape(-1, period, rows.shape[1])
    early, late = (centre(half.mean(axis=0))[1] for half in np.array_split(cycles, 2))
    # An autoregression can swing with a period too, but it loses its phase.
    signal, noise = np.vdot(early, late), np.sum((early - late) ** 2) / 4
    return bool(signal > noise)


def series_scales(Y: Array) -> Array:
    """Return the size of each centred series, or 1 if it is constant."""
    scales = np.sqrt(np.einsum("tuj,tuj->j", Y, Y) / len(Y))
    return np.where(scales > 0, scales, 1.0)


def mix(values: Array, matrix: Array) -> Array:
    """Apply a matrix to the series at each point."""
    return (values.reshape(-1, len(matrix)) @ matrix.T).reshape(values.shape)


def lags_for(max_lag: Any, n: int) -> int:
    """Return the last lag to use."""
    lags = int_or_auto(max_lag, "max_lag") or (
        5 if n >= 100 else max(min(3, n // 4), 1)
    )
    check_length(n, lags + 2, f"max_lag={lags}", "lower max_lag")
    return lags


def whiten(Y: Array) -> tuple[Array, Array]:
    """Return rows that whiten the series, and rows for mixtures that never vary."""
    n, _, p = Y.shape
    flat = Y.reshape(-1, p)
    covariance = flat.T @ flat / n
    scales = np.sqrt(np.diag(covariance))
    scales = np.where(scales > 0, scales, scales.max() or 1.0)
    values, vectors = np.linalg.eigh(covariance / np.outer(scales, scales))
    live = values > 1e-13 * values[-1]
    # With about as many series as curves, the least variances are mostly chance.
    shrinkage = max(1 - n / (2 * p), 0.0)
    rows = (vectors[:, live] / np.sqrt((1 - shrinkage) * values[live] + shrinkage)).T
    # The symmetric root keeps each component near its series, as thresholding needs.
    return (vectors @ rows if live.all() else rows) / scales, vectors[
        :, ~live
    ].T / scales


def compress(Y: Array) -> Array:
    """Replace the grid by its principal coordinates, dropping only rounding."""
    n, size, p = Y.shape
    flat = Y.transpose(0, 2, 1).reshape(-1, size)
    wide = size > len(flat)
    squares, vectors = np.linalg.eigh(flat @ flat.T if wide else flat.T @ flat)
    kept = np.flatnonzero(squares > 1e-14 * squares[-1])[::-1]
    scores = (
        vectors[:, kept] * np.sqrt(squares[kept]) if wide else flat @ vectors[:, kept]
    )
    return np.ascontiguousarray(scores.reshape(n, p, -1).transpose(0, 2, 1))
