"""Frames whose columns are (series, variable, point): a target and its covariates.

A frame remembers the long table that it was folded from in ``attrs["skfts"]``: its
"library", and the name of its column of values if it had only one "value".
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..time.labels import brief_time
from ..utils.typing import Array, CurvesLike
from ..utils.warn import warn
from .covariates import (
    Description,
    as_panel,
    describe,
    descriptions,
    encode,
    point_headers,
)
from .curves import as_curves
from .fleets import counted
from .layout import Layout
from .series import Series

ATTRIBUTE = "skfts"


def as_fleet(X: CurvesLike, target: Any) -> pd.DataFrame | None:
    """Return `X` with three levels of columns, or None if it is no fleet."""
    if not isinstance(X, pd.DataFrame) or X.columns.nlevels == 3:
        return X if isinstance(X, pd.DataFrame) else None
    value = X.attrs.get(ATTRIBUTE, {}).get("value")
    is_named = value is not None and np.ravel(target).tolist() == [value]
    if is_named and X.columns.nlevels == 2 and value not in X.columns.unique(0):
        return _with_variable(X, value)
    return None


def variable_of(X: pd.DataFrame, name: Any) -> pd.DataFrame:
    """Return the panel of one variable."""
    panel = X.xs(name, axis=1, level=1)
    panel.attrs = {ATTRIBUTE: X.attrs.get(ATTRIBUTE, {}) | {"value": name}}
    return panel


def read_fleet(
    X: pd.DataFrame, target: Any, past_only: list[Any], allow_nan: bool
) -> Series:
    """Parse what is to be fitted. A covariate that is the same for all is held once."""
    if X.columns.has_duplicates:
        raise ValueError(
            f"The column {X.columns[X.columns.duplicated()][0]} is repeated."
        )
    names, variables = X.columns.unique(0).tolist(), X.columns.unique(1).tolist()
    series = _target(X, target, names, allow_nan)
    described: list[Description] = []
    for name in variables:
        if name != target:
            cells = _Cells(X, name, names)
            described += cells.describe(
                series.has_curve, name in past_only, series.layout
            )
    roles = {
        "names": variables,
        "targets": [target],
        "is_named": True,
        "n_columns": X.shape[1],
        "is_fleet": True,
    }
    covariates = _encoded(X, described, series.layout) if described else None
    return replace(series, covariates=covariates, roles=roles)


def read_fleet_rows(X: CurvesLike, history: Series, is_known: bool) -> Series:
    """Parse further rows, whose series may be absent or in another order."""
    assert history.roles is not None
    argument, [target] = "known" if is_known else "X", history.roles["targets"]
    X, names = with_three_levels(X, history, is_known), history.layout.series_names
    given, described = X.columns.unique(1), descriptions(history.covariates)
    if unknown := given.difference(history.roles["names"], sort=False).tolist():
        raise ValueError(
            f"{argument} has the variable {unknown[0]!r}, which the fit did not. Its "
            f"variables must be among {history.roles['names']}."
        )
    needed = dict.fromkeys([target, *(d["name"] for d in described)])
    if not is_known and (absent := [name for name in needed if name not in given]):
        raise ValueError(
            f"X lacks the variable {absent[0]!r}. It needs {list(needed)}."
        )
    new = X.columns.unique(0).difference(names, sort=False)
    if len(new) == len(X.columns.unique(0)):
        raise ValueError(
            f"{argument} has none of the fitted series, such as {names[0]!r}."
        )
    if len(new):
        warn(f"{counted(new)} of {argument} are new, and left out until an update.")
    values = np.full((len(X), history.layout.n_values), np.nan)
    if target in given:
        values = _target(X, target, names, True, history.layout).values
    covariates = _encoded(X, described, history.layout) if described else None
    observed = ~np.isnan(values).all(axis=1) | (not is_known)
    rows = Series.of(values, history.layout, X.index)
    return replace(rows, covariates=covariates, observed=observed)


def with_three_levels(X: CurvesLike, history: Series, is_known: bool) -> pd.DataFrame:
    """Read a panel as one variable of each series, or as variables that all share."""
    assert history.roles is not None
    if not isinstance(X, pd.DataFrame) or X.columns.nlevels not in (2, 3):
        raise ValueError(
            "The fit was of a fleet, so the rows need the columns (series, variable, "
            "point). Fold a long table with fold_series(table, time=, by=)."
        )
    if X.columns.nlevels == 3:
        return X
    names = history.layout.series_names
    if X.columns.unique(0).isin(history.roles["names"]).all():
        [target] = history.roles["targets"]
        if names[1:] and target in X and X[target].notna().any(axis=None):
            raise ValueError(
                f"The rows hold {target!r}, but do not say of which series. Give them "
                "the columns (series, variable, point), as X[[name]] has."
            )
        is_own = "owners" in (history.covariates or history).layout.details
        return pd.concat(dict.fromkeys(names if is_own else names[:1], X), axis=1)
    ahead = {d["name"] for d in descriptions(history.covariates) if not d["past_only"]}
    meant = ahead if is_known and ahead else set(history.roles["targets"])
    value = X.attrs.get(ATTRIBUTE, {}).get("value")
    if value is None and len(meant) > 1:
        raise ValueError(
            f"known has one variable, but the model needs {sorted(meant)}."
        )
    return _with_variable(X, meant.pop() if value is None else value)


def _with_variable(panel: pd.DataFrame, name: Any) -> pd.DataFrame:
    fleet = pd.concat({name: panel}, axis=1, names=["variable"]).swaplevel(0, 1, axis=1)
    fleet.attrs = panel.attrs
    return fleet


def _target(
    X: pd.DataFrame,
    name: Any,
    names: list[Any],
    allow_nan: bool,
    fitted: Layout | None = None,
) -> Series:
    points = X.columns[X.columns.get_level_values(1) == name].unique(2)
    if fitted is not None and points.isin(point_headers(fitted)).all():
        points = pd.Index(point_headers(fitted))
    levels = [X.columns.names[0], X.columns.names[2]]
    columns = pd.MultiIndex.from_product([names, points], names=levels)
    panel = variable_of(X, name)
    if not panel.columns.equals(columns):
        panel = panel.reindex(columns=columns)
    series = as_curves(panel, allow_nan=allow_nan)
    if fitted is not None:
        fitted.check_matches(series.layout, "the fit")
    return series


class _Cells:
    """One variable of some series, as `values` by row, series and point."""

    def __init__(self, X: pd.DataFrame, name: Any, names: list[Any]) -> None:
        columns = X.columns[X.columns.get_level_values(1) == name]
        self.name, self.names = name, names
        self.points = columns.unique(2).infer_objects()
        wanted = pd.MultiIndex.from_product([names, [name], self.points])
        table = X.reindex(columns=wanted)
        dtypes = set(X.dtypes.to_numpy()[X.columns.get_level_values(1) == name])
        self.is_declared = any(isinstance(d, pd.CategoricalDtype) for d in dtypes)
        self.is_numeric = all(dtype.kind in "biuf" for dtype in dtypes)
        if self.is_numeric:
            values = table.to_numpy(float, na_value=np.nan)
        else:
            values = table.to_numpy(object, na_value=None)
        self.values = values.reshape(len(X), len(names), -1)
        self.is_seen = ~pd.isna(self.values)

    def table(self, values: Array) -> pd.DataFrame:
        """Return some cells with a row for each curve."""
        flat = values.reshape(-1, len(self.points))
        table = pd.DataFrame(flat, columns=self.points, copy=False)
        return table.astype("category") if self.is_declared else table

    def shared(self) -> tuple[Array, Array]:
        """Return the first value of each row and point, and flag any that differ."""
        places = self.is_seen.argmax(axis=1)[:, None]
        first = np.take_along_axis(self.values, places, axis=1)
        return first, (self.values != first) & self.is_seen

    def describe(
        self, is_there: Array, is_past_only: bool, target: Layout
    ) -> list[Description]:
        """Say which numbers it becomes, given the curves of the target that exist."""
        has_values, (first, differs) = self.is_seen.any(axis=2), self.shared()
        if self.is_numeric:
            has_blanks = (is_there.any(axis=0) & ~has_values.any(axis=0)).any()
        else:  # A blank among words says that nothing happened.
            has_blanks = not has_values[is_there].all()
        by_series = self.values.swapaxes(0, 1), self.is_seen.swapaxes(0, 1)
        is_constant = all(map(_is_constant, *by_series))
        if is_constant and differs.any() and (self.is_numeric or not has_blanks):
            warn(f"{self.name!r} never changes within a series, so it is not read.")
            return []
        is_shared = not (differs.any() or has_blanks or is_constant)
        if is_shared and (has_values.sum(axis=1) > 1).any():
            return list(describe(self.name, self.table(first), is_past_only, target))
        table = self.table(self.values)
        if not self.is_numeric:
            table = table[(is_there | has_values).ravel()]
        return [
            description | {"owner": owner}
            for description in describe(self.name, table, is_past_only, target)
            for owner in self.names
        ]


def _is_constant(values: Array, is_seen: Array) -> bool:
    return bool((values[is_seen][1:] == values[is_seen][:1]).all())


def _encoded(X: pd.DataFrame, described: list[Description], target: Layout) -> Series:
    """Return the covariates, with NaN for any that `X` lacks."""
    names, n_points = target.series_names, target.n_values // target.n_series
    values, given = np.empty((len(X), n_points, len(described))), X.columns.unique(1)
    values[..., [d["name"] not in given for d in described]] = np.nan
    for name in dict.fromkeys(d["name"] for d in described if d["name"] in given):
        columns = [i for i, d in enumerate(described) if d["name"] == name]
        cells, is_own = _Cells(X, name, names), "owner" in described[columns[0]]
        readings, count = cells.values, len(names) if is_own else 1
        if not is_own:
            readings, differs = cells.shared()
            _refuse_if_not_shared(cells, differs, X.index)
        kinds = [described[i].copy() for i in columns[::count]]
        for kind in kinds:
            kind.pop("owner", None)
        n_rows = len(X) * count
        numbers = encode({name: cells.table(readings)}, kinds, target, n_rows).panel
        del cells, readings  # In a large fleet, each is as large as the result.
        by_series = numbers.reshape(len(X), count, n_points, len(kinds))
        for i, first in enumerate(columns[::count]):
            values[..., first : first + count] = by_series[..., i].swapaxes(1, 2)
    return as_panel(values, described, target)


def _refuse_if_not_shared(cells: _Cells, differs: Array, labels: pd.Index) -> None:
    if differs.any():
        row, number, _ = np.argwhere(differs)[0]
        raise ValueError(
            f"{cells.name!r} was the same for every series in the fit, so the model "
            f"holds it once. At {brief_time(labels[row])} that of "
            f"{cells.names[number]!r} differs. Make them agree, or refit on such rows."
        )
