"""Forecasts of past curves that a model made without having seen them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..data.series import Series
from ..utils.typing import Array

WINDOW = 365  # Of the latest errors that count.
MOST_COSTLY_FORECASTS = 56  # By which a pretrained model is judged.
_MOST_LEADS, _MOST_VALUES = 28, 20_000_000


class Replay(NamedTuple):
    """Paths from consecutive origins, of shape (origins, leads, values).

    The first starts at row `first`. They are NaN where none was made. `observed` has
    every row of the series, with NaN for what is not to be scored.
    """

    first: int
    paths: Array
    observed: Array

    @classmethod
    def of(cls, series: Series, first: int, paths: Array) -> "Replay":
        """Pair paths with what the user gave."""
        return cls(
            first, paths, np.where(series.observed[:, None], series.values, np.nan)
        )

    def errors(self, scale: Callable[[Array], Array] = np.asarray) -> Array:
        """Return what was observed less each path, with NaN beyond the series."""
        observed, errors = scale(self.observed), np.full_like(self.paths, np.nan)
        for lead in range(errors.shape[1]):
            targets = observed[self.first + lead :][: len(errors)]
            errors[: len(targets), lead] = targets - scale(
                self.paths[: len(targets), lead]
            )
        return errors


def affordable_leads(steps: int, n_origins: int, width: int) -> int:
    """Return how many leads to replay. Errors at later ones would overlap too much."""
    in_memory = _MOST_VALUES // max(n_origins * width, 1)
    return max(min(steps, _MOST_LEADS, n_origins // 4, in_memory), 1)


def replayed(models: dict[int, Any], series: Series, steps: int) -> Replay:
    """Replay a series with models by the sizes of their fits, each until the next."""
    sizes, n_rows = sorted(models), len(series)
    n_leads = affordable_leads(steps, sizes[-1] - sizes[0], series.layout.n_values)
    edges = np.minimum(np.array([*sizes, np.inf]) - series.positions[0], n_rows).astype(
        int
    )
    paths = np.full((n_rows - edges[0], n_leads, series.layout.n_values), np.nan)
    longer = series.through(n_rows + n_leads - 1)
    is_dated = longer.stamps is not None or series.stamps is None
    for size, start, stop in zip(sizes, edges, edges[1:], strict=False):
        origins = np.arange(start, stop)
        # Irregular dates cannot be continued, so there a path ends with the series.
        leads = np.minimum(n_leads, (len(longer) if is_dated else n_rows) - origins)
        for lead in np.unique(leads).tolist():
            own = origins[leads == lead]
            paths[own - edges[0], :lead] = models[size]._forecast_series(
                longer if is_dated else series, own, lead
            )
    return Replay.of(series, int(edges[0]), paths)


def known_at(errors: Array, n_origins: int) -> Array:
    """Return the latest errors, as they were known after the first `n_origins` rows."""
    latest = errors[max(n_origins - WINDOW, 0) : n_origins].copy()
    for lead in range(1, latest.shape[1]):
        latest[-lead:, lead] = np.nan
    return latest
