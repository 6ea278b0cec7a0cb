"""Functional stochastic volatility."""

from ._model import FunctionalStochasticVolatility

__all__ = ["FunctionalStochasticVolatility"]
