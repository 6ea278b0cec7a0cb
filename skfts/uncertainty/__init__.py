"""Prediction error and prediction bands, for any forecaster."""

from ._bands import PredictionBands
from ._error import PredictionErrors, compare_forecasters, prediction_error
from ._reconciled import ReconciledForecaster

__all__ = [
    "PredictionBands",
    "PredictionErrors",
    "ReconciledForecaster",
    "compare_forecasters",
    "prediction_error",
]
