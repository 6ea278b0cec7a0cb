"""Forecasts by regression on lags, the calendar and covariates."""

from ._climatology import ClimatologyForecaster
from ._kernel import KernelRidgeForecaster
from ._regressor import RegressionForecaster
from ._ridge import RidgeForecaster

__all__ = [
    "ClimatologyForecaster",
    "KernelRidgeForecaster",
    "RegressionForecaster",
    "RidgeForecaster",
]
