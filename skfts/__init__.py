"""Functional time series, as scikit-learn estimators."""

from .auto import AutoForecaster
from .base import BaseForecaster
from .changepoint import (
    ChangePointRegressor,
    ChangePointRegressorCV,
    CurveChangePointDetector,
)
from .ensemble import EnsembleForecaster
from .far import FARForecaster
from .fpca import FPCAForecaster, SmoothFPCA
from .fssa import FSSA, FSSAForecaster
from .model_selection import RollingOriginSplit, backtest
from .monitoring import ChangeMonitor, CurveOutlierDetector
from .naive import NaiveForecaster
from .panel import AutocovarianceFPCA, PanelSegmenter, SegmentedVARForecaster
from .pipeline import ForecastPipeline
from .points import RKHSPointForecaster, RKHSPointSelector
from .pretrained import PretrainedForecaster
from .regression import KernelRidgeForecaster, RegressionForecaster, RidgeForecaster
from .report import ForecastReport, forecast_report
from .smoothing import DoubleSeasonalForecaster, SmoothingForecaster
from .uncertainty import PredictionBands, prediction_error
from .volatility import FunctionalStochasticVolatility

__version__ = "0.1.0"

__all__ = [
    "FSSA",
    "AutoForecaster",
    "AutocovarianceFPCA",
    "BaseForecaster",
    "ChangeMonitor",
    "ChangePointRegressor",
    "ChangePointRegressorCV",
    "CurveChangePointDetector",
    "CurveOutlierDetector",
    "DoubleSeasonalForecaster",
    "EnsembleForecaster",
    "FARForecaster",
    "FPCAForecaster",
    "FSSAForecaster",
    "ForecastPipeline",
    "ForecastReport",
    "FunctionalStochasticVolatility",
    "KernelRidgeForecaster",
    "NaiveForecaster",
    "PanelSegmenter",
    "PredictionBands",
    "PretrainedForecaster",
    "RKHSPointForecaster",
    "RKHSPointSelector",
    "RegressionForecaster",
    "RidgeForecaster",
    "RollingOriginSplit",
    "SegmentedVARForecaster",
    "SmoothFPCA",
    "SmoothingForecaster",
    "backtest",
    "forecast_report",
    "prediction_error",
]
