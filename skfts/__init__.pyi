# lazy_loader reads these imports, as editors and type checkers do.
from . import auto as auto
from . import base as base
from . import batch as batch
from . import changepoint as changepoint
from . import coarse as coarse
from . import coherent as coherent
from . import datasets as datasets
from . import diagnostics as diagnostics
from . import ensemble as ensemble
from . import far as far
from . import fpca as fpca
from . import fssa as fssa
from . import inspection as inspection
from . import io as io
from . import metrics as metrics
from . import model_selection as model_selection
from . import monitoring as monitoring
from . import mortality as mortality
from . import naive as naive
from . import panel as panel
from . import pipeline as pipeline
from . import plotting as plotting
from . import points as points
from . import preprocessing as preprocessing
from . import pretrained as pretrained
from . import regression as regression
from . import report as report
from . import smoothing as smoothing
from . import uncertainty as uncertainty
from . import volatility as volatility
from ._core.data.scenarios import Scenarios
from .auto import AutoForecaster
from .base import BaseForecaster
from .batch import BatchForecaster
from .changepoint import (
    ChangePointRegressor,
    ChangePointRegressorCV,
    CurveChangePointDetector,
)
from .coarse import CoarseGridForecaster
from .coherent import CoherentForecaster
from .ensemble import EnsembleForecaster
from .far import FARForecaster
from .fpca import FPCAForecaster, SmoothFPCA
from .fssa import FSSA, FSSAForecaster
from .model_selection import RollingOriginSplit, backtest
from .monitoring import ChangeMonitor, CurveOutlierDetector
from .mortality import LeeCarterForecaster
from .naive import NaiveForecaster
from .panel import AutocovarianceFPCA, PanelSegmenter, SegmentedVARForecaster
from .pipeline import ForecastPipeline
from .points import RKHSPointForecaster, RKHSPointSelector
from .pretrained import PretrainedForecaster
from .regression import (
    ClimatologyForecaster,
    KernelRidgeForecaster,
    RegressionForecaster,
    RidgeForecaster,
)
from .report import ForecastReport, forecast_report
from .smoothing import DoubleSeasonalForecaster, SmoothingForecaster, TrendForecaster
from .uncertainty import PredictionBands, ReconciledForecaster, prediction_error
from .volatility import FunctionalStochasticVolatility

__version__: str

__all__ = [
    "FSSA",
    "AutoForecaster",
    "AutocovarianceFPCA",
    "BaseForecaster",
    "BatchForecaster",
    "ChangeMonitor",
    "ChangePointRegressor",
    "ChangePointRegressorCV",
    "ClimatologyForecaster",
    "CoarseGridForecaster",
    "CoherentForecaster",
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
    "LeeCarterForecaster",
    "NaiveForecaster",
    "PanelSegmenter",
    "PredictionBands",
    "PretrainedForecaster",
    "RKHSPointForecaster",
    "RKHSPointSelector",
    "ReconciledForecaster",
    "RegressionForecaster",
    "RidgeForecaster",
    "RollingOriginSplit",
    "Scenarios",
    "SegmentedVARForecaster",
    "SmoothFPCA",
    "SmoothingForecaster",
    "TrendForecaster",
    "backtest",
    "forecast_report",
    "prediction_error",
]
