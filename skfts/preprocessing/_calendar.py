"""Give a frame of curves a row for every step of its calendar."""

import numpy as np
import pandas as pd

from .._core.calendars import localised
from .._core.memory import check_memory
from .._core.timeline import Timeline

_MOST_SKIPS = 0.1  # Trading days skip more often than this, and have no gaps.


def complete_calendar(curves: pd.DataFrame) -> pd.DataFrame:
    """Insert a row of NaN for each date or number that is absent from the index.

    Estimators take rows as consecutive, so an absent day would shift the weekly
    cycle. Labels that skip after more than a tenth of the rows, as trading days do,
    are taken to be the calendar. They stay as they are, as do months and names.

    Parameters
    ----------
    curves : pandas.DataFrame
        Curves, indexed by increasing dates or integers.

    Returns
    -------
    pandas.DataFrame
        The curves, with any rows inserted.

    Examples
    --------
    >>> import pandas as pd
    >>> from skfts.preprocessing import complete_calendar
    >>> days = pd.date_range("2024-01-01", periods=14).delete(3)
    >>> complete_calendar(pd.DataFrame(1.0, days, [0, 12]))[2:5]
                 0    12
    2024-01-03  1.0  1.0
    2024-01-04  NaN  NaN
    2024-01-05  1.0  1.0
    """
    if not isinstance(curves, pd.DataFrame):
        raise ValueError(f"curves must be a pandas DataFrame; got {type(curves)}.")
    times = curves.index
    Timeline.read(times)  # Refuses unsorted or repeated times.
    if len(times) <= 2 or times.dtype.kind not in "iM":
        return curves
    zone = getattr(times, "tz", None)
    ticks = times
    # Days keep to the wall clock, and anything shorter to elapsed time.
    by_wall_clock = zone is not None and times.tz_localize(None).normalize().is_unique
    if by_wall_clock:
        ticks = times.tz_localize(None)
    gaps = pd.Series(ticks[1:] - ticks[:-1])
    step = gaps.min()
    is_on_step = (gaps % step == 0 * step).all()
    if not (is_on_step and 0 < (gaps > step).mean() <= _MOST_SKIPS):
        return curves
    count = (ticks[-1] - ticks[0]) // step + 1
    span = f"The span from {times[0]} to {times[-1]}"
    check_memory(50 * count * curves.shape[1], span, "Check those times")
    every_tick = ticks[:1].repeat(count) + pd.Index(step * np.arange(count))
    completed = curves.set_axis(ticks).reindex(every_tick.rename(times.name))
    if by_wall_clock:
        completed.index = localised(completed.index, zone)
    return completed
