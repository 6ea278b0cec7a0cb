"""Warnings of input that a model takes as it is, though it is likely to mislead it."""

from typing import Any

import numpy as np

from ..data.curves import as_curves
from ..data.holidays import warn_if_uncovered
from ..data.irregular import onto_grid
from ..data.known import first_absent
from ..data.placement import same_values
from ..data.series import Series
from ..features.logs import in_logs, warn_of_false_zeros
from ..features.outliers import plain_outliers
from ..features.strays import warn_of_strays
from ..features.units import spreads_and_sizes
from ..stats.linalg import quantile_where_seen
from ..stats.trends import has_clear_trend
from ..utils.typing import Array
from ..utils.warn import warn
from .tags import parameter_values, roles_of, tags_of

_UNLIKE = 300  # Beyond this ratio, the smaller series counts for next to nothing.
_ROWS_SAMPLED = 100


def warn_of_training(model: Any, series: Series) -> None:
    """Warn of anything odd in the curves of a fit."""
    if series.timeline is not None and str(vars(model).get("period")) == "7":
        series.timeline.warn_if_week_is_shorter()
    warn_of_spikes(model, series, 0)
    warn_of_covariates(model, series, 0)


def warn_of_spikes(model: Any, series: Series, start: int) -> None:
    """Warn of wild values from a row on, which the model takes as they are."""
    is_forecaster = hasattr(type(model), "forecast")
    floors = model._constraints.log_floors if is_forecaster else None
    if floors is not None and model._outliers(series) is None:
        warn_of_false_zeros(series[start:], floors)
        series = in_logs(series, floors)
    is_told_to_keep_them = not vars(model).get("spikes", True)
    if model._withstands_spikes or is_told_to_keep_them:
        return
    if not _may_hold_outliers(series, start) or model._outliers(series) is not None:
        return
    remedy = "AutoForecaster or CurveImputer(spikes=True) would leave them out"
    if tags_of(model).forecasts_volatility:  # Returns have a heavy tail on both sides.
        series = series.with_values(np.abs(series.values))
        remedy = "put NaN in place of any that is an error"
    is_wild = plain_outliers(series, parameter_values(model, "holidays"), start)
    if is_wild.any():
        warn(
            f"{is_wild.sum()} value(s) look wild, the first at "
            f"{series[start:].locate(is_wild)}. This model takes them as they are; "
            f"{remedy}."
        )


def _may_hold_outliers(series: Series, start: int) -> bool:
    """Tell quickly whether any row from `start` on lies far outside the others."""
    sample = series.panel[:: len(series) // _ROWS_SAMPLED + 1]
    sample = sample.reshape(-1, series.layout.n_series)
    low, high = (quantile_where_seen(sample, level) for level in (0.05, 0.95))
    rows = series.panel[start:]
    return bool(((rows > 2 * high - low) | (rows < 2 * low - high)).any())


def warn_of_covariates(model: Any, series: Series, start: int) -> None:
    """Warn of covariates and holidays that cannot be right, from a row on."""
    if series.covariates is not None and tags_of(model).reads_covariates:
        warn_of_strays(series, model._n_fitted, start)
    if holidays := parameter_values(model, "holidays"):
        warn_if_uncovered(holidays, series[start:])


def warn_of_absent(model: Any, series: Series, rows: Array) -> None:
    """Name a covariate that is read at these rows, and has no value."""
    if series.covariates is not None and tags_of(model).reads_covariates:
        n_fitted = model._n_fitted - int(series.positions[0])
        if absent := first_absent(series, rows, n_fitted):
            warn(f"{absent}. In such gaps its latest curve stands in.")


def warn_if_unlike(series: Series, owner: Any) -> None:
    """Warn that a model which pools a panel as it is will overlook the small series.

    `owner` is the model, or words for it.
    """
    if series.layout.n_series == 1:
        return
    spreads = spreads_and_sizes(series)[0]
    large, small = spreads.argmax(), np.where(spreads > 0, spreads, np.inf).argmin()
    if spreads[large] > _UNLIKE * spreads[small]:
        names = series.layout.series_names
        warn(
            f"{owner if isinstance(owner, str) else type(owner).__name__} pools the "
            f"series in their given units, and {names[large]!r} varies "
            f"{spreads[large] / spreads[small]:.2g} times as much as "
            f"{names[small]!r}, which then hardly counts. Put a SeriesScaler before it."
        )


def warn_if_trending(series: Series, model: Any) -> None:
    """Warn that a stationary model will in time undo a trend."""
    if has_clear_trend(series.some_series):
        warn(
            f"The curves have a clear trend, but {type(model).__name__} is a "
            "stationary model: its forecasts lag behind, or return to the mean. Put "
            "SeasonalAdjuster(trend=True) before it, or use TrendForecaster, "
            "FPCAForecaster(score_model='drift') or AutoForecaster."
        )


def warn_if_y_differs(model: Any, series: Series, y: Any) -> None:
    """Warn of curves in `y` that `score` would use, but a forecaster's fit does not."""
    if not (hasattr(y, "dim_codomain") or np.asarray(y).ndim > 1):
        return
    y = onto_grid(y, roles_of(model).grid)
    target = as_curves(y, allow_nan=True, name="y").values
    if target.shape == series.values.shape:
        seen = ~np.isnan(target + series.values)
        if not same_values(target[seen], series.values[seen]):
            warn(
                "y differs from X, but fit ignores y: a forecaster learns to "
                "continue X. Only score compares the forecasts with y."
            )
