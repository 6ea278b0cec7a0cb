"""The scale on which a band is symmetric: a model's logs, or a pipeline's powers."""

from itertools import takewhile

from .._core.features.logs import from_logs, to_logs
from .._core.utils.typing import Array
from .._steps import flatten
from ..base import BaseForecaster
from ..preprocessing import CurveImputer, PowerScaler
from ..preprocessing._power import from_power, to_power


def to_band_scale(forecaster: BaseForecaster, values: Array) -> Array:
    """Take logs if the forecaster does, or the powers that a pipeline starts with."""
    for step in _leading_powers(forecaster):
        values = to_power(values, step.power, step.shift)
    return to_logs(values, forecaster._traits.log_floors)


def from_band_scale(forecaster: BaseForecaster, values: Array) -> Array:
    """Undo `to_band_scale`."""
    values = from_logs(values, forecaster._traits.log_floors)
    for step in reversed(_leading_powers(forecaster)):
        values = from_power(values, step.power, step.shift)
    return values


def _leading_powers(forecaster: BaseForecaster) -> list[PowerScaler]:
    steps = [step for _, step in flatten(getattr(forecaster, "steps", []))]
    leading = takewhile(lambda s: isinstance(s, PowerScaler | CurveImputer), steps)
    return [step for step in leading if isinstance(step, PowerScaler)]
