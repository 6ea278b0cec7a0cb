"""Ask any fitted forecaster why it forecasts what it does."""

from ._explain import explain_forecast
from ._response import response_curve

__all__ = ["explain_forecast", "response_curve"]
