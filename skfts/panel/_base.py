"""The segmentation that the transformer and the forecaster share."""

from typing import Any

import numpy as np

from .._core.checks import (
    check_choice,
    check_int,
    check_length,
    check_real,
    int_or_auto,
)
from .._core.linalg import centre, fix_signs
from .._core.memory import check_memory
from .._core.series import Series
from .._core.transformer import TransformsCurves
from .._core.typing import Array
from ._grouping import Grouping, by_eigenvectors, jointly

_PER_PAIR = {"joint": 700, "eigen": 50}  # Values held for each pair of series.


class BasePanel(TransformsCurves):
    """Whitens a panel, rotates it and groups its components."""

    _reads_past = False
    method: Any
    max_lag: Any
    threshold: Any
    n_rounds: Any

    def _centred_panel(self, Z: Array) -> Array:
        """Check the settings, and shape the series as (times, points, series)."""
        check_choice(self.method, "method", "joint", "eigen")
        if self.threshold is not None and self.threshold != "cv":
            check_real(self.threshold, "threshold", also="None or 'cv'")
        if check_int(self.n_rounds, "n_rounds") > 1 and self.method == "joint":
            raise ValueError("n_rounds applies to method='eigen' only.")
        self.max_lag_ = lags_for(self.max_lag, len(Z))
        return centre(Z)[1].reshape(len(Z), -1, self._layout.n_series)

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
