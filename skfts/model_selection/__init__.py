"""Evaluation in time order."""

from ._backtest import backtest
from ._importance import covariate_importance
from ._result import BacktestResult
from ._split import RollingOriginSplit

__all__ = ["BacktestResult", "RollingOriginSplit", "backtest", "covariate_importance"]
