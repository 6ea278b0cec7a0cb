"""Thousands of series, forecast a block at a time."""

from ._forecaster import BatchForecaster

__all__ = ["BatchForecaster"]
