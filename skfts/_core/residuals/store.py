"""The store of residuals: forecasts of past curves, made without having seen them.

A model hands them out as `Residuals`. It has either kept them from its validation and
its updates, or has them replayed by fits on fewer curves.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypedDict

import numpy as np

from ..data.series import Series
from ..utils.typing import Array

WINDOW = 365  # Of the latest errors that count.
N_RECORDED = WINDOW + 120  # Those, and the ones before that set their sizes.
FEWEST_ERRORS = 10
MOST_COSTLY_FORECASTS = 56  # By which a pretrained model is judged.
ONE_STEP = np.array([1])
MOST_LEADS, _MOST_VALUES = 28, 20_000_000


class Kept(TypedDict):
    """The forecasts that a model has kept from its validation and its updates."""

    first: int
    ahead: Array  # The forecast of each row from `first` on, one step ahead.
    origins: Array  # Some within the fit.
    paths: Array  # The later leads from those.


@dataclass(frozen=True, eq=False)
class Residuals:
    """Paths of shape (origins, leads, values), with NaN where none was made.

    `series` is as the user gave it, and `outliers` flags what the model left out. If
    the paths are those of a validation, it went up to `n_kept_leads`, and has the leads
    after the first from only some origins.
    """

    series: Series
    origins: Array
    leads: Array
    paths: Array
    outliers: Array | None = None
    is_in_sample: bool = False
    n_kept_leads: int = 0

    def observed(self, lead: int = 1, with_outliers: bool = False) -> Array:
        """Return the curve that each origin forecasts; NaN if it was not given."""
        series, last = self.series, len(self.series) - 1
        rows = np.minimum(self.origins + lead - 1, last)
        is_given = (series.observed[rows] & (self.origins + lead - 1 <= last))[:, None]
        if self.outliers is not None and not with_outliers:
            is_given = is_given & ~self.outliers[rows]
        return np.where(is_given, series.values[rows], np.nan)

    def outcomes(self, with_outliers: bool = False) -> Array:
        """Return what was observed, in the shape of the paths."""
        return np.stack([self.observed(h, with_outliers) for h in self.leads], axis=1)

    def errors(
        self, scale: Callable[[Array], Array] = np.asarray, with_outliers: bool = False
    ) -> Array:
        """Return what was observed less each path."""
        return scale(self.outcomes(with_outliers)) - scale(self.paths)


def last_of_group(leads: Array) -> Array:
    """Round leads up to a power of two. Those of a group share their errors."""
    return 2 ** np.ceil(np.log2(leads)).astype(int)


def first_leads(steps: int, n_origins: int, width: int) -> Array:
    """Return the leads to replay. Errors at later ones would overlap too much."""
    in_memory = _MOST_VALUES // max(n_origins * width, 1)
    steps = int(last_of_group(np.array(steps)))
    return np.arange(max(min(steps, MOST_LEADS, n_origins // 4, in_memory), 1)) + 1


def later_half(errors: Array) -> int:
    """Return the row with which the later half of the observed errors begins."""
    rows = np.flatnonzero(~np.isnan(errors).all(axis=1))
    return int(rows[len(rows) // 2]) if len(rows) else 0


def extended(kept: Kept, series: Series, forecasts: Array) -> Kept:
    """Add the forecasts of the last rows of a series, in place of any earlier ones."""
    n_earlier = len(series) + series.positions[0] - len(forecasts) - kept["first"]
    return kept | {"ahead": np.vstack([kept["ahead"][:n_earlier], forecasts])}


def replay_of(
    kept: Kept, series: Series, leads: Array, n_fitted: int, start: int
) -> Residuals:
    """Hand out what was kept."""
    offset, later = int(series.positions[0]), kept["paths"]
    first = kept["first"] - offset
    origins = replayed_origins(first, n_fitted - offset, start, len(series))
    paths = np.full((len(origins), len(leads), series.layout.n_values), np.nan)
    fewer = kept["origins"] - kept["first"]
    is_there = fewer < len(origins)
    for i, lead in enumerate(leads.tolist()):
        if lead == 1:
            paths[:, i] = kept["ahead"][origins - first]
        elif lead - 2 < later.shape[1]:
            paths[fewer[is_there], i] = later[is_there, lead - 2]
    return Residuals(series, origins, leads, paths, n_kept_leads=1 + later.shape[1])


def replayed_origins(first: int, n_fitted: int, start: int, stop: int) -> Array:
    """Return the origins from `first` on, less those between the fit and `start`."""
    origins = np.arange(first, stop)
    return origins[(origins < n_fitted) | (origins >= start)]
