"""Models of some series each, which together stand for one model of a panel.

A group is a dict of the "numbers" of some series and their fitted "model". Where two
share a series, the later one counts. A series in none is forecast as NaN.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import clone

from ..data.fleets import owners, pick, put, read_by, values_of
from ..data.series import Series
from ..utils.typing import Array

Groups = Sequence[dict[str, Any]]


def fit_apart(model: Any, series: Series) -> Groups:
    """Fit clones, if a panel has empty series or those with covariates of their own.

    The model takes the public attributes of the first. No groups means no such need.
    """
    numbers = np.flatnonzero(~np.isnan(series.panel).all(axis=(0, 1)))
    if owners(series) is not None and len(numbers):
        each = list(numbers[:, None])
    else:
        each = [numbers] * (0 < len(numbers) < series.layout.n_series)
    parts = (replace(pick(series, own), context=series.context) for own in each)
    fits = [clone(model).fit(own) for own in parts]
    for name, value in vars(fits[0]).items() if fits else ():
        if name.endswith("_") and not name.endswith("_in_"):
            setattr(model, name, value)
    return [{"numbers": n, "model": fit} for n, fit in zip(each, fits, strict=True)]


def gathered(
    groups: Groups,
    series: Series,
    call: Callable[[Any, Series, Array | None], Array | None],
    scenarios: Array | None = None,
    filler: Any = np.nan,
) -> Any:
    """Join each ``call(model, its series, its scenarios)`` along the last axis."""
    result, n_series = None, series.layout.n_series
    for group in groups:
        numbers, own = group["numbers"], scenarios
        if scenarios is not None and series.covariates is not None:
            count = series.covariates.layout.n_series
            own = values_of(scenarios, count, read_by(series, numbers))
        values = call(group["model"], pick(series, numbers), own)
        if values is not None:
            if result is None:
                result = np.full((*values.shape[:-1], series.layout.n_values), filler)
            put(result, n_series, numbers, values)
    return result


def forecast_groups(
    groups: Groups, series: Series, origins: Array, steps: int
) -> Array:
    """Return the paths of `_forecast_series`."""
    return gathered(
        groups,
        series,
        lambda model, own, _: model._forecast_series(own, origins, steps),
    )


def forecast_groups_under(groups: Groups, series: Series, scenarios: Array) -> Array:
    """Return the paths of `_forecast_scenarios`."""
    return gathered(
        groups, series, lambda model, *own: model._forecast_scenarios(*own), scenarios
    )


def advance_groups(groups: Groups, series: Series, n_back: int) -> None:
    """Move each model on."""
    for group in groups:
        group["model"]._advance(pick(series, group["numbers"]), n_back)
