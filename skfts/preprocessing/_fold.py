"""Cut a timestamped series into curves."""

import re
from typing import Any

import numpy as np
import pandas as pd

from .._core.data.fleet_frames import ATTRIBUTE
from .._core.time.calendars import localised
from .._core.utils.checks import check_choice
from .._core.utils.resources import check_memory
from .._core.utils.typing import Array
from .._core.utils.warn import warn
from ._long import origin_of, timed_frame

_DAY = pd.Timedelta(days=1)
_TWO_WEEKS = 14  # Days, after which a weekday with no timestamp is a day off.
_MONTH = 30.4 * _DAY
_MONTHS = re.compile(r"(\d*)\s*B?([MQ])[SE]?(-[A-Z]{3})?")
_NUMERAL = r"[-+\d.,eE\s]*\d[.\s]*"
_FREQUENCIES = {"D": "D", "W": "W-MON", "Y": "YS"}
_LENGTHS = {"D": _DAY, "W": 7 * _DAY, "Y": 365 * _DAY}
AXES = {"D": "hour", "W": "day of week", "Y": "day of year"}


def fold_series(
    series: pd.Series | pd.DataFrame,
    period: str = "D",
    *,
    step: Any = None,
    aggregate: Any = None,
    partial: str = "keep",
    time: Any = None,
    by: Any = None,
) -> pd.DataFrame:
    """Cut a timestamped series into one curve per day, week or year.

    Cuts follow the local clock. The hour that a 23-hour day skips is NaN, and the
    hour that a 25-hour day repeats is the mean of its two values. A year has 365
    days: 29 February is dropped with a warning, as is a 53rd weekly value. Whatever
    else is absent is NaN, including whole curves, but for weekdays that never occur.

    Parameters
    ----------
    series : pandas.Series or pandas.DataFrame
        Values on a DatetimeIndex, in any order. Several columns become a panel.
        A polars frame has its times in a column. Columns of categories, and of text
        beside numbers, stay so; a point takes the first of its labels.
    period : {"D", "W", "Y"}, default="D"
        A curve per day, per week from Monday, or per year.
    step : str or Timedelta, optional
        The spacing of the grid, such as "30min", or "MS" for months. Each timestamp
        goes to the point at or before it. By default it is the usual spacing, which
        all must keep to.
    aggregate : str or callable, optional
        How to merge values with the same timestamp or point, such as "mean" or
        "sum". Without it they are an error.
    partial : {"keep", "drop"}, default="keep"
        Pad a first or last curve that starts late or ends early, or drop it.
    time : str, optional
        The column of the timestamps, if they are not the index.
    by : str, optional
        The column that names the series of a long table, such as "unique_id".

    Returns
    -------
    pandas.DataFrame
        A row per period, labelled by its start. The columns are the hour, the day of
        the week from 0, the day of the year from 1, or the month. They run from the
        earliest to the latest point that any period has. With `by` they are (series,
        point), or for several columns of values (series, variable, point).

    See Also
    --------
    unfold_series : The way back.

    Examples
    --------
    >>> import pandas as pd
    >>> from skfts.preprocessing import fold_series
    >>> times = pd.date_range("2024-01-01 12:00", periods=4, freq="12h")
    >>> fold_series(pd.Series([1, 2, 3, 4], times)).to_numpy()
    array([[nan,  1.],
           [ 2.,  3.],
           [ 4., nan]])
    """
    check_choice(period, "period", *_FREQUENCIES)
    check_choice(partial, "partial", "keep", "drop")
    frame, names, owners = timed_frame(series, time, by)
    frame, categories = _as_numbers(frame)
    n_series = 1 if names is None else len(names)
    stamps = pd.DatetimeIndex(frame.index)
    clock = stamps.tz_localize(None)
    spacing = usual_step(stamps) if step is None else read_step(step)
    starts = _starts(clock, period)
    slots, points, kept = _slots(clock, starts, period, spacing, step is None)
    if not kept.all():
        what = "on 29 February" if spacing <= _DAY else "of a 53rd week"
        warn(f"Dropped {(~kept).sum()} timestamp(s) {what}.")
    span = (
        f"Folding {starts[0]:%Y-%m-%d} to {starts[-1]:%Y-%m-%d} in steps of {spacing}"
    )
    size = (
        ((starts[-1] - starts[0]) / _LENGTHS[period] + 1)
        * len(points)
        * frame.shape[1]
        * n_series
    )
    check_memory(
        10 * size, span, "Check the first and last times, or give a longer step"
    )
    index = _every_start(starts, period).rename(stamps.name)
    cells = index.get_indexer(starts) * len(points) + slots
    cells = cells * n_series + owners
    merged = _merge(frame[kept], cells[kept], aggregate, spacing, names)
    for i in categories:
        merged.isetitem(i, frame.iloc[kept, i].groupby(cells[kept]).first().to_numpy())
    values = np.full((len(index) * len(points) * n_series, frame.shape[1]), np.nan)
    values[merged.index] = merged
    values = values.reshape(len(index), len(points), -1).transpose(0, 2, 1)
    if stamps.tz is not None:
        index = localised(index, stamps.tz)
    columns = points
    if frame.shape[1] > 1:
        columns = pd.MultiIndex.from_product([frame.columns.rename("series"), points])
    if names is not None:
        variables = [frame.columns.rename("variable")] * (frame.shape[1] > 1)
        columns = pd.MultiIndex.from_product([names, *variables, points])
    curves = _with_labels(
        values.reshape(len(index), -1), categories, frame.shape[1], len(points)
    )
    curves = curves.set_axis(index).set_axis(columns, axis=1)
    if partial == "drop":
        curves = curves.iloc[
            int(slots[0] > 0) : len(index) - int(slots[-1] < len(points) - 1)
        ]
    if period == "D" and len(index) > _TWO_WEEKS:
        is_open = curves.index.day_of_week.isin(starts.day_of_week.unique())
        curves = curves if is_open.all() else curves[is_open]
    if names is not None:
        curves.attrs[ATTRIBUTE] = origin_of(series, frame.columns)
    return curves


