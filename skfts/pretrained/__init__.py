"""Pretrained models, which need the extra ``pretrained``."""

from ._forecaster import PretrainedForecaster

__all__ = ["PretrainedForecaster"]
