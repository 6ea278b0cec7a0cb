"""The combination's own forecasts in the validation, kept for quantiles and paths.

They are a dict of plain values: "ahead" has those one step ahead from the row "first"
on, and "paths" has the later leads from the "origins".
"""

from typing import Any

import numpy as np

from .._core.data.series import Series
from .._core.residuals.store import Replay, affordable_leads
from .._core.utils.typing import Array
from ._trials import Plan
from ._weighting import Weighting, step_weights

Validated = dict[str, Any]


def combine_validation(
    plan: Plan, forecasts: dict[str, dict[int, Array]], weighting: Weighting
) -> Validated:
    """Weigh the members' forecasts, which are by name and then by lead."""
    members = [forecasts[name] for name in weighting["names"]]
    ahead, *later = (
        np.tensordot(weights, [member[lead] for member in members], 1)
        for lead, weights in enumerate(step_weights(weighting, plan.n_kept), start=1)
    )
    paths = np.reshape(later, (len(later), len(plan.fewer), ahead.shape[1]))
    return {
        "first": int(plan.origins[0]),
        "ahead": ahead,
        "origins": plan.fewer,
        "paths": paths.transpose(1, 0, 2),
    }


def replay_of(validated: Validated, since: Array, series: Series, steps: int) -> Replay:
    """Join the validation to the forecasts, one step ahead, of the rows since."""
    first, later = validated["first"], validated["paths"]
    ahead = np.vstack([validated["ahead"], since])
    most = affordable_leads(steps, len(validated["ahead"]), ahead.shape[1])
    n_later = min(most - 1, later.shape[1])
    paths = np.full((len(ahead), n_later + 1, ahead.shape[1]), np.nan)
    paths[:, 0], paths[validated["origins"] - first, 1:] = ahead, later[:, :n_later]
    return Replay.of(series, first - int(series.positions[0]), paths)
