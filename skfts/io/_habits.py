"""How a file was read, so that the short files which continue it are read alike.

A day's file cannot show its decimal mark, the order of its dates or its step. Habits
are a dict of plain values, and count for less than an option. Those of the `columns`
and of the times' `form` hold only in a file with the same headers.
"""

import re
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ._columns import Column
from ._folding import Folding
from ._headers import says_name
from ._options import Options

if TYPE_CHECKING:
    from ._table import Table

Habits = dict[str, Any]

_KEPT_OPTIONS: tuple[str, ...] = (
    "timezone",
    "na_values",
    "dayfirst",
    "encoding",
    "header",
    "sheet",
)
_KEPT_OPTIONS += ("period", "step", "aggregate")


def habits_of(table: "Table", folding: Folding | None, options: Options) -> Habits:
    """Note what the options and the whole file have settled."""
    times, fields = table.times, table.fields
    values = [field.name for field in fields if field.role == "value"]
    is_panel = len(table.keys) > 1 or (table.layout == "long" and len(values) > 1)
    columns = {
        "layout": table.layout,
        "time": {
            field.role: (field.name, field.place)
            for field in fields
            if field.role not in ("series", "value")
        },
        "series": [(f.name, f.place) for f in fields if f.role == "series"],
        "values": values,
        "words": [name for name in values if table.values[name].dtype == "category"],
        "unread": [column.name for column in table.unread if column.kind != "empty"],
        "is_chosen": bool(options.value),
        "takes_more": is_panel
        and not (table.keys or options.value or options.covariates),
    }
    form = {
        "order": times.order,
        "closes_midnight": times.midnight == 0,
        "counting": times.counting and vars(times.counting),
    }
    # Whole numbers do not show the mark.
    has_fractions = (table.values.select_dtypes("number") % 1 > 0).any(axis=None)
    is_shown = has_fractions or table.decimal == "," or options.decimal
    return {
        "options": {name: getattr(options, name) for name in _KEPT_OPTIONS},
        "separator": table.separator,
        "decimal": table.decimal if is_shown else None,
        "columns": columns,
        "form": form,
        "folding": folding and folding.as_habit(),
        "is_panel": is_panel or (table.layout == "wide" and bool(table.keys)),
        "constants": constants(table),
        # Without a zone, times are taken as written. So later ones need this clock.
        "offsets": [] if times.ahead is None else np.unique(times.ahead).tolist(),
    }


def with_kept_options(options: Options) -> Options:
    """Fill the options that are not given from those that once were."""
    kept = options.habits.get("options", {})
    absent = {k: v for k, v in kept.items() if getattr(options, k) is None}
    codes = [*options.na_values, *kept.get("na_values", ())]
    return replace(options, **absent, na_values=codes)


def for_columns(options: Options, columns: list[Column]) -> Options:
    """Drop the habits that belong to a table with other headers."""
    usual = options.habits.get("columns")
    if usual is None:
        return options
    keys = [*usual["time"].values(), *usual["series"]]
    has_keys = all(usual_column(columns, *key) is not None for key in keys)
    has_values = any(usual_column(columns, n) is not None for n in usual["values"])
    if has_keys and has_values and options.layout in ("auto", usual["layout"]):
        is_repeated = {*options.value} == {*usual["values"]}
        return replace(options, value=None) if is_repeated else options
    rest = {k: v for k, v in options.habits.items() if k not in ("columns", "form")}
    return replace(options, habits=rest)


def usual_column(columns: list[Column], name: str, place: int = -1) -> Any:
    """Return the column with a header, in any case; by its place if that is unclear."""
    found = [column for column in columns if column.name == name] or [
        column for column in columns if column.name.lower() == name.lower()
    ]
    if len(found) > 1 or not name:
        found = [column for column in found if column.place == place] or found
    return found[0] if found else None


def usual_decimal(options: Options, separator: str) -> str | None:
    """Return the mark that was given, or that went with this separator."""
    is_alike = options.habits.get("separator") == separator
    return options.decimal or (options.habits["decimal"] if is_alike else None)


def constants(table: "Table") -> dict[str, str]:
    """Return, by header, the one name or unit that all rows of a file share."""
    found = {
        column.name: column.text(0)
        for column in table.unread
        if says_name(column.name) or re.search(r"(?i)\bunits?\b|variable", column.name)
        if column.sample and column.is_constant
    }
    if len(table.keys) == 1:
        headers = [field.name for field in table.fields if field.role == "series"]
        found |= dict(zip(headers, *table.keys.values(), strict=True))
    return found
