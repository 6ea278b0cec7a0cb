"""Prediction error and prediction bands, for any forecaster."""

from ._bands import PredictionBands
from ._error import PredictionErrors, compare_forecasters, prediction_error

__all__ = [
    "PredictionBands",
    "PredictionErrors",
    "compare_forecasters",
    "prediction_error",
]
