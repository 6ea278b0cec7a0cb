"""Weigh a pretrained model against the ensemble, with few of its costly forecasts.

The result is a dict of plain values: the model's "weight", its "rmse" and "seconds",
and its "forecasts" at the "lead" from the "origins" on which it was judged.
"""

import time
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.data.series import Series
from .._core.features.units import relative_scales
from .._core.residuals.store import MOST_COSTLY_FORECASTS, Replay
from .._core.stats.weights import combination_weights
from .._core.utils.typing import Array
from ..base import BaseForecaster
from ..ensemble._trials import origin_stride

NAME = "pretrained"

_BUDGET = 450_000  # Values that the model may read: about 100 seconds of CPU.
_FEWEST_FORECASTS = 14
_N_RESAMPLES = 200
_LEAST_WEIGHT = 0.02  # Less is not worth its calls.

Blend = dict[str, Any]


def fit_blend(member: BaseForecaster, others: Replay, series: Series) -> Blend:
    """Judge the member on a few of the origins from which the others have forecast."""
    started, lead = time.perf_counter(), int(others.leads[0])
    errors = others.errors()[:, 0]
    usable = others.origins[~np.isnan(errors).all(axis=1)]
    affordable = _BUDGET // member._traits.values_read
    origins = _spread_out(
        usable, np.clip(affordable, _FEWEST_FORECASTS, MOST_COSTLY_FORECASTS)
    )
    forecasts = member._forecast_series(series, origins, lead)[:, -1]
    at = others.origins.searchsorted(origins)
    pretrained, theirs = others.observed(lead)[at] - forecasts, errors[at]
    units = relative_scales(series)
    largest = np.nanmax(np.abs(series.values / units)) or 1.0
    both = np.nan_to_num([theirs, pretrained]) / (units * largest)
    # A few holidays can set the weight by squares, at a cost on every other day.
    weight = min(float(combination_weights(both)[1]), _least_absolute(*both))
    weight *= weight >= _LEAST_WEIGHT
    size, others_size = (np.sqrt(np.nanmean(x**2)) for x in (pretrained, theirs))
    combined = np.sqrt(np.nanmean((theirs + weight * (pretrained - theirs)) ** 2))
    # Its days may be easier than the rest, so errors are stated through the others'.
    to_all = np.sqrt(np.nanmean(errors**2)) / others_size if others_size else 1.0
    return {
        "weight": weight,
        "rmse": float(size * to_all),
        "combined_rmse": float(combined * to_all),
        "seconds": time.perf_counter() - started,
        "lead": lead,
        "origins": origins,
        "forecasts": forecasts,
    }


def _least_absolute(theirs: Array, pretrained: Array) -> float:
    """Return the weight of least absolute error, averaged over reweighted days."""
    weights = np.linspace(0, 1, 51)
    losses = np.array(
        [np.abs(theirs + w * (pretrained - theirs)).mean(axis=1) for w in weights]
    )
    shares = np.random.default_rng(0).dirichlet(np.ones(len(pretrained)), _N_RESAMPLES)
    return float(weights[(losses @ shares.T).argmin(axis=0)].mean())


def _spread_out(origins: Array, count: int) -> Array:
    """Take multiples of a stride, so that refits on fewer curves share the calls."""
    stride = origin_stride(len(origins), count)
    chosen = origins[origins % stride == 0][-count:]
    return chosen if 2 * len(chosen) >= min(count, len(origins)) else origins[-count:]


def blended_replay(blend: Blend, others: Replay) -> Replay:
    """Mix in the member where it was judged. Elsewhere the others' errors serve."""
    paths, positions = others.paths.copy(), others.series.positions[others.origins]
    _, at, judged = np.intersect1d(positions, blend["origins"], return_indices=True)
    for i in np.flatnonzero(others.leads == blend["lead"]):
        paths[at, i] += blend["weight"] * (blend["forecasts"][judged] - paths[at, i])
    return replace(others, paths=paths)


def blended_weights(blend: Blend, others: dict[str, float]) -> dict[str, float]:
    """Return the weights of all members that have one."""
    weights = {name: (1 - blend["weight"]) * share for name, share in others.items()}
    weights[NAME] = blend["weight"]
    return {name: share for name, share in weights.items() if share}


def blended_board(blend: Blend, others: pd.DataFrame) -> pd.DataFrame:
    """Add the member's row to a leaderboard."""
    board = others.assign(weight=(1 - blend["weight"]) * others["weight"])
    note = f"Judged on {len(blend['origins'])} of the curves."
    board.loc[NAME] = [blend["rmse"], blend["weight"], blend["seconds"], note]
    return board.sort_values("rmse", kind="stable")
