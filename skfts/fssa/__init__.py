"""Functional singular spectrum analysis."""

from ._decomposition import FSSA
from ._forecaster import FSSAForecaster

__all__ = ["FSSA", "FSSAForecaster"]
