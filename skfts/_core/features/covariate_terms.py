"""Covariates, filled and standardised, as named columns."""

from typing import Any, NamedTuple, NotRequired

import numpy as np

from ..data.covariates import Description, descriptions, owners
from ..data.fleets import any_read
from ..data.series import Series
from ..stats.gaps import fill_departures, fill_start, mean_curve
from ..stats.linalg import ROUNDING, mean_where_seen
from ..stats.scales import CODES, LINEAR_RANGE, robust_spread, soft_clip
from ..utils.typing import Array, Columns
from ..utils.warn import warn

_N_LAGS = 8
_KNOTS = {"low": -0.9, "middle": 0.0, "high": 0.9}  # In standard deviations.
_BEND = 0.15
_STAND_IN_WEIGHT = 0.01
# Beyond these numbers of curves as covariates, each gets fewer columns.
_FEW, _MANY = 4, 16


class Scaling(Description):
    """How to fill and standardise a covariate. Format 5 lacks the optional keys."""

    mean: Array  # Its mean curve, with one point if it is flat along curves.
    centre: float
    scale: float  # 0 if it was constant.
    is_flag: bool  # Whether it had at most two values.
    stride: int  # Which earlier curve best stands in for one that is not known yet.
    memory: NotRequired[float]  # The correlation with that curve.
    n_rows: NotRequired[int]  # That had a value.
    n_usual: NotRequired[float]  # Values in a row; 0 if it comes less often than rows.


class Recent(NamedTuple):
    """The latest curves of a covariate, of shape (rows, lags, points or 1)."""

    curves: Array
    scaling: Scaling

    def at(self, lag: int) -> Array:
        """Return the curve of each row, or an earlier one."""
        return self.curves[:, lag]

    def name(self, lag: int = 0) -> str:
        """Name that curve."""
        lag += self.scaling["past_only"]
        return self.scaling["label"] + (f" lag {lag}" if lag else "")

    def running_mean(self, lag: int) -> Array:
        """Return an exponential mean, with a half-life of a quarter of a curve."""
        from scipy.signal import lfilter

        size = self.curves.shape[2]
        keep = 0.5 ** (4 / size)
        joined = np.hstack([self.at(lag + 1), self.at(lag)])
        return lfilter([1 - keep], [1, -keep], joined, zi=keep * joined[:, :1])[0][
            :, size:
        ]

    def neighbours(self) -> Columns:
        """Return the values one point earlier and one later."""
        now = self.at(0)
        return {
            f"{self.name()} before": np.hstack([self.at(1)[:, -1:], now[:, :-1]]),
            f"{self.name()} after": np.hstack([now[:, 1:], now[:, -1:]]),
        }


def fit_scalings(series: Series, period: int) -> list[Scaling]:
    """Learn how to fill and standardise each covariate."""
    covariates: Any = series.covariates
    described = descriptions(covariates)
    scalings = [
        _scaling(description, covariates.panel[..., i], period)
        for i, description in enumerate(described)
    ]
    for numbers in alike(scalings) if owners(series) is not None else ():
        _agree([scalings[i] for i in numbers])
    return scalings


def alike(scalings: list[Scaling]) -> list[list[int]]:
    """Group the numbers of the covariates that differ only in their owner."""
    groups: dict[Any, list[int]] = {}
    for i, scaling in enumerate(scalings):
        kind = scaling["name"], scaling["column"], scaling["level"]
        groups.setdefault(kind, []).append(i)
    return list(groups.values())


def _agree(group: list[Scaling]) -> None:
    """Give every owner the same columns, and lend a scale to those that lack one."""
    moving = [scaling for scaling in group if scaling["scale"]] or group
    centre, scale, n_rows, memory = (
        float(np.median([scaling[key] for scaling in moving]))
        for key in ("centre", "scale", "n_rows", "memory")
    )
    width = max(len(scaling["mean"]) for scaling in moving)
    is_flag = all(scaling["is_flag"] for scaling in moving)
    for scaling in group:
        is_short = scaling["n_rows"] < n_rows / 4 or not scaling["scale"]
        if scaling["n_rows"] == 0:
            scaling["centre"], scaling["mean"] = centre, np.array([centre])
        if is_short and abs(scaling["centre"] - centre) <= LINEAR_RANGE * scale:
            scaling["centre"], scaling["scale"] = centre, scale
        mean = np.resize(scaling["mean"], width)
        scaling |= {"is_flag": is_flag, "memory": memory, "mean": mean}


