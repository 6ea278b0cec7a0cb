"""The few points of past curves that predict the next one."""

from ._estimators import RKHSPointForecaster, RKHSPointSelector

__all__ = ["RKHSPointForecaster", "RKHSPointSelector"]
