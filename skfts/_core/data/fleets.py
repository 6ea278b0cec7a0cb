"""Some series of a panel, each with the covariates that it reads.

In a fleet a covariate may belong to one series. Its description then names that
"owner", and the layout of the covariates has the number of each one's in "owners".
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..utils.typing import Array
from .covariates import SHARED, as_panel, descriptions, owners
from .layout import Layout
from .series import Series

Numbers = slice | Array | list[int]

_MOST_NAMED = 5


def read_by(series: Series, numbers: Numbers) -> Array:
    """Return the numbers of the covariates that some series read."""
    if (of_each := owners(series)) is None:
        return np.arange(len(descriptions(series.covariates)))
    chosen = np.arange(series.layout.n_series)[numbers]
    return np.flatnonzero((of_each == SHARED) | np.isin(of_each, chosen))


def any_read(series: Series, flags: Array) -> Array:
    """Turn flags by row and covariate into flags by row and series, or all series."""
    if (of_each := owners(series)) is None:
        return np.asarray(flags.any(axis=1, keepdims=True))
    is_flagged = np.zeros((len(flags), series.layout.n_series + 1), bool)
    rows, columns = flags.nonzero()
    is_flagged[rows, of_each[columns]] = True
    return is_flagged[:, :SHARED] | is_flagged[:, SHARED:]


def pick(series: Series, numbers: Numbers) -> Series:
    """Return some series of a panel."""
    chosen = np.arange(series.layout.n_series)[numbers]
    if np.array_equal(chosen, np.arange(series.layout.n_series)):
        return series
    given = series.layout.details.get("coordinate_names")
    names = [i if not given or given[i] is None else given[i] for i in chosen.tolist()]
    details = {"coordinate_names": names, "is_panel": True}
    layout = Layout("array", series.layout.grid, len(names), details)
    covariates, scenarios = series.covariates, series.scenarios
    if covariates is not None and owners(series) is not None:
        columns, described = read_by(series, numbers), descriptions(covariates)
        if scenarios is not None:
            scenarios = values_of(scenarios, len(described), columns)
        kept = [described[i] for i in columns]
        covariates = as_panel(covariates.panel[..., columns], kept, layout)
        if not kept:
            covariates = scenarios = None
    n_series, offsets = series.layout.n_series, series.offsets
    return replace(
        series,
        values=values_of(series.values, n_series, numbers),
        layout=layout,
        covariates=covariates,
        roles=None,
        offsets=None if offsets is None else values_of(offsets, n_series, numbers),
        scenarios=scenarios,
    )


def flags_at(flags: Array | None, rows: slice) -> Array | None:
    """Return the flags of some rows, if there are any flags."""
    return None if flags is None else flags[rows]


def pick_without(series: Series, outliers: Array | None, numbers: Numbers) -> Series:
    """Return some series with NaN for any outliers, and copy no other series."""
    if outliers is not None:
        outliers = values_of(outliers, series.layout.n_series, numbers)
    return pick(series, numbers).without(outliers)


def values_of(values: Array, n_series: int, numbers: Numbers) -> Array:
    """Return the part of the last axis that belongs to some series."""
    *others, width = values.shape
    part = values.reshape(*others, width // n_series, n_series)[..., numbers]
    return np.ascontiguousarray(part).reshape(*others, part.shape[-2] * part.shape[-1])


def put(values: Array, n_series: int, numbers: Numbers, part: Array) -> None:
    """Undo `values_of`, in place."""
    columns = np.arange(values.shape[-1]).reshape(-1, n_series)[:, numbers]
    values[..., columns.ravel()] = part


def blocks(n_series: int, n_values: int, most: int) -> Iterator[slice]:
    """Cut series that have `n_values` in all into runs that have at most so many."""
    size = max(most * n_series // max(n_values, 1), 1)
    return (slice(start, start + size) for start in range(0, n_series, size))


def counted(names: Iterable[Any]) -> str:
    """Count some series for a message, and name the first few."""
    names = list(names)
    return f"{len(names)} series, such as {names[:_MOST_NAMED]},"
