"""The four estimates, as weighted means of in-sample and out-of-sample losses."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from sklearn.base import clone

from .._core.curves import Curves
from .._core.typing import Array
from ..base import BaseForecaster

ESTIMATES = ("empirical", "rissanen", "modified_empirical", "modified_rissanen")
_VALUES_PER_BATCH = 10_000_000


def fit_on_first(forecaster: BaseForecaster, curves: Curves, size: int) -> Any:
    """Fit a clone on the start of the series, and say so if that fails."""
    try:
        return clone(forecaster).fit(Curves(curves.values[:size], curves.layout))
    except ValueError as error:
        raise ValueError(
            f"The refit on the first {size} of {len(curves)} curves failed; a larger "
            f"delta leaves it more. {error}"
        ) from error


def forecasts_by_lead(
    model: BaseForecaster,
    series: Array,
    origins: Array,
    leads: Sequence[int],
    first: int = 0,
) -> Iterator[Array]:
    """Yield the forecasts from all origins at each lead, within bounded memory."""
    steps, width = max(leads), series.shape[1]
    if len(origins) == 0:
        yield from (np.empty((0, width)) for _ in leads)
        return
    size = max(_VALUES_PER_BATCH // (steps * width), 1)
    count = max(_VALUES_PER_BATCH // (len(origins) * width), 1)
    for i in range(0, len(leads), count):
        wanted = np.array(leads[i : i + count])
        parts = [
            model._paths(series, origins[j : j + size], int(wanted.max()), first)[
                :, wanted - 1
            ]
            for j in range(0, len(origins), size)
        ]
        yield from np.concatenate(parts).transpose(1, 0, 2)


def losses(
    model: BaseForecaster,
    series: Array,
    size: int,
    stop: int,
    leads: Sequence[int],
    measure: Callable[[Array, Array], Array],
) -> tuple[Array, Array, Array]:
    """Return, per lead, the mean loss in and out of sample, and the latter's count.

    The model was fitted on `size` curves, and serves the origins from there to `stop`.
    `measure` takes observed and forecast rows to their mean loss, a number or a vector.
    """
    origins = np.arange(min(model._n_lags, size), min(stop, len(series)))
    usable = np.pad(~np.isnan(series).all(axis=1), (0, max(leads)))
    inside, outside, counts = [], [], []
    for lead, forecasts in zip(
        leads, forecasts_by_lead(model, series, origins, leads), strict=True
    ):
        rows = origins + lead - 1
        seen, fresh = usable[rows] & (rows < size), usable[rows] & (origins >= size)
        if not seen.any():
            raise ValueError(
                f"A fit on {size} curves has no residual at horizon {lead}: it needs "
                f"{model._n_lags + lead}. Give more curves, or raise delta."
            )
        inside.append(measure(series[rows[seen]], forecasts[seen]))
        outside.append(
            measure(series[rows[fresh]], forecasts[fresh])
            if fresh.any()
            else 0 * inside[-1]
        )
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
