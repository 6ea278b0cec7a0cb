"""Functional principal components, and forecasts of their scores."""

from ._forecaster import FPCAForecaster
from ._smooth import SmoothFPCA

__all__ = ["FPCAForecaster", "SmoothFPCA"]
