"""The forecasters that are tried by default."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._core.data.days import days_apart, row_days
from .._core.data.series import Series
from .._core.features.climate import has_years
from .._core.stats.gaps import fill_panel, mean_curves
from .._core.stats.linalg import slope_of
from .._core.stats.period import YEAR
from ..base import BaseForecaster, check_forecaster
from ..batch import BatchForecaster
from ..coarse import CoarseGridForecaster
from ..coherent import CoherentForecaster
from ..far import FARForecaster
from ..fpca import FPCAForecaster
from ..fssa import FSSAForecaster
from ..naive import NaiveForecaster
from ..panel import SegmentedVARForecaster
from ..pipeline import ForecastPipeline
from ..points import RKHSPointForecaster
from ..preprocessing import (
    CovariateAdjuster,
    OverlapSmoother,
    SeasonalAdjuster,
    SeriesScaler,
)
from ..regression import ClimatologyForecaster
from ..smoothing import DoubleSeasonalForecaster, SmoothingForecaster, TrendForecaster
from ._regressions import regression_candidates, steadied
from ._structure import Size, Structure

BATCH, CLIMATOLOGY = "batch", "climatology"
_SVD_BUDGET = 3e8  # Rough operations in one trial of FAR; it bounds the order.
FINE_GRID = 400  # Beyond so many points, the candidates run on block means.
_N_BLOCKS = 96
_FEWEST_FOR_ALL = 40  # With fewer years, chance would pick among the models.
_MOST_TOGETHER = 0.9  # Of the series. A small region may drift the other way by chance.
FEWEST_POOLED, _MOST_SERIES, _MOST_YEARS = 8, 25, 130


def is_large_panel(series: Series) -> bool:
    """Tell whether the series are to be forecast in blocks.

    A few dozen that may be yearly, such as mortality by region, need the search's
    trends, and are short enough for it.
    """
    may_be_yearly = len(series) <= _MOST_YEARS and days_apart(row_days(series)) > 7
    return series.layout.n_series > _MOST_SERIES * (4 if may_be_yearly else 1)


def default_candidates(
    found: Structure, series: Series, is_drifting: bool
) -> dict[str, BaseForecaster]:
    """Return the short list for a series with this structure."""
    drifting = _drifting(series) if is_drifting else {}
    if drifting and (is_large_panel(series) or len(series) < _FEWEST_FOR_ALL):
        return drifting | {"last curve": NaiveForecaster()}
    candidates = _for_size(found, Size.of(series)) | drifting
    if series.layout.n_series >= FEWEST_POOLED and not is_drifting:
        candidates[BATCH] = fleet_candidate(found)
    # It would flatten a slow cycle that is not the year, or a half or third of it.
    per_year = YEAR / found.slow_period
    is_other = found.slow_period > 1 and abs(per_year - round(per_year)) > 0.15
    if has_years(series) and not is_other:
        period = found.period if found.period > 1 or found.is_period_given else "auto"
        candidates[CLIMATOLOGY] = ClimatologyForecaster(period)
    return candidates


def fleet_candidate(found: Structure) -> BaseForecaster:
    """Return the member that learns across series. It is given their spikes."""
    period = found.period if found.period > 1 or found.is_period_given else "auto"
    return BatchForecaster(period, spikes=False, pooling=True, refit=True)


def _for_size(found: Structure, size: Size) -> dict[str, BaseForecaster]:
    if size.is_surface or size.n_values <= FINE_GRID * size.n_series:
        return _short_list(found, size)
    coarse = Size(size.n_curves, _N_BLOCKS * size.n_series, *size[2:])
    # Block means take out the noise that splines would.
    fields: Any = (*found[:3], None, *found[4:])
    candidates = _short_list(Structure(*fields), coarse)
    return {
        name: model if name == "last curve" else CoarseGridForecaster(model, _N_BLOCKS)
        for name, model in candidates.items()
    }


def long_run_candidates(series: Series) -> dict[str, BaseForecaster]:
    """Return those that forecast drifting years, beyond what a validation can judge.

    No one recipe is best in every country, so they differ, and are averaged.
    """
    trends: dict[str, BaseForecaster] = {
        "trend": TrendForecaster(15, 0.5),
        "recent trend": TrendForecaster(8, 0.6),
        "long trend": TrendForecaster(30, 0.4),
    }
    if not _move_together(series):
        return trends
    return {f"coherent {k}": CoherentForecaster(m, None) for k, m in trends.items()}


def _drifting(series: Series) -> dict[str, BaseForecaster]:
    """Return those, and the others that follow a trend and cost little."""
    return {
        "trend": TrendForecaster(),
        "trend of each point": TrendForecaster(pooling=0),
        "Lee-Carter": FPCAForecaster(1, score_model="drift"),
    } | long_run_candidates(series)


def _move_together(series: Series) -> bool:
    """Tell whether a panel's series have one shape of curve, and drift the same way."""
    if series.layout.n_series == 1:
        return False
    means = mean_curves(series.panel)
    slopes = slope_of(fill_panel(series.panel - means).mean(axis=1))
    shapes = means - means.mean(axis=0)
    common = shapes.mean(axis=1, keepdims=True)
    is_alike = np.linalg.norm(shapes - common, axis=0) <= np.linalg.norm(common) / 2
    return bool((is_alike & (slopes * slopes.mean() > 0)).mean() > _MOST_TOGETHER)


