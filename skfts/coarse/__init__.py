"""Forecasts on a fine grid, at the cost of a coarse one."""

from ._forecaster import CoarseGridForecaster

__all__ = ["CoarseGridForecaster"]
