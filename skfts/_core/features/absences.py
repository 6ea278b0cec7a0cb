"""A day or month that is absent from the labels is a missing curve."""

from dataclasses import replace

import numpy as np

from ..data.days import is_yearly
from ..data.series import Series
from ..utils.typing import Array
from ..utils.warn import warn
from .cycles import period_of
from .filling import fill, fit_filling


def with_absent_rows(
    series: Series, allow_nan: bool, n_trusted: int | None = None
) -> Series:
    """Insert them, as rows that were not observed, and read the labels as times.

    Unless NaN is allowed they are filled, by what the first `n_trusted` rows teach.
    """
    timeline = series.timeline
    completed = timeline and timeline.completed(2 * len(series))
    if not completed:
        if timeline and timeline.calendar is None and is_yearly(series):
            warn(
                "The years are unevenly spaced, and too many are absent to fill. Each "
                "row counts as one step, which distorts any trend. Keep evenly spaced "
                "years, or add the others as rows of NaN."
            )
        return series.in_time(counts_steps=True)
    timeline, rows = completed
    whole = replace(_spread(series, rows), stamps=timeline)
    if allow_nan or whole.observed.all():
        return whole
    absent = np.flatnonzero(~whole.observed)
    warn(
        f"{len(absent)} curve(s) are absent from the calendar, the first at "
        f"{whole.time_name(absent[0])}. They are filled in as CurveImputer would."
    )
    stop = None if n_trusted is None else rows[n_trusted - 1] + 1
    trusted = whole[:stop]
    filling = fit_filling(trusted, period_of(trusted))
    return whole.with_values(fill(filling, whole))


def _spread(series: Series, rows: Array) -> Series:
    positions = np.arange(rows[-1] + 1)
    values = np.full((len(positions), series.values.shape[1]), np.nan)
    values[rows] = series.values
    offsets = None
    if series.offsets is not None:
        offsets = np.zeros(values.shape)
        offsets[rows] = series.offsets
    return replace(
        series,
        values=values,
        offsets=offsets,
        positions=positions,
        observed=np.isin(positions, rows),
        covariates=series.covariates and _spread(series.covariates, rows),
    )