def _short_list(found: Structure, size: Size) -> dict[str, BaseForecaster]:
    period, (n, n_values, n_series, *_) = found.period, size
    candidates: dict[str, BaseForecaster] = {
        "last curve": NaiveForecaster(),
        "mean": NaiveForecaster("mean"),
        "smoothing": SmoothingForecaster(period),
    }
    if found.run_on:
        candidates["double seasonal"] = DoubleSeasonalForecaster(period)
    adjusters: list[tuple[str, Any]] = []
    if period > 1:
        candidates["seasonal naive"] = NaiveForecaster("seasonal", period)
        candidates["mean of 4 cycles"] = NaiveForecaster("seasonal", period, 4)
        adjusters.append(("cycle", SeasonalAdjuster(period)))
    if (week := found.likely_period) > 1 and n >= 2 * week:
        candidates["seasonal naive"] = NaiveForecaster("seasonal", week)
        steps: Any = [("cycle", SeasonalAdjuster(week)), ("model", NaiveForecaster())]
        candidates["seasonal + last curve"] = ForecastPipeline(steps)
        steps = [steps[0], ("model", NaiveForecaster("mean"))]
        candidates["seasonal mean"] = ForecastPipeline(steps)
    if found.slow_period > 1:
        adjusters.append(("slow", SeasonalAdjuster(found.slow_period, n_harmonics=4)))
    lags = max(
        k for k in range(1, 8) if k == 1 or _svd_cost(n, k * n_values) < _SVD_BUDGET
    )
    window = max(min(period * -(-14 // period) * 2, n // 4), 2)
    families: dict[str, BaseForecaster] = {
        "FSSA": FSSAForecaster(window, method="vector"),
        "FAR": FARForecaster("auto", max_order=lags),
        "FPCA": FPCAForecaster(),
        "points": RKHSPointForecaster("cv", order=2, exchange=False),
    }
    if n_series > 1:
        families["segmented VAR"] = SegmentedVARForecaster("joint", blend=True)
    candidates |= families
    for name, model in families.items() if adjusters else ():
        candidates[f"seasonal + {name}"] = ForecastPipeline(
            [*adjusters, ("model", model)]
        )
    if found.trend:
        candidates["drift"] = NaiveForecaster("drift")
        candidates["smoothing with trend"] = SmoothingForecaster(period, trend=True)
        steps = [*adjusters, ("trend", SeasonalAdjuster(1, trend=True))]
        candidates["trend + FAR"] = ForecastPipeline(
            [*steps, ("model", families["FAR"])]
        )
    if found.n_basis:
        # These carry the noise of single points forward; the others filter it.
        splines = ("splines", OverlapSmoother(0, found.n_basis, "bspline"))
        for name in (
            "last curve",
            "mean of 4 cycles",
            "smoothing",
            "smoothing with trend",
        ):
            if name in candidates:
                steps = [splines, ("model", candidates[name])]
                candidates[f"splines + {name}"] = ForecastPipeline(steps)
    for name in ("smoothing", "double seasonal", "seasonal + FAR"):
        if found.power != 1 and name in candidates:
            model = candidates[name]
            steps = getattr(model, "steps", [("model", model)])
            scale, model = steadied(found.power, *steps)
            candidates[f"{scale} + {name}"] = model
    for name in ("FAR", "smoothing", "double seasonal", "segmented VAR"):
        if size.has_outside and name in candidates:
            steps = [("covariates", CovariateAdjuster()), ("model", candidates[name])]
            candidates[f"covariates + {name}"] = ForecastPipeline(steps)
    for name, model in candidates.items() if n_series > 1 else ():
        if model._traits.pools_series or "segmented VAR" in name:
            steps = getattr(model, "steps", [("model", model)])
            candidates[name] = ForecastPipeline(
                [("units", SeriesScaler(found.scales)), *steps]
            )
    return candidates | regression_candidates(found, size)


def _svd_cost(rows: int, columns: int) -> float:
    return rows * columns * min(rows, columns)


def named_candidates(given: Any) -> dict[str, BaseForecaster]:
    """Read a dict, a list of (name, forecaster) or a list of forecasters."""
    if not isinstance(given, Mapping | list | tuple) or not given:
        raise ValueError(
            f"candidates must be a list or dict of forecasters; got {given!r}."
        )
    named: dict[str, BaseForecaster] = {}
    for item in given.items() if isinstance(given, Mapping) else given:
        name, model = (
            item if isinstance(item, tuple) else (" ".join(repr(item).split()), item)
        )
        if name in named:
            raise ValueError(f"Two candidates are called {name!r}. Name them apart.")
        named[name] = check_forecaster(model)
    return named
