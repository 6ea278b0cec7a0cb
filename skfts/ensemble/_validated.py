"""The combination's forecasts in the validation, which start its store of residuals.

Weights flatter the errors that they were learnt from. So each half of the validation
is combined by those of the other, and the later half by nothing that came after it.
"""

from collections.abc import Callable

import numpy as np

from .._core.residuals.store import Kept, later_half
from .._core.utils.typing import Array
from ._trials import Plan
from ._weighting import (
    Errors,
    Weighting,
    fading_grams,
    learners,
    present_weights,
    step_weights,
)

_N_RESAMPLES = 20


def cross_fitted(
    plan: Plan,
    forecasts: dict[str, dict[int, Array]],
    errors: Errors,
    learn: Callable[[Errors, int], Weighting],
) -> Kept:
    """Weigh the members' forecasts, which are by name and then by lead."""
    first = next(iter(errors.values()))
    ahead = np.empty_like(first[1])
    paths = np.empty((len(plan.fewer), plan.n_kept - 1, ahead.shape[1]))
    middle, fewer_middle = later_half(first[1]), later_half(first[max(first)])
    halves = [
        (slice(middle), slice(fewer_middle)),
        (slice(middle, None), slice(fewer_middle, None)),
    ]
    for (rows, fewer), (other_rows, other_fewer) in zip(
        halves, halves[::-1], strict=True
    ):
        taught = {
            name: {
                k: _or_all(e, other_rows if k == 1 else other_fewer)
                for k, e in by_lead.items()
            }
            for name, by_lead in errors.items()
        }
        weighting = learn(taught, _N_RESAMPLES)
        members = [forecasts[name] for name in weighting["names"]]
        weights, *later = step_weights(weighting, plan.n_kept)
        if "gram" in weighting and rows.start:
            since = [errors[name][1][rows] for name in learners(weighting)]
            grams = fading_grams(weighting, weighting["gram"], since)[:-1]
            weights = np.transpose([present_weights(weighting, g) for g in grams])
        shares = zip(weights, members, strict=True)
        ahead[rows] = sum(w[..., None] * member[1][rows] for w, member in shares)
        for i, own in enumerate(later):
            paths[fewer, i] = np.tensordot(own, [m[i + 2][fewer] for m in members], 1)
    start = int(plan.origins[0])
    return {"first": start, "ahead": ahead, "origins": plan.fewer, "paths": paths}


def _or_all(errors: Array, rows: slice) -> Array:
    """Return some rows, or all if a single error leaves no other."""
    return errors[rows] if len(errors[rows]) else errors
