"""What each holiday and day of the month adds, which models take out and put back.

With it out, a model sees ordinary days: its lags are not dragged down by a holiday, and
it spends no columns on names.
"""

from dataclasses import replace
from typing import Any, TypedDict

import numpy as np

from ..data.covariates import owners
from ..data.fleets import pick
from ..data.holidays import holiday_listing
from ..data.series import Series
from ..stats.gaps import fill_departures, mean_curve
from ..stats.shrinkage import fit_shrunk
from ..utils.typing import Array
from .background import background_columns
from .calendar_terms import Calendar
from .closures import closed_values
from .covariate_terms import fit_scalings, row_weights
from .month_days import telling_days
from .occasions import (
    COMMON,
    DAY_OFF,
    MONTH,
    Occasions,
    dated,
    holiday_occasions,
    month_occasions,
)

_MOST_ROWS = 3000
_HALF_LIFE = 3 * 365
_FEWEST_ROWS, _LONGEST_WAIT = 14, 182


class Table(TypedDict):
    """What some occasions add."""

    keys: list[tuple[str, str]]  # The name and the kind of each.
    curves: Array  # By occasion, point and series.
    n_rows: int  # That it was learnt from.


class DayEffects(TypedDict):
    """The tables of a model: one for the fit, and more as the series grows."""

    calendar: Calendar
    keeps_learning: bool
    tables: list[Table]


Effects = DayEffects | None  # None stands for no effects.


def fit_effects(
    calendar: Calendar, series: Series, keeps_learning: bool = False
) -> Effects:
    """Learn the effects of the occasions of a calendar."""
    if calendar["holidays"] is None and not calendar["weekdays"]:
        return None
    return {
        "calendar": calendar,
        "keeps_learning": keeps_learning,
        "tables": [_fit_table(calendar, series)],
    }


def caught_up(effects: Effects, series: Series, n_shared: int, n_read: int) -> Effects:
    """Return the effects with every table that is due in the first rows of a series.

    Those that were learnt from its first `n_shared` rows still hold.
    """
    if effects is None or not effects["keeps_learning"]:
        return effects
    n_valid = 1 + _table_numbers(effects, series, np.array(n_shared))
    tables, offset = effects["tables"][:n_valid], int(series.positions[0])
    while (n_rows := _next_due(tables[-1]["n_rows"])) <= n_read + offset:
        table = _fit_table(effects["calendar"], series[: n_rows - offset])
        # What all holidays share stays, as the model's own columns go on learning it.
        common, named = _part(tables[0], is_common=True), _part(table, is_common=False)
        keys = common["keys"] + named["keys"]
        curves = np.concatenate([common["curves"], named["curves"]])
        tables.append({"keys": keys, "curves": curves, "n_rows": n_rows})
    return effects | {"tables": tables}


def effects_at(
    effects: Effects,
    series: Series,
    rows: Array,
    origins: Array | None = None,
) -> Any:
    """Return what is added at some rows, as known at their origins; 0 for nothing.

    The result has the shape of `rows`, then the values.
    """
    if effects is None or not any(table["keys"] for table in effects["tables"]):
        return 0.0
    holidays, tables = effects["calendar"]["holidays"], effects["tables"]
    unique, at = np.unique(rows, return_inverse=True)
    wanted = series[int(unique[0]) : int(unique[-1]) + 1]
    flags: Occasions = {} if holidays is None else holiday_occasions(holidays, wanted)
    if any(name == MONTH for table in tables for name, _ in table["keys"]):
        flags |= month_occasions(holidays, wanted)
    at = (unique - unique[0])[at.reshape(rows.shape)]
    stages = _table_numbers(effects, series, rows if origins is None else origins)
    stages = np.broadcast_to(stages, rows.shape)
    _, n_points, n_series = tables[0]["curves"].shape
    added = np.zeros((*rows.shape, n_points * n_series))
    for stage in np.unique(stages).tolist():
        is_own, table = stages == stage, tables[stage]
        used = [i for i, key in enumerate(table["keys"]) if key in flags]
        if used:
            columns = np.column_stack([flags[table["keys"][i]] for i in used])
            curves = table["curves"][used].reshape(len(used), -1)
            added[is_own] = columns[at[is_own]] @ curves
    return added


def without_effects(effects: Effects, series: Series) -> Series:
    """Return the series as if every day had been ordinary."""
    added = effects_at(effects, series, np.arange(len(series)))
    return replace(series, values=series.values - added) if np.any(added) else series


def _table_numbers(effects: DayEffects, series: Series, origins: Array) -> Array:
    ends = [table["n_rows"] for table in effects["tables"][1:]]
    return np.searchsorted(ends, origins + series.positions[0], side="right")


def _next_due(n_rows: int) -> int:
    return n_rows + int(np.clip(n_rows // 4, _FEWEST_ROWS, _LONGEST_WAIT))


def _part(table: Table, is_common: bool) -> Table:
    kept = [i for i, key in enumerate(table["keys"]) if (key[0] == COMMON) == is_common]
    keys = [table["keys"][i] for i in kept]
    return table | {"keys": keys, "curves": table["curves"][kept]}


def _background(calendar: Calendar, series: Series) -> tuple[Array, Array]:
    scalings = fit_scalings(series, 1)
    columns = background_columns(calendar, scalings, series, len(series))
    return columns, row_weights(scalings, series)


def _fit_table(calendar: Calendar, series: Series) -> Table:
    """Regress each series on the occasions, beside all else that moves it."""
    n_rows = len(series)
    series, holidays = series[-_MOST_ROWS:], calendar["holidays"]
    rows, end = np.arange(len(series)), int(series.positions[-1]) + 1
    is_closed = closed_values(series, end, rows, np.full(len(rows), len(rows)))
    if np.any(is_closed):  # Nothing adds to a closed day.
        series = series.with_values(np.where(is_closed, np.nan, series.values))
    occasions: Occasions = {}
    if len(series) >= _FEWEST_ROWS and holidays is not None:
        occasions[DAY_OFF] = np.zeros(len(series))
        occasions |= holiday_occasions(holidays, series)
    is_ordinary = series.observed & ~np.any([*occasions.values()], axis=0)
    months, is_telling = telling_days(holidays, series, is_ordinary)
    is_used = np.vstack(
        [np.ones((len(occasions), series.layout.n_series), bool), is_telling]
    )
    keys = [*occasions, *months]
    curves = np.zeros((len(keys), *series.panel.shape[1:]))
    table: Table = {"keys": keys, "curves": curves, "n_rows": n_rows}
    if not keys:
        return table
    columns = np.column_stack([*occasions.values(), *months.values()]).astype(float)
    days = dated(series)
    if occasions:  # A first holiday starts as a weekend, and a worked one as a weekday.
        columns[:, 0] += np.isin(days, holiday_listing(holidays, days).weekend)
    recency = series.observed * 0.5 ** ((days[-1] - days).astype(int) / _HALF_LIFE)
    shared = None if owners(series) is not None else _background(calendar, series)
    # The effects that are of like size: those of all holidays, each eve, and so on.
    groups = np.array(
        [name if name in (COMMON, MONTH) else kind.split(",")[0] for name, kind in keys]
    )
    for number in np.flatnonzero(is_used.any(axis=0)).tolist():
        values = series.panel[..., number]
        used = is_used[:, number]
        background, weights = shared or _background(calendar, pick(series, [number]))
        curves[used, :, number] = fit_shrunk(
            columns[:, used],
            groups[used],
            background,
            fill_departures(values - mean_curve(values)),
            weights * recency * (~np.isnan(values)).mean(axis=1),
        )
    return table
