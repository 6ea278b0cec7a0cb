"""Exponential smoothing, from curve to curve and along the unfolded series."""

from ._curves import SmoothingForecaster
from ._trend import TrendForecaster
from ._unfolded import DoubleSeasonalForecaster

__all__ = ["DoubleSeasonalForecaster", "SmoothingForecaster", "TrendForecaster"]
