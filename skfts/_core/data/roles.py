"""Tell the target from its covariates, by name."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..utils.checks import is_auto
from ..utils.typing import CurvesLike
from ..utils.warn import warn
from .covariates import covariate_names, describe, descriptions, encode, point_headers
from .curves import as_curves, is_irregular, values_on
from .fleet_frames import as_fleet, read_fleet, read_fleet_rows, variable_of
from .irregular import onto_grid
from .layout import Layout
from .parts import Parts
from .series import Series


class Roles(NamedTuple):
    """The series that a model names, and any grid for irregular curves."""

    target: Any = None
    past_only: Any = None
    grid: Any = None


def read_series(X: CurvesLike, roles: Roles, allow_nan: bool) -> Series:
    """Parse what is to be fitted. Beside a target, the other series are covariates."""
    if (fleet := as_fleet(X, roles.target)) is not None:
        return read_fleet(fleet, *_fleet_roles(fleet, roles), allow_nan)
    if roles.target is None:
        X = onto_grid(X, roles.grid)
    elif is_irregular(X) or not (roles.grid is None or is_auto(roles.grid)):
        raise ValueError(
            "A model with a target reads no irregular curves, and moves none to "
            "another grid. Apply IrregularSmoother to the whole panel first."
        )
    if isinstance(X, Series) or roles.target is None:
        if listed(roles.past_only) and not isinstance(X, Series):
            raise ValueError(
                "past_only or exposure needs a target, as it names covariates."
            )
        return as_curves(X, allow_nan=allow_nan)
    if isinstance(X, pd.DataFrame) and X.columns.nlevels == 1:
        raise ValueError(
            f"target={roles.target!r} needs a panel, with two levels of columns: "
            "series, then point. Cut a table with a row per timestamp into curves "
            "with skfts.preprocessing.fold_series."
        )
    parts = Parts.of(X)
    names = list(parts.tables)
    targets = _find(roles.target, names, "target")
    past_only = _find(roles.past_only, names, "past_only")
    if not targets:
        raise ValueError("target must name at least one series, or be None.")
    if both := [name for name in past_only if name in targets]:
        raise ValueError(f"{both[0]!r} is the target, so it cannot be in past_only.")
    series = parts.curves(targets, allow_nan)
    described = [
        description
        for name, table in parts.tables.items()
        if name not in targets
        for description in describe(name, table, name in past_only, series.layout)
    ]
    covariates = None
    if described:
        covariates = encode(parts.tables, described, series.layout, len(series))
    split = {
        "names": names,
        "targets": targets,
        "is_named": parts.is_named,
        "n_columns": sum(table.shape[1] for table in parts.tables.values()),
    }
    return replace(series, covariates=covariates, roles=split)


def read_more(X: CurvesLike, history: Series, allow_nan: bool) -> Series:
    """Parse further rows, which hold every series that the history was split into."""
    assert history.roles is not None
    if is_fleet(history):
        return read_fleet_rows(X, history, is_known=False)
    if history.covariates is None and not is_panel(X):
        return as_curves(X, allow_nan=allow_nan)
    parts = Parts.of(X)
    given = _match(parts, history, "X")
    if absent := [name for name in history.roles["names"] if name not in given]:
        raise ValueError(
            f"X lacks the series {absent[0]!r}. It needs all of "
            f"{history.roles['names']}, as in the fit."
        )
    series = parts.curves([given[name] for name in history.roles["targets"]], allow_nan)
    return replace(series, covariates=_covariates(parts, given, history))


def read_known(known: CurvesLike, history: Series) -> Series:
    """Parse rows to come. Those with a value of the target count as observed."""
    if is_fleet(history):
        return read_fleet_rows(known, history, is_known=True)
    if history.roles is None or (history.covariates is None and not is_panel(known)):
        rows = values_on(known, history.layout, "the fit", allow_nan=True, name="known")
        has_values = np.isfinite(rows.values).sum(axis=1) > 0
        return replace(rows, observed=has_values)
    parts = Parts.of(known)
    given = _match(parts, history, "known")
    layout = history.layout
    values = np.full((len(parts), layout.n_values), np.nan)
    for number, name in enumerate(history.roles["targets"]):
        if name in given and parts.tables[given[name]].notna().any(axis=None):
            seen = parts.curves([given[name]], allow_nan=True)
            Layout(layout.kind, layout.grid).check_matches(seen.layout, "the fit")
            values[:, number :: layout.n_series] = seen.values
    rows = Series.of(values, layout, parts.labels)
    covariates = _covariates(parts, given, history)
    return replace(rows, covariates=covariates, observed=~np.isnan(values).all(axis=1))


def target_of(X: CurvesLike, roles: Roles) -> CurvesLike:
    """Return the part of `X` that a model forecasts; it may be all there is."""
    if not is_irregular(X):  # Scores read those onto the grid of the forecasts.
        X = onto_grid(X, roles.grid)
    if isinstance(X, Series) or roles.target is None or not is_panel(X):
        return X
    if (fleet := as_fleet(X, roles.target)) is not None:
        return variable_of(fleet, _fleet_roles(fleet, roles)[0])
    parts = Parts.of(X)
    if len(parts.tables) == len(listed(roles.target)) and not parts.is_named:
        return X
    return parts.curves(_find(roles.target, list(parts.tables), "target"), True).wrap()


def warn_if_unused(series: Series, reads_covariates: bool) -> None:
    """Warn of covariates or holidays that no part of a model reads."""
    unused = covariate_names(series)
    if series.holidays is not None:
        unused.append("holidays")
    if unused and not reads_covariates:
        warn(
            f"No part of this model reads {unused}. Put a CovariateAdjuster before "
            "the forecaster, or use one that takes covariates, such as RidgeForecaster."
        )


def listed(names: Any) -> list[Any]:
    """Return one name, several or None as a list."""
    if names is None:
        return []
    return list(names) if pd.api.types.is_list_like(names) else [names]


def is_panel(X: CurvesLike) -> bool:
    """Tell from its headers or its shape whether `X` holds several series."""
    if isinstance(X, pd.DataFrame):
        return X.columns.nlevels > 1
    if hasattr(X, "columns"):
        return any("_" in header for header in X.columns[1:])
    return getattr(X, "dim_codomain", 0) > 1 or (
        not hasattr(X, "dim_codomain") and np.ndim(X) == 3
    )


def is_fleet(series: Series) -> bool:
    """Tell whether the target is a variable that every series has."""
    return series.roles is not None and series.roles.get("is_fleet", False)


def _fleet_roles(fleet: pd.DataFrame, roles: Roles) -> tuple[Any, list[Any]]:
    """Return the variable that is the target, and those that are past only."""
    names = fleet.columns.unique(1).tolist()
    if len(listed(roles.target)) != 1:
        raise ValueError(
            "With three levels of columns (series, variable, point), target must name "
            f"one of the variables {names}; got {roles.target!r}."
        )
    [target] = _find(roles.target, names, "target", "variables")
    past_only = _find(roles.past_only, names, "past_only", "variables")
    if target in past_only:
        raise ValueError(f"{target!r} is the target, so it cannot be in past_only.")
    return target, past_only


def _find(wanted: Any, names: list[Any], role: str, kind: str = "series") -> list[Any]:
    """Return the series that are meant by some names or positions."""
    found = []
    for item in listed(wanted):
        is_integer = isinstance(item, int | np.integer) and not isinstance(item, bool)
        if item in names and not isinstance(item, bool):
            found.append(names[names.index(item)])
        elif is_integer and -len(names) <= item < len(names):
            found.append(names[item])
        else:
            raise ValueError(f"{role} names {item!r}, but the {kind} of X are {names}.")
    return list(dict.fromkeys(found))


def _match(parts: Parts, history: Series, argument: str) -> dict[Any, Any]:
    """Map the fitted names to those of the parts; by position only if one has none."""
    assert history.roles is not None
    names, given = history.roles["names"], list(parts.tables)
    if parts.is_named and history.roles["is_named"]:
        if unknown := [name for name in given if name not in names]:
            raise ValueError(
                f"{argument} has the series {unknown[0]!r}, which the fit did not. Its "
                f"series must be among {names}, named in the first level of columns."
            )
        return {name: name for name in given}
    covariates = [name for name in names if name not in history.roles["targets"]]
    ahead = {
        d["name"]: 0 for d in descriptions(history.covariates) if not d["past_only"]
    }
    for meant in (names, covariates, list(ahead)):
        if len(meant) == len(given):
            return dict(zip(meant, given, strict=True))
    raise ValueError(
        f"{argument} has {len(given)} series without names, but the fit had "
        f"{len(names)}, of which {len(covariates)} are covariates."
    )


def _covariates(parts: Parts, given: dict[Any, Any], history: Series) -> Series | None:
    if history.covariates is None:
        return None
    tables = {name: parts.tables[given_name] for name, given_name in given.items()}
    target = history.layout
    if isinstance(parts.source, Series) and parts.source.layout.kind == "array":
        tables = {name: _at_fitted_points(t, history) for name, t in tables.items()}
    return encode(tables, descriptions(history.covariates), target, len(parts))


def _at_fitted_points(table: pd.DataFrame, history: Series) -> pd.DataFrame:
    """Head the columns of a bare array, which has no grid, by the fitted points."""
    layout = history.layout
    if table.shape[1] == 1 or len(layout.grid) > 1:
        return table
    if table.shape[1] != len(layout.grid[0]):
        raise ValueError(
            f"The grid has changed: the curves have {table.shape[1]} points, and those "
            f"of the fit {len(layout.grid[0])}."
        )
    return table.set_axis(point_headers(layout), axis=1)
