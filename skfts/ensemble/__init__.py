"""A weighted combination of forecasters."""

from ._forecaster import EnsembleForecaster

__all__ = ["EnsembleForecaster"]
