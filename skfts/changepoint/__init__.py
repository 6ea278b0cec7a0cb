"""Change points in a regression, or in the mean of a series of curves."""

from ._curves import CurveChangePointDetector
from ._cv import ChangePointRegressorCV
from ._regressor import ChangePointRegressor

__all__ = ["ChangePointRegressor", "ChangePointRegressorCV", "CurveChangePointDetector"]