def lacks_covariate(scalings: list[Scaling], series: Series) -> Array:
    """Flag, by row and covariate, where it has under half of its usual values.

    One that comes less often than the curves, such as once a week, is never lacking.
    """
    if series.covariates is None:
        return np.zeros((len(series), 0), bool)
    usual = np.array([scaling.get("n_usual", 0) for scaling in scalings])
    return (~np.isnan(series.covariates.panel)).sum(axis=1) < usual / 2


def with_known_covariates(scalings: list[Scaling], series: Series) -> Series:
    """Empty the curves whose covariates are lacking, as nothing is expected of them."""
    is_lacking = lacks_covariate(scalings, series)
    is_lacking &= ~np.isnan(series.values).all(axis=1, keepdims=True)
    if not is_lacking.any():
        return series
    row, number = np.argwhere(is_lacking)[0]
    is_unknown = is_lacking.any(axis=1, keepdims=True)
    warn(
        f"Covariate {scalings[number]['name']!r} is missing at {series.time_name(row)}"
        f". The {is_unknown.sum()} curve(s) that lack a covariate are not judged."
    )
    return series.with_values(np.where(is_unknown, np.nan, series.values))


def row_weights(scalings: list[Scaling], series: Series) -> Array:
    """Weigh down the rows that a stand-in for a covariate would teach wrong effects.

    Where series have covariates of their own, each has a row of weights.
    """
    is_ahead = [not scaling["past_only"] for scaling in scalings]
    is_lacking = lacks_covariate(scalings, series)
    is_lacking[1:] = np.where(is_ahead, is_lacking[1:], is_lacking[:-1])
    weights = np.where(any_read(series, is_lacking).T, _STAND_IN_WEIGHT, 1.0)
    return weights[0] if owners(series) is None else weights


def first_row_read(series: Series, row: int, period: int) -> int:
    """Return a row before which the columns of `row` and later ones read nothing.

    It lies beyond their lags, where no covariate is filled from further back.
    """
    start = max(row - _N_LAGS - period - 1, 0)  # A cycle back may stand in for a lag.
    if series.covariates is None:
        return start
    return fill_start(series.covariates.panel, start)


def standardised(scalings: list[Scaling], series: Series) -> list[Array]:
    """Return each covariate with no gap; one that is flat along curves has 1 column."""
    covariates: Any = series.covariates
    result = []
    for i, scaling in enumerate(scalings):
        values, mean = covariates.panel[..., i], scaling["mean"]
        if len(mean) == 1:
            values = mean_where_seen(values.T)[:, None]
        departures = fill_departures(values - mean) + (mean - scaling["centre"])
        if scaling["scale"]:
            result.append(soft_clip(departures / scaling["scale"]))
        else:  # Constant in the fit, so nothing says what a large change is.
            is_moved = np.abs(departures) > ROUNDING * abs(scaling["centre"])
            result.append(np.sign(departures) * is_moved)
    return result