def _with_labels(
    values: Array, categories: dict[int, Any], n_variables: int, n_points: int
) -> pd.DataFrame:
    """Turn the codes of some variables back into their categories."""
    curves = pd.DataFrame(values, copy=False)
    of_column = np.arange(values.shape[1]) // n_points % n_variables
    labelled = {
        j: pd.Categorical.from_codes(
            np.nan_to_num(values[:, j], nan=-1).astype(int), dtype=dtype
        )
        for i, dtype in categories.items()
        for j in np.flatnonzero(of_column == i)
    }
    if not labelled:
        return curves
    parts = [curves.drop(columns=list(labelled)), pd.DataFrame(labelled)]
    return pd.concat(parts, axis=1).sort_index(axis=1)


def _as_numbers(frame: pd.DataFrame) -> tuple[pd.DataFrame, dict[int, Any]]:
    """Put codes in place of labels, and return the categories by column number."""
    if all(dtype.kind == "f" for dtype in frame.dtypes):
        return frame.astype(float), {}
    frame, categories = frame.copy(), {}
    is_text = [_is_text(column) for _, column in frame.items()]
    for i, (_, column) in enumerate(frame.items()):
        if column.dtype == "category" or (is_text[i] and not all(is_text)):
            labels = column.astype("category").cat
            categories[i] = pd.CategoricalDtype(labels.categories, labels.ordered)
            frame.isetitem(i, np.where(labels.codes < 0, np.nan, labels.codes))
    try:
        return frame.astype(float), categories
    except (TypeError, ValueError) as error:
        raise ValueError(f"The values must be numbers: {error}.") from error


def _is_text(column: pd.Series) -> bool:
    """Tell words from numbers, also those with a stray word or a decimal comma."""
    if pd.api.types.infer_dtype(column) != "string":
        return False
    return not column.dropna().drop_duplicates().str.fullmatch(_NUMERAL).any()


def read_step(step: Any) -> pd.Timedelta:
    """Read a length of time. pandas would take "MS", the month, for a millisecond."""
    step = getattr(step, "freqstr", step)
    if not isinstance(step, str):
        return pd.Timedelta(step)
    in_months = _MONTHS.fullmatch(step.strip())
    if in_months:
        count, unit, _ = in_months.groups()
        return int(count or 1) * (3 if unit == "Q" else 1) * _MONTH
    return pd.Timedelta(f"1{step}" if step.isalpha() else step)


def usual_step(stamps: pd.DatetimeIndex) -> pd.Timedelta:
    """Return the most frequent gap on the clock between different times."""
    gaps = np.diff(np.sort(stamps.tz_localize(None).to_numpy(), kind="stable"))
    gaps = gaps[gaps > np.timedelta64(0, "s")]
    if len(gaps) == 0:
        raise ValueError("At least two different timestamps are needed.")
    return _most_frequent(gaps)


