"""Transformers that prepare curves for a forecaster."""

from ._adjust import CovariateAdjuster
from ._asinh import AsinhScaler
from ._calendar import complete_calendar
from ._density import DensityTransformer
from ._flatten import CurveFlattener
from ._fold import fold_series
from ._impute import CurveImputer
from ._irregular import IrregularSmoother
from ._overlap import OverlapSmoother
from ._power import PowerScaler
from ._returns import intraday_returns
from ._scenarios import covariate_scenarios
from ._seasonal import SeasonalAdjuster
from ._unfold import unfold_series
from ._units import SeriesScaler

__all__ = [
    "AsinhScaler",
    "CovariateAdjuster",
    "CurveFlattener",
    "CurveImputer",
    "DensityTransformer",
    "IrregularSmoother",
    "OverlapSmoother",
    "PowerScaler",
    "SeasonalAdjuster",
    "SeriesScaler",
    "complete_calendar",
    "covariate_scenarios",
    "fold_series",
    "intraday_returns",
    "unfold_series",
]
