"""Errors of forecasts, bands and estimates, and scorers made from them."""

from ._bands import band_width, coverage, interval_score
from ._curves import (
    mae,
    mae_scorer,
    qlike,
    relative_error,
    relative_error_scorer,
    rmse,
    rmse_scorer,
)
from ._estimates import hausdorff, mise, subspace_distance
from ._scoring import make_curve_scorer

__all__ = [
    "band_width",
    "coverage",
    "hausdorff",
    "interval_score",
    "mae",
    "mae_scorer",
    "make_curve_scorer",
    "mise",
    "qlike",
    "relative_error",
    "relative_error_scorer",
    "rmse",
    "rmse_scorer",
    "subspace_distance",
]
