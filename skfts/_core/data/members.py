"""The series of a panel come and go: they are new, absent, or have stopped."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..utils.typing import Array, CurvesLike
from ..utils.warn import warn
from .covariates import as_panel, descriptions, point_headers
from .curves import as_curves
from .fleet_frames import with_three_levels
from .fleets import counted
from .roles import is_fleet
from .series import Series

RECENT = 28


def troubles(series: Series) -> dict[str, Array]:
    """Flag the series that have little to go on, by what a message says of them."""
    is_seen: Any = series.has_curve
    is_seen = is_seen[is_seen.any(axis=1) & series.observed]
    is_empty, n_recent = ~is_seen.any(axis=0), min(RECENT, len(is_seen) // 2)
    is_stopped = ~is_seen[-n_recent:].any(axis=0) & ~is_empty
    is_new = ~is_seen[:-n_recent].any(axis=0) & ~is_empty & (n_recent > 0)
    return {
        "empty, so forecast as NaN": is_empty,
        f"without a value in the last {n_recent} curves, so forecast from older ones": (
            is_stopped
        ),
        f"new in the last {n_recent} curves, so their forecasts are rough": is_new,
    }


def warn_of_troubles(series: Series) -> None:
    """Name the series of a panel that are empty, stopped or new."""
    if series.layout.n_series > 1:
        names = series.layout.series_names
        for trouble, is_hit in troubles(series).items():
            if is_hit.any():
                warn(f"{counted(names[i] for i in is_hit.nonzero()[0])} are {trouble}.")


def changes_of(X: CurvesLike, history: Series) -> tuple[list[Any], list[Any]] | None:
    """Name the new and the absent series, if both sides are panels with names."""
    names = history.layout.series_names
    if is_fleet(history):
        X = with_three_levels(X, history, is_known=False)
    elif not (
        isinstance(X, pd.DataFrame)
        and X.columns.nlevels
        == len(history.layout.details.get("column_names", ()))
        == 2
    ):
        return None
    given = X.columns.unique(0)
    # Beside a list of targets, an unknown name may as well be a covariate's.
    takes_new = history.roles is None or is_fleet(history)
    new = given.difference(names, sort=False).tolist() * takes_new
    return new, pd.Index(names).difference(given, sort=False).tolist()


def with_series_of(X: pd.DataFrame, history: Series) -> pd.DataFrame:
    """Give a panel the series of the history, in their order. Absent ones are NaN."""
    names = history.layout.series_names
    if is_fleet(history):
        X = with_three_levels(X, history, is_known=False)
        is_kept = X.columns.isin(names, level=0)
        if is_kept.any():
            return X if is_kept.all() else X.loc[:, is_kept]
        first = X[X.columns[0][0]]
        return pd.concat({names[0]: first.iloc[:0].reindex(X.index)}, axis=1)
    is_kept = X.columns.isin(names, level=0)
    points = X.columns[is_kept].unique(1) if is_kept.any() else X.columns.unique(1)
    columns = pd.MultiIndex.from_product([names, points], names=X.columns.names)
    if history.roles is not None:
        columns = columns.append(X.columns[~is_kept])
    return X if X.columns.equals(columns) else X.reindex(columns=columns)


def widened(history: Series, new: list[Any]) -> Series:
    """Add empty series after the others."""
    old, details = history.layout, history.layout.details
    levels = [old.series_names + new, point_headers(old)]
    columns = pd.MultiIndex.from_product(levels, names=details["column_names"])
    layout = as_curves(
        pd.DataFrame(np.zeros((1, len(columns))), columns=columns)
    ).layout
    kept = {key: details[key] for key in ("long", "origin") if key in details}
    layout = replace(layout, details=layout.details | kept)
    values = np.pad(
        history.panel, [(0, 0), (0, 0), (0, len(new))], constant_values=np.nan
    )
    covariates = history.covariates
    if covariates is not None:
        sources, described = [], []
        for i, description in enumerate(descriptions(covariates)):
            is_last = (
                "owner" in description and description["owner"] == old.series_names[-1]
            )
            described += [
                description,
                *(description | {"owner": n} for n in new * is_last),
            ]
            sources += [i, *[-1] * (len(new) * is_last)]
        panel = covariates.panel[..., sources]
        panel[..., np.array(sources) < 0] = np.nan
        covariates = as_panel(panel, described, layout)
    flat = values.reshape(len(history), -1)
    return replace(history, values=flat, layout=layout, covariates=covariates)


def filled_from(rows: Series, other: Series, positions: Array) -> Series:
    """Fill gaps, also in the covariates, from rows at these `positions` of ours."""
    is_within = (positions >= 0) & (positions < len(rows)) & other.observed
    values, at = rows.values.copy(), positions[is_within]
    values[at] = np.where(np.isnan(values[at]), other.values[is_within], values[at])
    covariates = rows.covariates
    if covariates is not None and other.covariates is not None:
        covariates = filled_from(covariates, other.covariates, positions)
    return replace(rows, values=values, covariates=covariates)
