"""Panels of curves: uncorrelated groups, and a VAR in each."""

from ._forecaster import SegmentedVARForecaster
from ._reduction import AutocovarianceFPCA
from ._segmenter import PanelSegmenter

__all__ = ["AutocovarianceFPCA", "PanelSegmenter", "SegmentedVARForecaster"]
