"""The regression candidates, as many as the size of a series can afford."""

from collections.abc import Iterator
from typing import Any

from ..base import BaseForecaster
from ..pipeline import ForecastPipeline
from ..preprocessing import AsinhScaler, PowerScaler
from ..regression import KernelRidgeForecaster, RegressionForecaster, RidgeForecaster
from ._structure import Size, Structure

_BUDGET = 20  # In the units of the costs below, which are about a second each.
_FEWEST_CURVES = 40
_FEWEST_FOR_TREES = 300


def regression_candidates(found: Structure, size: Size) -> dict[str, BaseForecaster]:
    """Return the most useful regressions that fit in the budget."""
    if size.n_curves < _FEWEST_CURVES and not size.has_outside:
        return {}
    chosen: dict[str, BaseForecaster] = {}
    left = float(_BUDGET)
    for name, cost, model in _by_priority(found, size):
        if cost <= left or (size.has_outside and not chosen):
            chosen[name], left = model, left - cost
    return chosen


def steadied(power: float, *steps: tuple[str, Any]) -> tuple[str, ForecastPipeline]:
    """Put a log or a root before some steps, in a form that takes any later value."""
    first = ("root", PowerScaler(power, signed=True))
    if power == 0:
        first = ("log", AsinhScaler(0.1, center=False))
    return first[0], ForecastPipeline([first, *steps])


def _by_priority(
    found: Structure, size: Size
) -> Iterator[tuple[str, float, BaseForecaster]]:
    n, n_series = size.n_curves, size.n_series
    linear = 0.05 * n_series + 1e-5 * min(n, 1500) * size.n_values
    kernel = n_series * (0.3 + 2 * (min(n, 1100) / 1000) ** 2) + linear / 2
    trees = 2 * n_series + 8 * linear
    period = found.period if found.period > 1 or found.is_period_given else "auto"
    # Variants differ in the level that they start from, and in how they tame spikes.
    daily: dict[str, Any] = {"period": period, "squash": 3}
    weekly: dict[str, Any] = daily | {"level_window": 7, "squash": 1}
    fixed: dict[str, Any] = daily | {"level_window": 0}
    yield "ridge", linear, RidgeForecaster(**daily)
    yield "kernel", kernel, KernelRidgeForecaster(**daily)
    whole = RidgeForecaster(half_life=200, pointwise=False, **weekly)
    yield "ridge, whole curves", linear / 2, whole
    yield "ridge, no level", linear, RidgeForecaster(**fixed)
    if found.power != 1:
        scale, model = steadied(found.power, ("model", RidgeForecaster(period=period)))
        yield f"{scale} + ridge", linear, model
    yield "kernel, no level", kernel, KernelRidgeForecaster(**fixed)
    if n >= _FEWEST_FOR_TREES:
        yield "kernel, weekly level", kernel, KernelRidgeForecaster(**weekly)
        yield "ridge, short memory", linear, RidgeForecaster(half_life=100, **daily)
        if size.n_covariates:
            yield "boosting", trees, RegressionForecaster(**daily)
