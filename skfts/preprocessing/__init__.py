"""Transformers that prepare curves for a forecaster."""

from ._power import PowerScaler

__all__ = ["PowerScaler"]
