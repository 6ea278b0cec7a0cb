"""Forecasts by regression on lags, the calendar and covariates."""

from ._kernel import KernelRidgeForecaster
from ._regressor import RegressionForecaster
from ._ridge import RidgeForecaster

__all__ = ["KernelRidgeForecaster", "RegressionForecaster", "RidgeForecaster"]
