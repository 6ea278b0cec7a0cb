"""Errors of forecasts, bands and estimates, and scorers made from them."""

from ._bands import band_width, coverage, interval_score
from ._curves import (
    bias,
    mae,
    mae_scorer,
    mape,
    mase,
    mase_scorer,
    qlike,
    relative_error,
    relative_error_scorer,
    rmse,
    rmse_scorer,
)
from ._distributions import (
    crps,
    crps_scorer,
    energy_score,
    energy_score_scorer,
    pinball_loss,
    pinball_loss_scorer,
)
from ._estimates import hausdorff, mise, subspace_distance
from ._scoring import make_curve_scorer

__all__ = [
    "band_width",
    "bias",
    "coverage",
    "crps",
    "crps_scorer",
    "energy_score",
    "energy_score_scorer",
    "hausdorff",
    "interval_score",
    "mae",
    "mae_scorer",
    "make_curve_scorer",
    "mape",
    "mase",
    "mase_scorer",
    "mise",
    "pinball_loss",
    "pinball_loss_scorer",
    "qlike",
    "relative_error",
    "relative_error_scorer",
    "rmse",
    "rmse_scorer",
    "subspace_distance",
]
