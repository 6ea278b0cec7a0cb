"""Cross-validation with a moving origin."""

import datetime
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from sklearn.model_selection import BaseCrossValidator

from .._core.data.curves import as_curves
from .._core.data.layout import Layout
from .._core.data.parts import Parts
from .._core.data.roles import is_panel
from .._core.data.series import Series
from .._core.time.labels import read_date
from .._core.utils.checks import check_int, check_real
from .._core.utils.typing import Array


def first_test_row(start: Any, X: Any) -> int:
    """Turn a row, a row from the end, a share of the series or a date into a row."""
    n_curves = len(X)
    if isinstance(start, str | datetime.date | np.datetime64 | pd.Period):
        return _row_of(start, X if isinstance(X, Series) else _labelled(X))
    if isinstance(start, float | np.floating):
        row = int(
            check_real(start, "start", 0, 1, strict=True, also="a row") * n_curves
        )
    else:
        row = check_int(start, "start", -n_curves, "a share between 0 and 1")
        row += n_curves if row < 0 else 0
    if not 0 < row < n_curves:
        raise ValueError(
            f"start={start} must leave curves both to fit and to test, but X has "
            f"{n_curves}. Choose a row from 1 to {n_curves - 1}."
        )
    return row


def _labelled(X: Any) -> Series:
    """Return the rows of any curves with their labels alone."""
    if isinstance(X, pd.DataFrame):
        labels = X.index
    else:
        labels = (Parts.of(X) if is_panel(X) else as_curves(X, allow_nan=True)).labels
    return Series.of(np.zeros((len(X), 1)), Layout.plain(1), labels)


def _row_of(date: Any, series: Series) -> int:
    """Return the first row at or after a date, which is on the rows' own clock."""
    timeline = series.timeline
    times = None if timeline is None else timeline.wall_clock()
    if times is None and re.fullmatch(r"\d{4}", series.time_name(0)):  # Years.
        times = np.array(series.labels, str).astype("datetime64[Y]")
    if times is None:
        raise ValueError(
            f"start={date!r} is a date, but the rows of X have none. Give a row or a "
            "share of the series."
        )
    try:
        stamp = date.start_time if isinstance(date, pd.Period) else read_date(date)
    except ValueError as error:
        raise ValueError(f"start={date!r} is no date, row or share.") from error
    if stamp.tz is not None and (zone := getattr(series.labels, "tz", None)):
        stamp = stamp.tz_convert(zone)
    row = int(np.sum(times < stamp.tz_localize(None).to_datetime64()))
    if not 0 < row < len(series):
        raise ValueError(
            f"start={date!r} must leave curves both to fit and to test, but X runs "
            f"from {series.time_name(0)} to {series.time_name(-1)}."
        )
    return row


class RollingOriginSplit(BaseCrossValidator):
    """Split a series at an origin that moves forward.

    Parameters
    ----------
    start : int, float or date, default=0.8
        The first origin: a row, counted from the end if negative, a share of the
        series, or a date. Training ends just before it.
    window : int, optional
        Train on at most this many of the latest curves. By default the training
        set expands.
    step : int, default=1
        How far the origin moves between splits.
    gap : int, default=0
        Curves left out between the origin and the test set. A forecaster sees the
        gap only through time labels; for a bare array set its `horizon` instead.
    test_size : int, optional
        Curves in each test set; by default `step`, so that each is tested once.
        The last set may be shorter.

    Examples
    --------
    >>> from skfts.model_selection import RollingOriginSplit
    >>> for train, test in RollingOriginSplit(3, window=3, step=2).split(range(7)):
    ...     print(train, test)
    [0 1 2] [3 4]
    [2 3 4] [5 6]
    """

    def __init__(
        self,
        start: Any = 0.8,
        *,
        window: int | None = None,
        step: int = 1,
        gap: int = 0,
        test_size: int | None = None,
    ) -> None:
        self.start = start
        self.window = window
        self.step = step
        self.gap = gap
        self.test_size = test_size

    def split(
        self, X: Any, y: Any = None, groups: Any = None
    ) -> Iterator[tuple[Array, Array]]:
        """Generate the rows of each training and test set.

        Parameters
        ----------
        X : sized
            The series.
        y, groups : None
            Ignored.

        Yields
        ------
        train, test : ndarray of int
            Row numbers.
        """
        n = len(X)
        window = n if self.window is None else check_int(self.window, "window")
        size = self.step if self.test_size is None else self.test_size
        for origin in self._origins(X):
            first = origin + self.gap
            stop = min(first + check_int(size, "test_size"), n)
            yield np.arange(max(origin - window, 0), origin), np.arange(first, stop)

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Count the splits.

        Parameters
        ----------
        X : sized
            The series.
        y, groups : None
            Ignored.

        Returns
        -------
        int
            The number of origins.
        """
        if X is None:
            raise ValueError("The number of splits depends on the series: pass X.")
        return len(self._origins(X))

    def _origins(self, X: Any) -> range:
        n = len(X)
        start, gap = first_test_row(self.start, X), check_int(self.gap, "gap", 0)
        if start + gap >= n:
            raise ValueError(
                f"gap={gap} after row {start} leaves none of the {n} curves to test. "
                "Lower start or gap."
            )
        return range(start, n - gap, check_int(self.step, "step"))
