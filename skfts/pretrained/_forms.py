"""Three ways to write curves as the plain series that a pretrained model reads."""

from typing import Any, NotRequired, TypedDict

import numpy as np
from scipy.special import ndtri

from .._core.data.covariates import SHARED, descriptions, owners
from .._core.data.seams import jumps_little, starts_at_last_end
from .._core.data.series import Series
from .._core.features.occasions import holiday_columns
from .._core.stats.gaps import fill_departures, mean_curve
from .._core.stats.linalg import mean_where_seen, principal_axes
from .._core.utils.typing import Array
from ._calls import Task

FORMS = ("unfolded", "points", "scores")

_MOST_UNFOLDED = 288  # Points of a curve; the usual context then holds a week.
_MOST_POINTS = 128
_MOST_COMPONENTS = 6
_SERIES_PER_TASK = 32  # The model compares every pair of them.


class Form(TypedDict):
    """How curves are written as series. Only "scores" has the optional keys."""

    form: str
    mean: Array  # By point and series.
    loadings: NotRequired[Array]  # By series, score and point. They give the scores.
    components: NotRequired[Array]  # Likewise. They give the curves back.
    rest: NotRequired[Array]  # The spread of what the scores leave.


def choose_form(series: Series) -> str:
    """Unfold curves that run on, and take others by points if those are few."""
    layout, axis = series.layout, series.layout.grid[0]
    n_points, steps = layout.n_values // layout.n_series, np.diff(axis)
    is_even = len(layout.grid) == 1 and np.allclose(steps, steps[:1], 0.05, 0)
    if is_even and n_points <= _MOST_UNFOLDED:
        mean = mean_curve(series.values)
        departures = fill_departures(series.values - mean)
        # Only a clear margin, or chance would unfold a few decades of mortality.
        is_continuous = starts_at_last_end(departures, layout, share=0.5)
        panel = (mean + departures).reshape(len(departures), -1, layout.n_series)
        if is_continuous or jumps_little(panel):
            return "unfolded"
    return "points" if n_points <= _MOST_POINTS else "scores"


def fit_form(series: Series, form: str) -> Form:
    """Return the mean curve and, for scores, the components of each series."""
    n_series = series.layout.n_series
    panel = series.panel
    means = np.column_stack([mean_curve(panel[..., i]) for i in range(n_series)])
    fitted: Form = {"form": form, "mean": means}
    if form != "scores":
        return fitted
    root = series.layout.root_weights[::n_series]
    axes = np.zeros((n_series, _MOST_COMPONENTS, len(root)))
    rest = np.empty_like(means)
    for i in range(n_series):
        departures = fill_departures(panel[..., i] - means[:, i]) * root
        size = float(np.linalg.norm(means[:, i] * root))
        leading = principal_axes(departures, _MOST_COMPONENTS, size)[1]
        axes[i, : len(leading)] = leading
        rest[:, i] = (departures - departures @ leading.T @ leading).std(axis=0) / root
    return fitted | {"loadings": axes * root, "components": axes / root, "rest": rest}


