"""Evaluation in time order."""

from ._backtest import BacktestResult, backtest
from ._importance import covariate_importance
from ._split import RollingOriginSplit

__all__ = ["BacktestResult", "RollingOriginSplit", "backtest", "covariate_importance"]
