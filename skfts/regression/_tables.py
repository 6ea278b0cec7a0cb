"""Three ways to lay the inputs out as named features."""

import numpy as np

from .._core.features.covariate_terms import plain_columns, spline_columns
from .._core.features.design import with_covariates
from .._core.stats.linalg import median_of_rows
from .._core.utils.typing import Array, Columns
from ._builder import Inputs

_LONGEST_INTERACTING = 7


def point_columns(inputs: Inputs) -> Columns:
    """Return the features of a linear model at each point."""
    columns = _own_past(inputs) | {"intercept": np.ones_like(inputs.level)}
    for group in inputs.calendar.values():
        columns |= group
    cycle, holidays = inputs.calendar["cycle"], inputs.calendar["holidays"]
    # Yesterday says less about a Monday than about a Wednesday.
    first, last = inputs.lags[0], inputs.lags[-1]
    flags = dict(cycle) if len(cycle) <= _LONGEST_INTERACTING else {}
    flags |= {k: holidays[k] for k in ("holiday", "holiday yesterday") if holidays}
    columns |= {f"lag {first} on {k}": inputs.lag(first) * v for k, v in flags.items()}
    weekly = inputs.period if inputs.period in inputs.lags else last
    for name in ("holiday", "holiday last week") if holidays else ():
        columns[f"lag {weekly} on {name}"] = inputs.lag(weekly) * holidays[name]
    return with_covariates(columns, spline_columns(inputs.covariates))


def pooled_columns(inputs: Inputs) -> Columns:
    """Return the features of one model of any kind for all points."""
    columns = _own_past(inputs)
    for group in inputs.calendar.values():
        columns |= group
    n_rows, _, n_points = inputs.past.shape
    along = np.tile(np.arange(n_points) / n_points, (n_rows, 1))
    columns["point"] = along
    columns |= {f"point {f.__name__}": f(2 * np.pi * along) for f in (np.sin, np.cos)}
    return with_covariates(columns, plain_columns(inputs.covariates))


def curve_groups(inputs: Inputs, size: int) -> dict[str, Array]:
    """Return the features of a model of whole curves, in groups that belong together.

    Each curve is averaged down to at most `size` values.
    """
    first = inputs.lags[0]
    groups = {f"lag {k}": _coarse(inputs.lag(k), size) for k in inputs.lags[:4]}
    groups[f"lag {first} end"] = inputs.lag(first)[:, -1:]
    groups["recent mean"] = _coarse(_recent(inputs).mean(axis=1), size // 2)
    groups["regime"] = np.hstack(list(inputs.regime.values()))
    for name, columns in inputs.calendar.items():
        if columns:
            groups[name] = 1.5 * np.hstack(list(columns.values()))
    n_values = max(2 * size // max(len(inputs.covariates), 2), 4)
    covariates = {
        covariate.name(lag): _coarse(covariate.at(lag), n_values)
        for covariate in inputs.covariates
        for lag in (0, 1)
    }
    return with_covariates(groups, covariates)


def numbered_names(groups: dict[str, Array]) -> list[str]:
    """Name each column of some groups."""
    return [
        name if block.shape[1] == 1 else f"{name} [{i}]"
        for name, block in groups.items()
        for i in range(block.shape[1])
    ]


def _own_past(inputs: Inputs) -> Columns:
    columns = {f"lag {lag}": inputs.lag(lag) for lag in inputs.lags}
    first = inputs.lags[0]
    name, latest = f"lag {first}", inputs.lag(first)
    columns[f"{name} before"] = np.hstack([latest[:, :1], latest[:, :-1]])
    columns[f"{name} after"] = np.hstack([latest[:, 1:], latest[:, -1:]])
    columns[f"{name} end"] = latest[:, -1:]
    columns[f"{name} before end"] = latest[:, -2:][:, :1]
    for summary in (np.min, np.max):
        columns[f"{name} {summary.__name__}"] = summary(latest, axis=1, keepdims=True)
    for lag in inputs.lags[:4]:
        columns[f"lag {lag} mean"] = inputs.lag(lag).mean(axis=1, keepdims=True)
    for lag in inputs.lags[1:2]:
        columns[f"lag {lag} end"] = inputs.lag(lag)[:, -1:]
    recent = _recent(inputs)
    columns["recent mean"] = recent.mean(axis=1)
    columns["recent level"] = recent.mean(axis=(1, 2))[:, None]
    columns["recent median"] = median_of_rows(inputs.past[:, first - 1 :])
    return columns | inputs.regime


def _recent(inputs: Inputs) -> Array:
    """Return the latest cycle of curves, or the latest seven."""
    start = inputs.lags[0] - 1
    return inputs.past[:, start : start + (inputs.period if inputs.period > 1 else 7)]


def _coarse(curves: Array, size: int) -> Array:
    if curves.shape[1] <= size:
        return curves
    edges = np.linspace(0, curves.shape[1], size + 1).astype(int)
    return np.add.reduceat(curves, edges[:-1], axis=1) / np.diff(edges)