def _most_frequent(spans: Array) -> pd.Timedelta:
    if 2 * np.count_nonzero(spans == spans[len(spans) // 2]) > len(spans):
        return pd.Timedelta(spans[len(spans) // 2])
    return pd.Series(spans).mode().iloc[0]


def _starts(clock: pd.DatetimeIndex, period: str) -> pd.DatetimeIndex:
    if period == "W":  # NumPy's weeks start on Thursday.
        return clock.normalize() - clock.day_of_week.to_numpy() * _DAY.to_timedelta64()
    starts = clock.to_numpy().astype(f"datetime64[{period}]")
    return pd.DatetimeIndex(starts.astype(clock.dtype))


def _every_start(starts: pd.DatetimeIndex, period: str) -> pd.DatetimeIndex:
    span = {"start": starts[0], "end": starts[-1], "freq": _FREQUENCIES[period]}
    if starts[0].year > pd.Timestamp.min.year:
        return pd.date_range(**span)
    # Before nanoseconds start. pandas 2 joins other units wrongly if they have a freq.
    return pd.DatetimeIndex(pd.date_range(**span, unit=starts.unit), freq=None)


def _slots(
    clock: pd.DatetimeIndex,
    starts: pd.DatetimeIndex,
    period: str,
    step: pd.Timedelta,
    strict: bool,
) -> tuple[Array, pd.Index, Array]:
    """Return each timestamp's column, the columns, and which timestamps are kept."""
    if not pd.Timedelta(0) < 2 * step <= _LENGTHS[period] * 1.01:
        raise ValueError(
            f"A step of {step} leaves no curve within period {period!r}. Choose a "
            "longer period."
        )
    kept, within = np.ones(len(clock), bool), clock - starts
    if step >= 28 * _DAY:
        months = round(step / _MONTH)
        slots = clock.month.to_numpy() - 1
        if not strict and len(set(slots % months)) > 1:
            slots = slots - slots % months
        stride = months if len(set(slots % months)) == 1 else 1
        points = np.arange(slots.min(), slots.max() + 1, stride) + 1
        return (slots - slots.min()) // stride, pd.Index(points, name="month"), kept
    weekly = period == "Y" and step > _DAY
    if period == "Y" and not weekly:
        kept = ~((clock.month == 2) & (clock.day == 29))
        within -= (clock.is_leap_year & (clock.month > 2)) * _DAY.to_timedelta64()
    phase = pd.Timedelta(0)
    if strict and not weekly:
        phases = within.to_numpy() % step.to_timedelta64()
        phase = _most_frequent(phases)
        if (off := phases != phase.to_timedelta64()).any():
            raise ValueError(
                f"The timestamp {clock[off.argmax()]} is off the usual step of {step}. "
                "Name a step, and an aggregate for values that then share a point."
            )
    slots = ((within - phase) // step).to_numpy()
    kept &= (slots < _LENGTHS["Y"] // step) | (not weekly)
    if not kept.any():
        raise ValueError(f"A year's curve has no point for {clock[0]:%Y-%m-%d}.")
    low, high = slots[kept].min(), slots[kept].max()
    check_memory(10 * (high - low), f"A curve in steps of {step}", "Give a longer step")
    unit = _DAY / 24 if period == "D" else _DAY
    points = (np.arange(low, high + 1) * step.value + phase.value) / unit.value + (
        period == "Y"
    )
    whole = (points % 1 == 0).all()
    return (
        slots - low,
        pd.Index(points.astype(int) if whole else points, name=AXES[period]),
        kept,
    )


def _merge(
    frame: pd.DataFrame, cells: Array, aggregate: Any, step: pd.Timedelta, names: Any
) -> pd.DataFrame:
    """Return one row per cell. The two passes of a repeated hour are averaged."""
    if (np.diff(cells) > 0).all():
        return frame.set_axis(cells)
    is_shared = (np.bincount(cells)[cells] > 1) | (aggregate is not None)
    if not is_shared.any():
        return frame.set_axis(cells).sort_index()
    alone = frame[~is_shared].set_axis(cells[~is_shared])
    merged = _merge_shared(frame[is_shared], cells[is_shared], aggregate, step, names)
    return pd.concat([alone, merged]).sort_index()


def _merge_shared(
    frame: pd.DataFrame, cells: Array, aggregate: Any, step: pd.Timedelta, names: Any
) -> pd.DataFrame:
    stamps = pd.DatetimeIndex(frame.index)
    offsets = np.zeros(len(frame))
    # A longer step holds both passes, so that a day's total has all its 25 hours.
    if stamps.tz is not None and (aggregate is None or step <= _DAY / 24):
        offsets = (stamps.tz_localize(None) - stamps.tz_convert(None)).to_numpy()
    frame = frame.set_axis(pd.MultiIndex.from_arrays([cells, offsets]))
    if (repeated := frame.index.duplicated()).any():
        if aggregate is None:
            row = repeated.argmax()
            owner = (
                ""
                if names is None
                else f" of {names.tolist()[cells[row] % len(names)]!r}"
            )
            raise ValueError(
                f"The timestamp {stamps[row]}{owner} is repeated, or shares its "
                "point with another. Name an aggregate, such as 'mean'. If the clocks "
                "went back then, give the timezone."
            )
        groups = frame.groupby(level=[0, 1])
        frame = groups.agg(aggregate).where(groups.count() > 0)
    return frame.groupby(level=0).mean()
