"""Functional autoregression in a reproducing kernel Hilbert space."""

from ._forecaster import FARForecaster

__all__ = ["FARForecaster"]
