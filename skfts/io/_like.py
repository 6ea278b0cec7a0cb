"""Lay curves out as the file that they continue: its headers, stamps and clock."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..preprocessing import unfold_series
from ._curves import series_key
from ._folding import Folding
from ._points import parse_points
from ._table import Table
from ._time_writer import TimeWriter

_DAY = pd.Timedelta(days=1)


class FileLayout:
    """What must be remembered of a table to write another like it."""

    def __init__(
        self, table: Table, folding: Folding | None, timezone: str | None
    ) -> None:
        times = table.times
        self.kind, self.fields, self.keys = table.layout, table.fields, table.keys
        self.separator, self.decimal = table.separator, table.decimal
        self.folding, self.latest = folding, times.labels.max()
        self._clock = TimeWriter(table, folding, timezone)
        is_monthly = folding is not None and folding.step >= 28 * _DAY
        self._ends_month = is_monthly and bool(
            pd.DatetimeIndex(times.labels).day.min() >= 25
        )

    def headers(self, role: str) -> list[str]:
        """Return the headers of the columns that have a role."""
        return [field.name for field in self.fields if field.role == role]

    def unfolded(self, curves: pd.DataFrame) -> pd.DataFrame:
        """Join curves, on the file's own day of the week or of the month."""
        table = pd.DataFrame(unfold_series(curves))
        if self.folding is None:
            return table
        times, latest, step = (
            pd.DatetimeIndex(table.index),
            self.latest,
            self.folding.step,
        )
        clock = times.tz_localize(None)
        if curves.columns.names[-1] == "month" and step >= 28 * _DAY:
            day = np.minimum(
                31 if self._ends_month else latest.day, clock.days_in_month
            )
            clock += pd.to_timedelta(day - 1, "D") + (latest - latest.normalize())
        elif step > _DAY and curves.columns.names[-1] == "day of year":
            # Weeks are counted from 1 January, and with any 29 February.
            clock -= (clock.is_leap_year & (clock.month > 2)) * _DAY.to_timedelta64()
            clock += (latest - clock) % step
        elif step == _DAY and self.folding.closes:
            clock += _DAY
        else:
            return table
        return table.set_axis(clock.tz_localize(times.tz).rename(times.name))

    def table(self, curves: pd.DataFrame) -> pd.DataFrame:
        """Return curves as rows of the file."""
        if not isinstance(curves, pd.DataFrame):
            raise ValueError("To be laid out like a file, curves must be a DataFrame.")
        if self.kind == "wide":
            blocks = self._wide_blocks(curves)
        else:
            blocks = self._long_blocks(curves)
        rows = pd.concat(blocks, names=["\0series"]).reset_index("\0series")
        if rows.index.inferred_type != "string":
            rows = rows.sort_index(kind="stable")
        names, columns = rows.pop("\0series"), []
        times = rows.index.get_level_values(0)
        for field in sorted(self.fields, key=lambda field: field.place):
            if field.role == "value" and field.name not in rows:
                continue
            if field.role == "value":
                cells: Any = rows[field.name].to_numpy()
            elif field.role == "series":
                place = [f for f in self.fields if f.role == "series"].index(field)
                cells = [self._key(name)[place] for name in names]
            elif rows.index.nlevels > 1 and field is not self.fields[0]:
                cells = rows.index.get_level_values(1)
            else:
                cells = self._clock.cells(field, times)
            if cells is not None:
                columns.append(pd.Series(list(cells), name=field.name))
        return pd.concat(columns, axis=1)

    def _key(self, name: str) -> Any:
        """Return the cells that name a series, which may be a total of the file's."""
        return self.keys.get(name, (name, *[""] * len(self.fields)))

    def _wide_blocks(self, curves: pd.DataFrame) -> dict[Any, pd.DataFrame]:
        headers = self.headers("value")
        points = parse_points(headers)
        names = dict(zip(headers if points is None else points, headers, strict=True))
        _check_known(curves.columns.unique(-1), names)
        if curves.columns.nlevels == 1:
            return {_only(self.keys): curves.rename(columns=names)}
        _check_known(curves.columns.unique(0), self.keys)
        return {n: curves[n].rename(columns=names) for n in curves.columns.unique(0)}

    def places(self) -> dict[str, tuple[str, str]]:
        """Return the rows' name and the header of each series of a long file."""
        headers = self.headers("value")
        return {
            series_key(name, header, len(headers)): (name or "", header)
            for name in self.keys or [None]
            for header in headers
        }

    def _long_blocks(self, curves: pd.DataFrame) -> dict[Any, pd.DataFrame]:
        places = self.places()
        if curves.columns.nlevels == 3:  # Its series may include totals of the file's.
            places = {f"{s}\0{v}": (s, v) for s, v, _ in curves.columns}
            columns = [(f"{s}\0{v}", point) for s, v, point in curves.columns]
            levels = [None, curves.columns.names[-1]]
            curves = curves.set_axis(
                pd.MultiIndex.from_tuples(columns, names=levels), axis=1
            )
        if curves.columns.nlevels == 1:
            curves = pd.concat({_only(places): curves}, axis=1)
        _check_known(curves.columns.unique(0), places)
        if self.folding is None:
            names = curves.columns.unique(0)
            rows = pd.DataFrame({name: _stacked(curves[name]) for name in names})
        else:
            rows = self.unfolded(curves).dropna(how="all")
        rows.columns = pd.MultiIndex.from_tuples([places[name] for name in rows])
        each = {name: rows[name] for name in rows.columns.unique(0)}
        return {
            n: block.dropna(how="all") if self.folding else block
            for n, block in each.items()
        }


def _only(series: dict[str, Any]) -> str:
    if len(series) > 1:
        raise ValueError("The file has several series, so these need a name.")
    return next(iter(series), "")


def _stacked(curves: pd.DataFrame) -> pd.Series:
    index = pd.MultiIndex.from_product([curves.index, curves.columns])
    return pd.Series(curves.to_numpy().ravel(), index)


def _check_known(names: Iterable[Any], known: dict[Any, Any]) -> None:
    if unknown := [name for name in names if name not in known]:
        raise ValueError(f"The file has no series or point {unknown[0]!r}.")
