"""Transformers that prepare curves for a forecaster."""

from ._fold import fold_series, unfold_series
from ._impute import CurveImputer
from ._overlap import OverlapSmoother
from ._power import PowerScaler
from ._returns import intraday_returns
from ._seasonal import SeasonalAdjuster

__all__ = [
    "CurveImputer",
    "OverlapSmoother",
    "PowerScaler",
    "SeasonalAdjuster",
    "fold_series",
    "intraday_returns",
    "unfold_series",
]
