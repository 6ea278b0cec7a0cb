"""Functional time series, as scikit-learn estimators."""

from .base import BaseForecaster
from .changepoint import (
    ChangePointRegressor,
    ChangePointRegressorCV,
    CurveChangePointDetector,
)
from .far import FARForecaster
from .fpca import FPCAForecaster, SmoothFPCA
from .fssa import FSSA, FSSAForecaster
from .model_selection import RollingOriginSplit, backtest
from .naive import NaiveForecaster
from .pipeline import ForecastPipeline
from .points import RKHSPointForecaster, RKHSPointSelector
from .uncertainty import PredictionBands, prediction_error
from .volatility import FunctionalStochasticVolatility

__version__ = "0.1.0"

__all__ = [
    "FSSA",
    "BaseForecaster",
    "ChangePointRegressor",
    "ChangePointRegressorCV",
    "CurveChangePointDetector",
    "FARForecaster",
    "FPCAForecaster",
    "FSSAForecaster",
    "ForecastPipeline",
    "FunctionalStochasticVolatility",
    "NaiveForecaster",
    "PredictionBands",
    "RKHSPointForecaster",
    "RKHSPointSelector",
    "RollingOriginSplit",
    "SmoothFPCA",
    "backtest",
    "prediction_error",
]
