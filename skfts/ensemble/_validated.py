"""The combination's forecasts in the validation, which start its store of residuals."""

import numpy as np

from .._core.residuals.store import Kept
from .._core.utils.typing import Array
from ._trials import Forecasts, Plan
from ._weighting import Loss, Weighting


def combine_validation(
    weighting: Weighting,
    plan: Plan,
    loss: Loss,
    forecasts: list[Forecasts],
    products: Array,
    middle: int,
) -> Kept:
    """Weigh the members' forecasts, whose errors have these `products`.

    Weights flatter the errors that they were learnt from. So from the row `middle` on
    they are as they would have been at the time, and those rows weigh the earlier ones.
    """
    sums = loss.running_sums(np.zeros(products.shape[1:]), products)[:-1]
    sums[: middle or 1] = products[middle:].sum(axis=0)
    weights = weighting.weights(sums, 1)[:, 0]
    ahead = np.einsum("om,mov->ov", weights, [by_lead[0] for by_lead in forecasts])

    origins = plan.origins(plan.n_leads)
    weights = weighting.weights(sums[origins - plan.first], plan.n_leads)
    paths = np.zeros((len(origins), plan.n_leads - 1, ahead.shape[1]))
    for step in range(1, plan.n_leads):
        by_member = [by_lead[step] for by_lead in forecasts]
        paths[:, step - 1] = np.einsum("om,mov->ov", weights[:, step], by_member)
    return {"first": plan.first, "ahead": ahead, "origins": origins, "paths": paths}
