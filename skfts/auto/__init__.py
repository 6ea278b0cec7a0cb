"""Choose and combine forecasters from the data."""

from ._forecaster import AutoForecaster

__all__ = ["AutoForecaster"]
