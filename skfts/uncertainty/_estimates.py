"""The four estimates, as weighted means of in-sample and out-of-sample losses."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._core.data.series import Series
from .._core.estimator.forecasting import forecasts_by_lead
from .._core.storage.estimator import estimators_in
from .._core.utils.typing import Array
from ..base import BaseForecaster

ESTIMATES = ("empirical", "rissanen", "modified_empirical", "modified_rissanen")
MORE_DELTA = "a larger delta leaves it more"


def losses(
    model: BaseForecaster,
    series: Series,
    size: int,
    stop: int,
    leads: Sequence[int],
    measure: Callable[[Array, Array], Array],
) -> tuple[Array, Array, Array]:
    """Return, per lead, the mean loss in and out of sample, and the latter's count.

    The model was fitted on `size` curves, and serves the origins from there to `stop`.
    `measure` takes observed and forecast rows to their mean loss, a number or a vector.
    """
    values = series.values
    # A forecast from fewer curves than it reads would be of padding.
    lags = (part.n_lags_ for part in estimators_in(model) if hasattr(part, "n_lags_"))
    n_lags = max(lags, default=1)
    origins = np.arange(min(n_lags, size), min(stop, len(series)))
    usable = np.pad(series.observed & ~np.isnan(values).all(axis=1), (0, max(leads)))
    by_lead = forecasts_by_lead(model, series, origins, leads)
    inside, outside, counts = [], [], []
    for lead, forecasts in zip(leads, by_lead, strict=True):
        rows = origins + lead - 1
        seen, fresh = usable[rows] & (rows < size), usable[rows] & (origins >= size)
        if not seen.any():
            raise ValueError(
                f"A fit on {size} curves has no residual at horizon {lead}: it needs "
                f"{n_lags + lead}. Give more curves, or raise delta."
            )
        inside.append(measure(values[rows[seen]], forecasts[seen]))
        if fresh.any():
            outside.append(measure(values[rows[fresh]], forecasts[fresh]))
        else:
            outside.append(0 * inside[-1])
        counts.append(fresh.sum())
    return np.array(inside), np.array(outside), np.array(counts)


def combine(sizes: Array, inside: Array, outside: Array, counts: Array) -> Array:
    """Return the four estimates, equations (4.9) to (4.12), for each lead.

    The arguments stack the `losses` of fits of increasing size, the last on all curves.
    """
    share, weights = (sizes / sizes[-1])[:, None], counts / counts.sum(axis=0)
    mean, inverse = (weights * share).sum(axis=0), (weights / share).sum(axis=0)
    # With a single size there is no learning curve to extrapolate along.
    spread = mean * inverse - 1
    slope = (inverse - 1) / np.where(spread > 1e-12, spread, np.inf)

    def average(factor: Any, values: Array) -> Array:
        return np.einsum("kh,kh...->h...", weights * factor, values)

    return np.array(
        [
            inside[-1],
            average(1, outside),
            inside[-1] + average(share, outside - inside),
            average(1 + slope * (share - mean), outside),
        ]
    )
