"""Give a frame of curves a row for every step of its calendar."""

import numpy as np
import pandas as pd

from .._core.time.timeline import Timeline
from .._core.utils.resources import check_memory


def complete_calendar(curves: pd.DataFrame) -> pd.DataFrame:
    """Insert a row of NaN for each date or number that is absent from the index.

    Estimators do this themselves; here you can see the result. Days keep to the
    weekdays that occur, so working days gain their holidays and no weekend. Labels that
    skip after more than a tenth of the rows, or a third for days, stay as they are.

    Parameters
    ----------
    curves : pandas.DataFrame
        Curves, indexed by increasing dates, periods or numbers.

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
    timeline = Timeline.read(times)
    if timeline is None or len(times) <= 2:
        return curves
    gaps = np.diff(timeline.ticks)
    if gaps.min() == np.median(gaps):
        span = f"The span from {times[0]} to {times[-1]}"
        size = 50 * int(gaps.sum() / gaps.min()) * curves.shape[1]
        check_memory(size, span, "Check those times")
    completed = timeline.completed(len(times) * (gaps.max() / np.median(gaps)))
    if completed is None or len(completed[0].ticks) == len(times):
        return curves
    timeline, rows = completed
    labels = timeline.labels()
    return curves.set_axis(rows).reindex(range(len(labels))).set_axis(labels)