class Channels:
    """A series as arrays of (groups, series, times). Groups are forecast apart."""

    def __init__(self, fitted: Form, series: Series, holidays: Any) -> None:
        self._fitted, self._form = fitted, fitted["form"]
        panel = series.values.reshape(len(series), *fitted["mean"].shape)
        covariates, self._n_known = _covariates(series, panel.shape[1], holidays)
        self._read_by = _read_by_each(series, holidays is not None)
        self.times_per_row = panel.shape[1] if self._form == "unfolded" else 1
        if self._form == "scores":
            panel = self._scores(panel)
            covariates = mean_where_seen(covariates.swapaxes(0, 1))[:, None]
        self._targets, self._covariates = (
            self._arranged(panel),
            self._arranged(covariates),
        )
        usual = (
            fitted["mean"] if self._form != "scores" else 0 * np.nan_to_num(panel[0])
        )
        self._usual = self._arranged(usual[None])

    def tasks(self, span: Any, context_length: int) -> list[Task]:
        """Return what forecasts the times from a start to a stop, from those before."""
        start, stop = span
        first = max(start - context_length, 0)
        pasts, known = (
            self._targets[..., first:start],
            self._covariates[..., first:start],
        )
        if start == 0:  # The model needs something to read.
            pasts, known = (np.full((*x.shape[:2], 1), np.nan) for x in (pasts, known))
        futures = self._covariates[:, : self._n_known, start:stop]
        if self._read_by is not None:
            return [
                Task(target, covariates[read], future[read[read < self._n_known]])
                for past, covariates, future in zip(pasts, known, futures, strict=True)
                for target, read in zip(
                    np.split(past, len(self._read_by)), self._read_by, strict=True
                )
            ]
        return [
            Task(past[i : i + _SERIES_PER_TASK], covariates, future)
            for past, covariates, future in zip(pasts, known, futures, strict=True)
            for i in range(0, len(past), _SERIES_PER_TASK)
        ]

    def is_blind(self, start: int, context_length: int) -> Array:
        """Flag, by group and series, where the context holds no value."""
        first = max(start - context_length, 0)
        return np.count_nonzero(~np.isnan(self._targets[..., first:start]), axis=2) == 0

    def values(
        self, answers: list[Array], start: int, is_blind: Array, levels: Array
    ) -> Array:
        """Join the answers to `tasks`, by level, in the order of the flattened curves.

        The first of the levels is the median. A series with no context gets its mean.
        """
        joined = np.concatenate(answers, axis=1).reshape(
            len(levels), *is_blind.shape, -1
        )
        phases = (start + np.arange(joined.shape[-1])) % self.times_per_row
        joined[:, is_blind] = self._usual[..., phases][is_blind]
        if self._form == "scores":
            return self._curves(joined[:, 0], levels).reshape(len(levels), -1)
        return joined.transpose(0, 3, 1, 2).reshape(len(levels), -1)

    def _arranged(self, panel: Array) -> Array:
        """Turn (rows, points, series) into (groups, series, times)."""
        if self._form == "unfolded":
            n_rows, n_points, n_series = panel.shape
            panel = panel.reshape(n_rows * n_points, 1, n_series)
        return panel.transpose(1, 2, 0)

    def _scores(self, panel: Array) -> Array:
        scores = []
        for i, loadings in enumerate(self._fitted["loadings"]):
            departures = panel[..., i] - self._fitted["mean"][:, i]
            of_series = fill_departures(departures) @ loadings.T
            of_series[np.isnan(departures).all(axis=1)] = np.nan
            scores.append(of_series)
        return np.hstack(scores)[:, None]

    def _curves(self, scores: Array, levels: Array) -> Array:
        """Add up the components, as if they and the remainder erred independently."""
        components = self._fitted["components"]
        scores = scores.reshape(len(levels), *components.shape[:2], -1)
        median = self._fitted["mean"] + np.einsum("skt,skp->tps", scores[0], components)
        squares = np.einsum("lskt,skp->ltps", (scores - scores[0]) ** 2, components**2)
        normal = ndtri(levels)[:, None, None, None]
        squares += (normal * self._fitted["rest"]) ** 2
        return median + np.sign(normal) * np.sqrt(squares)


def _read_by_each(series: Series, has_holidays: bool) -> list[Array] | None:
    """Return the places in `_covariates` that each series reads, unless it is all."""
    if (of_each := owners(series)) is None:
        return None
    is_past = np.array([d["past_only"] for d in descriptions(series.covariates)], bool)
    placed = np.r_[of_each[~is_past], [SHARED] * has_holidays, of_each[is_past]]
    numbers = range(series.layout.n_series)
    return [np.flatnonzero(np.isin(placed, [SHARED, i])) for i in numbers]


def _covariates(series: Series, n_points: int, holidays: Any) -> tuple[Array, int]:
    """Return (rows, points, series), and how many of the first are known ahead."""
    values = np.empty((len(series), n_points, 0))
    if series.covariates is not None:
        values = series.covariates.panel
    is_past = np.array([d["past_only"] for d in descriptions(series.covariates)], bool)
    known = values[..., ~is_past]
    if holidays is not None:
        columns = holiday_columns(holidays, series)
        flags = columns["holiday"] | columns["holiday at a weekend"]
        known = np.dstack([known, np.repeat(flags[:, None], n_points, axis=1)])
    return np.dstack([known, values[..., is_past]]), known.shape[2]