def recent(
    scalings: list[Scaling],
    values: list[Array],
    copies: Array,
    rows: Array,
    origins: Array,
) -> list[Recent]:
    """Return what the forecast of each row, made at its origin, may read.

    Each covariate's `values` are by scenario, and `copies` has that of each row.
    """
    result = []
    for scaling, curves in zip(scalings, values, strict=True):
        wanted = rows[:, None] - np.arange(_N_LAGS)
        if scaling["past_only"]:
            wanted, stride = wanted - 1, scaling["stride"]
            n_strides = -(-np.maximum(wanted + 1 - origins[:, None], 0) // stride)
            wanted = wanted - stride * n_strides
        taken = curves[copies[:, None], np.maximum(wanted, 0)]
        taken[wanted < 0] = 0
        if scaling["past_only"] and scaling["scale"]:
            # The forecasts that are fed back expect it to revert, so its stand-in must.
            usual = (scaling["mean"] - scaling["centre"]) / scaling["scale"]
            lost = 1 - scaling.get("memory", 1) ** n_strides
            taken += lost[..., None] * (usual - taken)
        result.append(Recent(taken, scaling))
    return result


def spline_columns(covariates: list[Recent]) -> Columns:
    """Return columns in which a linear model can follow curved and delayed effects."""
    n_curves = sum(covariate.curves.shape[2] > 1 for covariate in covariates)
    columns: Columns = {}
    for covariate in covariates:
        name, at = covariate.name, covariate.at
        curved, straight = {name(): at(0)}, {name(1): at(1)}
        if n_curves <= _MANY:
            straight[name(7)] = at(7)
        if n_curves <= _MANY and not covariate.scaling["is_flag"]:
            straight[name(2)] = at(2)
            straight[f"{name()} weekly mean"] = covariate.curves[:, 1:].mean(axis=1)
            curved |= _delayed(covariate) if n_curves <= _FEW else {}
            straight |= _along_curve(covariate) if at(0).shape[1] > 1 else {}
        columns |= straight | curved
        for label, values in curved.items() if not covariate.scaling["is_flag"] else ():
            columns |= {f"{label} {k}": bent for k, bent in bends(values).items()}
    return columns


def plain_columns(covariates: list[Recent]) -> Columns:
    """Return a few columns, for models that find the shape of an effect themselves."""
    columns: Columns = {}
    for covariate in covariates:
        name, now = covariate.name(), covariate.at(0)
        change = now - covariate.at(1)
        columns |= {name: now, f"{name} change": change}
        columns[f"{name} weekly change"] = now - covariate.at(7)
        if now.shape[1] > 1:
            columns |= covariate.neighbours() | {
                f"{name} running mean": covariate.running_mean(0),
                f"{name} mean": now.mean(axis=1, keepdims=True),
                f"{name} max": now.max(axis=1, keepdims=True),
                f"{name} mean change": change.mean(axis=1, keepdims=True),
            }
    return columns


def _delayed(covariate: Recent) -> Columns:
    columns = {covariate.name(1): covariate.at(1)}
    for lag in (0, 1) if covariate.curves.shape[2] > 1 else ():
        columns[f"{covariate.name(lag)} running mean"] = covariate.running_mean(lag)
    return columns


def _along_curve(covariate: Recent) -> Columns:
    columns = covariate.neighbours()
    columns[f"{covariate.name()} running mean"] = covariate.running_mean(0)
    columns[f"{covariate.name(1)} end"] = covariate.at(1)[:, -1:]
    for lag in (0, 1):
        for summary in (np.mean, np.min, np.max):
            label = f"{covariate.name(lag)} {summary.__name__}"
            columns[label] = summary(covariate.at(lag), axis=1, keepdims=True)
    return columns


def bends(values: Array) -> Columns:
    """Return a rounded V about each knot, which is 0 at the centre."""
    return {
        name: np.sqrt((values - knot) ** 2 + _BEND) - np.sqrt(knot**2 + _BEND)
        for name, knot in _KNOTS.items()
    }


def _recurring_reach(departures: Array) -> float:
    """Return the largest departure that two other rows come half-way to."""
    sizes = np.sort(np.fmax.reduce(np.abs(departures), axis=1, initial=0))
    return float(sizes[sizes <= 2 * sizes[-3:][0]].max())


def _scaling(description: Description, values: Array, period: int) -> Scaling:
    seen, counts = values[~np.isnan(values)], (~np.isnan(values)).sum(axis=1)
    rows = np.flatnonzero(counts)
    is_regular = len(rows) > 1 and np.quantile(np.diff(rows), 0.75) == 1
    if len(seen) == 0:
        seen = np.zeros(1)
    low, high, centre = seen.min(), seen.max(), float(np.median(seen))
    is_constant = high - low <= ROUNDING * abs(centre)
    is_flag = bool(is_constant or np.isin(seen, (low, high)).all())
    scale = high - low
    if not is_flag:  # Values that recur are no outliers, and stay on the straight part.
        reach = _recurring_reach(
            np.where(np.isin(values, CODES), centre, values) - centre
        )
        scale = max(robust_spread(seen - centre), reach / LINEAR_RANGE)
    swings = np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1)
    if not is_constant and np.nanmax(swings) <= ROUNDING * (high - low):
        values = mean_where_seen(values.T)[:, None]
    mean = mean_curve(values)
    filled = fill_departures(values - mean)
    misses = {k: np.abs(filled[k:] - filled[:-k]).sum() for k in (1, period)}
    stride = period if misses[period] < 0.9 * misses[1] else 1
    now, before = filled[stride:], filled[:-stride]
    size = np.linalg.norm(now) * np.linalg.norm(before) + 1e-300
    return {
        **description,
        "mean": mean,
        "centre": centre,
        "scale": 0.0 if is_constant else float(scale),
        "is_flag": is_flag,
        "n_rows": len(rows),
        "n_usual": float(np.median(counts[rows])) if is_regular else 0.0,
        "stride": stride,
        "memory": float(np.clip(np.vdot(now, before) / size, 0, 1)),
    }
