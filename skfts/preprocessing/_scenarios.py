"""Scenarios of the covariates, from past years and from the errors of forecasts."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._core.data.covariates import decode, descriptions, point_headers
from .._core.data.days import row_days
from .._core.data.known import place_known
from .._core.data.roles import Roles, is_fleet, read_known, read_series
from .._core.data.scenarios import Scenarios
from .._core.data.series import Series
from .._core.features.absences import with_absent_rows
from .._core.stats.linalg import mean_where_seen
from .._core.stats.period import YEAR
from .._core.utils.checks import check_int
from .._core.utils.random import generator
from .._core.utils.resources import check_memory
from .._core.utils.typing import Array, CurvesLike
from .._core.utils.warn import warn
from . import _weather as weather

_FEWEST_FORECASTS = 5
_LONG_GAP = 8  # Rows. A covariate that comes once a week has shorter ones.


def covariate_scenarios(
    X: CurvesLike,
    steps: int,
    target: Any,
    known: CurvesLike = None,
    n_scenarios: int = 30,
    random_state: Any = None,
    *,
    errors: Any = None,
    past_only: Any = None,
) -> Scenarios:
    """Continue the covariates as they went on the same dates of past years.

    Each scenario keeps what `known` has. The rest comes from one past year, moved by a
    few days, and starts from the last known value, to which a price or a
    code may keep for long. All covariates take the same days,
    on the same weekdays if any has a weekly pattern. With less than a year of history
    they come from any recent stretch, with a warning.

    Parameters
    ----------
    X : FDataGrid, DataFrame or array
        The panel up to the origin of the forecast. Undated rows are taken as days.
    steps : int
        How many curves are to come.
    target : str, int or list
        The series that are forecast. The others are covariates.
    known : FDataGrid, DataFrame, array or Scenarios, optional
        What is known of the rows to come, such as three days of a weather forecast.
        The members of an ensemble take turns, and each is used at least once.
    n_scenarios : int, default=30
        How many scenarios.
    random_state : int or numpy.random.Generator, optional
        The seed.
    errors : dict or list, optional
        How wrong `known` may be; by default it is exact. A dict gives a covariate's
        root mean squared error, as one number or one for each step, of which the last
        holds on. A list gives past forecasts, each a dated `known` as it was issued,
        whose errors against `X` are drawn, less their mean.
    past_only : str, int or list, optional
        The covariates that the model does not read in advance. They are left out.

    Returns
    -------
    Scenarios
        To pass as `known`. Each is a pandas DataFrame, on the grid of the target.

    Examples
    --------
    >>> from skfts.datasets import make_demand
    >>> from skfts.preprocessing import covariate_scenarios
    >>> X = make_demand(733, random_state=0)
    >>> past, three_days = X[:730], X[730:][["temperature"]]
    >>> weather = covariate_scenarios(
    ...     past, 14, "load", three_days, errors={"temperature": [1, 1.5, 2]}
    ... )
    >>> len(weather), weather[0].shape
    (30, (14, 24))
    """
    if target is None:
        raise ValueError("target must name the series that is forecast.")
    series = read_series(X, Roles(target, past_only), allow_nan=True)
    history = with_absent_rows(series, True).in_time()
    return scenarios_after(history, steps, known, n_scenarios, random_state, errors)


def scenarios_after(
    history: Series,
    steps: int,
    known: CurvesLike,
    n_scenarios: int,
    random_state: Any,
    errors: Any,
) -> Scenarios:
    """Do so for a series that has been read, such as the history of a model."""
    past, described = history.covariates, descriptions(history.covariates)
    ahead = [i for i, d in enumerate(described) if not d["past_only"]]
    if past is None or not ahead:
        raise ValueError("X has no covariate that is known in advance, to continue.")
    count, rng = check_int(n_scenarios, "n_scenarios"), generator(random_state)
    size = 8 * count * check_int(steps, "steps") * past.layout.n_values
    check_memory(size, f"{count} scenarios of {steps} curves", "Ask for fewer")
    future, rows, members = _to_come(history, known, steps)
    count = max(count, len(members))
    drawn = members[np.arange(count) % len(members)]
    for i, misses in _errors(errors, history, drawn, rng).items():
        drawn[..., i] = weather.with_errors(drawn[..., i], misses, past.panel[..., i])
    if np.isnan(drawn[..., ahead]).any():
        lags, year = _lags(history, ahead, count, rng)
        for i in ahead:
            other_years = _from_other_years(history, i, year)
            drawn[..., i] = weather.continued(other_years, drawn[..., i], lags)
    labels, seen = future[rows].labels, _seen_target(future[rows], history)
    frames = (
        decode(
            Series.of(scenario[rows].reshape(steps, -1), past.layout),
            history.layout,
            labels,
            is_fleet(history),
        )
        for scenario in drawn
    )
    return Scenarios([pd.concat([*seen, frame], axis=1) for frame in frames])


def _to_come(
    history: Series, known: CurvesLike, steps: int
) -> tuple[Series, Array, Array]:
    """Return the new rows, those asked for, and the covariates of each member."""
    (series, rows), members = place_known(history, known, steps)
    n, covariates = len(history), series.covariates
    assert covariates is not None
    if members is None:
        members = covariates.values[None, n:]
    shape = (len(members), -1, *covariates.panel.shape[1:])
    return series[n:], rows - n, members.reshape(shape)


def _seen_target(future: Series, history: Series) -> list[pd.DataFrame]:
    if np.isnan(future.values).all() or history.roles is None:
        return []
    columns = [history.roles["targets"], point_headers(history.layout)]
    if is_fleet(history):
        columns.insert(0, history.layout.series_names)
    values = future.panel.swapaxes(1, 2).reshape(len(future), -1)
    return [pd.DataFrame(values, future.labels, pd.MultiIndex.from_product(columns))]


def _from_other_years(history: Series, number: int, year: int) -> Array:
    """Return a covariate whose long gaps are filled, or else warned of."""
    from scipy.ndimage import binary_opening

    assert history.covariates is not None
    past = history.covariates.panel[..., number]
    done = weather.with_other_years(past, year)
    long_gaps = binary_opening(np.isnan(past).all(axis=1), np.ones(_LONG_GAP))
    begun = np.logical_or.accumulate(~np.isnan(past).all(axis=1))
    if (is_left := long_gaps & begun & np.isnan(done).all(axis=1)).any():
        warn(
            f"Covariate {descriptions(history.covariates)[number]['name']!r} has a "
            f"long gap at {history.time_name(int(is_left.argmax()))}, which no other "
            "year fills. Scenarios that draw on it repeat the last curve before it."
        )
    return np.where(long_gaps[:, None], done, past)


def _lags(history: Series, ahead: list[int], count: int, rng: Any) -> tuple[Array, int]:
    """Return how far back each scenario looks, and the rows of a year."""
    assert history.covariates is not None
    days, n, per_year, week = row_days(history), len(history), YEAR, 7
    if days is not None and n > 1:
        per_year = YEAR * (n - 1) / max(np.ptp(days).astype(int), 1)
        week = max(round(7 * per_year / YEAR), 1)
    covariates = history.covariates.panel[..., ahead].transpose(2, 0, 1)
    cycle = week if any(weather.has_cycle(each, week) for each in covariates) else 1
    # A covariate that began late has no earlier years to lend.
    starts = [int(np.isnan(each).all(axis=1).argmin()) for each in covariates]
    n -= int(np.median(starts)) if is_fleet(history) else max(starts)
    if n < per_year - cycle:
        warn(
            f"The covariates have {n} rows, which is less than a year. They go on as "
            "recent stretches did, and so miss any change of season."
        )
    year = max(round(per_year / week), 1) * week
    return weather.past_lags(n, per_year, cycle, count, rng), year


def _errors(errors: Any, history: Series, known: Array, rng: Any) -> dict[int, Array]:
    """Draw those of each covariate that has any, by scenario, row and point."""
    if errors is None:
        return {}
    if np.isnan(known).all():
        raise ValueError(
            "An error was stated, but no covariate of the rows to come is "
            "known. Give its forecast too."
        )
    if isinstance(errors, Mapping):
        return _errors_by_size(errors, history, known, rng)
    if not isinstance(errors, list | tuple | Scenarios) or all(
        map(np.isscalar, errors)
    ):
        raise ValueError(
            "errors must be a dict of each covariate's size of error, such as "
            "{'temperature': [1, 2, 3]}, or a list of past forecasts."
        )
    return _errors_of_forecasts(errors, history, known, rng)


def _errors_by_size(
    errors: Mapping[Any, Any], history: Series, known: Array, rng: Any
) -> dict[int, Array]:
    assert history.covariates is not None
    described, (count, steps, *_) = descriptions(history.covariates), known.shape
    drawn = {}
    for name, given in errors.items():
        numbers = [i for i, d in enumerate(described) if d["name"] == name]
        if not numbers or described[numbers[0]]["level"] is not None:
            names = dict.fromkeys(d["name"] for d in described if d["level"] is None)
            raise ValueError(
                f"errors names {name!r}, but the numeric covariates are {list(names)}."
            )
        sizes = np.ravel(given)
        is_number = len(sizes) > 0 and sizes.dtype.kind in "iuf"
        if not (is_number and np.isfinite(sizes).all() and sizes.min() >= 0):
            raise ValueError(
                f"The errors of {name!r} must be one size, or one for each step, none "
                f"negative; got {given!r}."
            )
        if np.isnan(known[..., numbers]).all():
            raise ValueError(f"errors names {name!r}, but known does not have it.")
        sizes, seed = (
            sizes[np.minimum(np.arange(steps), len(sizes) - 1)],
            rng.integers(2**32),
        )
        for i in numbers:
            past = history.covariates.panel[..., i]
            drawn[i] = weather.errors_of_size(past, sizes, count, generator(int(seed)))
    return drawn


def _errors_of_forecasts(
    forecasts: Any, history: Series, known: Array, rng: Any
) -> dict[int, Array]:
    past, timeline = history.covariates, history.timeline
    assert past is not None
    runs = np.full((len(forecasts), *known.shape[1:]), np.nan)
    for number, forecast in enumerate(forecasts):
        issued = read_known(forecast, history).in_time()
        theirs = issued.timeline
        if timeline is None or theirs is None or "row" in (timeline.form, theirs.form):
            raise ValueError("Past forecasts in errors need dates, and so does X.")
        rows = timeline.positions(theirs)
        leads = rows - rows[0]
        is_past = (rows >= 0) & (rows < len(past)) & (leads < runs.shape[1])
        assert issued.covariates is not None
        runs[number, leads[is_past]] = (
            past.panel[rows[is_past]] - issued.covariates.panel[is_past]
        )
    drawn, order = {}, rng.permutation(len(runs))
    for i, described in enumerate(descriptions(past)):
        misses = runs[order, ..., i]
        if described["level"] is not None or not np.nan_to_num(misses).any():
            continue
        counts = (~np.isnan(misses)).any(axis=2).sum(axis=0)
        is_short = ~np.isnan(known[..., i]).all(axis=(0, 2)) & (
            counts < _FEWEST_FORECASTS
        )
        if is_short.any():
            raise ValueError(
                f"{counts[is_short][0]} past forecast(s) of {described['name']!r} can "
                f"be checked against X at step {is_short.argmax() + 1}, and "
                f"{_FEWEST_FORECASTS} are needed. Give more, or give errors as sizes."
            )
        drawn[i] = _resampled(misses - mean_where_seen(misses), len(known))
    if not drawn:
        raise ValueError("No past forecast in errors differs from X on a date of X.")
    return drawn


def _resampled(runs: Array, count: int) -> Array:
    """Take the fullest runs, with both signs, at the size of them all at each step."""
    sizes = np.sqrt(
        mean_where_seen(runs.swapaxes(1, 2).reshape(-1, runs.shape[1]) ** 2)
    )
    fullest = np.argsort(np.isnan(runs).sum(axis=(1, 2)), kind="stable")
    return weather.at_size(np.nan_to_num(runs[fullest]), np.nan_to_num(sizes), count)
