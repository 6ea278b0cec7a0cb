"""The pretrained forecaster."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core.data.known import Future
from .._core.data.placement import Placement
from .._core.data.series import Series
from .._core.estimator.backtesting import replayed
from .._core.estimator.forecasting import origins_of
from .._core.estimator.tags import CurveTags, parameter_values, with_members
from .._core.features.calendar_terms import fit_calendar
from .._core.features.day_effects import (
    Effects,
    effects_at,
    fit_effects,
    without_effects,
)
from .._core.residuals.mixing import mixed_quantiles
from .._core.residuals.store import MOST_COSTLY_FORECASTS, Residuals
from .._core.utils.checks import check_choice, check_int, is_auto
from .._core.utils.parallel import progress_bar
from .._core.utils.resources import batches
from .._core.utils.typing import Array
from .._core.utils.warn import warn
from .._intervals import QuantileForecaster
from ..base import BaseForecaster
from . import _loading
from ._calls import answer
from ._forms import FORMS, Channels, choose_form, fit_form

_PERCENTILES = np.arange(1, 100) / 100
_MEDIAN = np.array([0.5])


class PretrainedForecaster(QuantileForecaster):
    """The median and quantiles of a pretrained model of the Chronos-2 family.

    It needs the extra ``pretrained``. `fit` loads the model, which is downloaded once,
    and trains nothing. Each forecast costs about half a second of CPU for each series
    that it reads, covariates included. The steps of a forecast are made in one call,
    so asking for more of them changes the first a little.

    Parameters
    ----------
    model : str or path, default="amazon/chronos-2"
        A name on the Hugging Face hub, or a folder. Only safetensors are loaded, and no
        code of the model's own is run.
    context_length : int, default=2048
        How many past values of each series the model reads.
    horizon : int, default=1
        How many steps ahead `predict` looks.
    form : {"auto", "unfolded", "points", "scores"}, default="auto"
        What the model forecasts: the curves joined end to end, each point's own series,
        or six principal scores. "auto" unfolds curves of up to 288 even points that run
        on into one another. It takes others by points, or beyond 128 by scores.
    revision : str, optional
        A branch, tag or commit on the hub; by default the latest.
    target : str, int or list, optional
        The series of a panel to forecast, by name or position. The others are
        covariates, known in advance. By default each series is forecast.
    past_only : str, int or list, optional
        The covariates that are not known in advance.
    holidays : str, list, dict or DataFrame, optional
        A code such as "US" or "AU-VIC", a list of codes and dates, a dict of name to
        dates, or a table with `ds` and `holiday`. Each name has an effect of its own.
    verbose : bool, optional
        Show a progress bar; by default only once a call has taken a few seconds.

    Attributes
    ----------
    model_, revision_ : str
        The name, and the commit or the digest of a folder's files. A pickle holds these
        in place of the weights, and forecasts with that revision or not at all.
    form_ : str
        The form in use.

    Notes
    -----
    The model is that of Ansari et al., "Chronos-2: From Univariate to Universal
    Forecasting" (2025), through their package chronos-forecasting.

    Examples
    --------
    >>> from skfts import PretrainedForecaster
    >>> from skfts.datasets import load_departures
    >>> model = PretrainedForecaster().fit(load_departures())
    >>> low, high = model.forecast_quantiles(2, [0.1, 0.9])
    >>> model.form_, len(high)
    ('unfolded', 2)
    """

    _effects: Effects = None

    def __init__(
        self,
        model: Any = _loading.DEFAULT_MODEL,
        context_length: int = 2048,
        horizon: int = 1,
        *,
        form: str = "auto",
        revision: str | None = None,
        target: Any = None,
        past_only: Any = None,
        holidays: Any = None,
        verbose: bool | None = None,
    ) -> None:
        self.model = model
        self.context_length = context_length
        self.horizon = horizon
        self.form = form
        self.revision = revision
        self.target = target
        self.past_only = past_only
        self.holidays = holidays
        self.verbose = verbose

    def _future_quantiles(self, future: Future, levels: Array) -> Array:
        if future.scenarios is None:
            ahead = self._quantiles_ahead(future, levels)
        else:
            wanted = np.append(_PERCENTILES, levels)  # Those out of range are refused.
            each = np.array(
                [self._quantiles_ahead(scenario, wanted) for scenario in future.each()]
            )
            each = each[:, : len(_PERCENTILES)]
            ahead = mixed_quantiles(each, np.zeros_like(each[:, 0]), levels)
        past = future.series.values[: future.origin]
        return np.array(
            [np.vstack([past, quantiles])[future.rows] for quantiles in ahead]
        )

    def _row_quantiles(self, placed: Placement, levels: Array) -> Array:
        spans = np.column_stack([origins_of(self, *placed), placed.rows + 1])
        paths = self._quantile_paths(placed.series, spans, levels)
        return np.stack([path[:, -1] for path in paths], axis=1)

    def __sklearn_tags__(self) -> CurveTags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.reads_covariates = True
        return tags

    @property
    def n_values_read_(self) -> int:
        """How many values the model reads for one forecast."""
        return self._values_read

    def _fit_series(self, series: Series) -> None:
        check_int(self.context_length, "context_length")
        check_choice(self.form, "form", "auto", *FORMS)
        if self.form == "unfolded" and len(series.layout.grid) > 1:
            raise ValueError("Surfaces cannot be unfolded. Use 'points' or 'scores'.")
        is_empty = np.isnan(series.panel).all(axis=(0, 1))
        if is_empty.any():
            name = series.layout.series_names[is_empty.argmax()]
            raise ValueError(f"Series {name!r} is all NaN. Drop it.")
        calendar = fit_calendar(series, "auto", self.holidays)
        self._holidays = calendar["holidays"]
        # The model's context may hold no holiday, and never one of each name.
        self._effects = fit_effects(calendar, series)
        self.form_ = choose_form(series) if is_auto(self.form) else self.form
        self._form = fit_form(series, self.form_)
        self.model_, self.revision_ = _loading.locate(self.model, self.revision)
        longest = _loading.load(self.model_, self.revision_).model_context_length
        if self.context_length > longest:
            warn(f"{self.model_} reads {longest} values, not {self.context_length}.")
        self._context = min(self.context_length, longest)
        channels = self._channels(series)
        end = len(series) * channels.times_per_row
        self._values_read = sum(
            t.size for t in channels.tasks((end, end), self._context)
        )

    def _forecast_series(self, series: Series, origins: Array, steps: int) -> Array:
        spans = np.column_stack([origins, origins + steps])
        each = series.each_scenario()
        paths = (
            self._quantile_paths(future, spans[at], _MEDIAN) for at, future in each
        )
        return np.concatenate([path for of_one in paths for path in of_one])

    def _residuals(self, series: Series, leads: Array, start: int = 0) -> Residuals:
        first = max(self._n_fitted // 2, self._n_fitted - MOST_COSTLY_FORECASTS)
        return replayed({first: self, self._n_fitted: self}, series, leads, start)

    def _complete(self, future: Future) -> Array:
        if self.form_ == "unfolded" and future.is_partly_seen:
            return np.vstack(
                [self._quantiles_ahead(one, _MEDIAN) for one in future.each()]
            )
        return super()._complete(future)

    def _quantiles_ahead(self, future: Future, levels: Array) -> Array:
        """Return every row from the origin on, by level."""
        series, origin, seen = future.series, future.origin, future.seen
        values = np.tile(seen, (len(levels), 1, 1))
        is_open = np.isnan(seen)
        if not is_open.any():
            return values
        if self.form_ == "unfolded":
            ahead = self._rest_of_unfolded(future, levels)
        else:
            span = np.array([[origin, len(series)]])
            [both] = self._quantile_paths(series, span, np.append(0.5, levels))
            ahead = both[1:] - both[0] + self._complete(future)[0]
        values[:, is_open] = ahead[:, is_open]
        return values

    def _rest_of_unfolded(self, future: Future, levels: Array) -> Array:
        """Forecast from the first hole, and again from where each series stops."""
        channels = self._channels(future.with_seen())
        is_seen = ~np.isnan(future.seen).reshape(-1, self._layout.n_series)
        n_times = len(is_seen)
        ends = (is_seen * np.arange(1, n_times + 1)[:, None]).max(axis=0)
        cuts = np.union1d(is_seen.all(axis=1).argmin(), ends[ends < n_times])
        spans = future.origin * channels.times_per_row + np.column_stack(
            [cuts, np.full_like(cuts, n_times)]
        )
        values = np.empty((len(levels), *is_seen.shape))
        for cut, ahead in zip(cuts, self._ask(channels, spans, levels), strict=True):
            values[:, cut:] = ahead.reshape(len(levels), n_times - cut, -1)
        rows = future.origin + np.arange(len(future.seen))
        added = effects_at(self._effects, future.series, rows)
        return values.reshape(len(levels), *future.seen.shape) + added

    def _channels(self, series: Series) -> Channels:
        ordinary = without_effects(self._effects, series)
        return Channels(self._form, ordinary, self._holidays)

    def _quantile_paths(
        self, series: Series, spans: Array, levels: Array
    ) -> list[Array]:
        """Return (levels, rows, values) for each pair of a first row and a stop."""
        series = series.through(int(spans.max()))
        channels = self._channels(series)
        flat = self._ask(channels, spans * channels.times_per_row, levels)
        return [
            each.reshape(len(levels), -1, self._layout.n_values)
            + effects_at(self._effects, series, np.arange(*span))
            for each, span in zip(flat, spans, strict=True)
        ]

    def _ask(self, channels: Channels, spans: Array, levels: Array) -> list[Array]:
        """Return the flattened curves by level, for each pair of a time and a stop."""
        model, levels = (self.model_, self.revision_), np.append(0.5, levels)
        n_tasks = len(channels.tasks(spans[0], self._context))
        results = []
        with progress_bar(len(spans) * n_tasks, self.verbose, "pretrained") as bar:
            for batch in batches(len(spans), self._values_read):
                part = spans[batch]
                tasks = [
                    t for span in part for t in channels.tasks(span, self._context)
                ]
                answers = answer(model, tasks, levels, bar)
                for i, start in enumerate(part[:, 0].tolist()):
                    of_span = answers[i * n_tasks : (i + 1) * n_tasks]
                    is_blind = channels.is_blind(start, self._context)
                    results.append(
                        channels.values(of_span, start, is_blind, levels)[1:]
                    )
        self._warn_if_blind(channels, spans[:, 0].tolist())
        return results

    def _warn_if_blind(self, channels: Channels, starts: Sequence[int]) -> None:
        late = (start for start in starts if start >= self._context)
        if any(channels.is_blind(start, self._context).any() for start in late):
            warn(
                f"A series has no value among the {self._context} before a forecast, "
                "so its mean curve stands in for every quantile. Raise context_length."
            )


def holds_pretrained(model: BaseForecaster) -> bool:
    """Tell whether a model calls a pretrained one.

    Its forecasts are then costly, and their later steps change the earlier a little.
    """
    is_member = any(isinstance(m, PretrainedForecaster) for m in with_members(model))
    return is_member or bool(parameter_values(model, "pretrained"))
