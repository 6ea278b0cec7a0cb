"""Cross-validation with a moving origin."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.model_selection import BaseCrossValidator

from .._core.utils.checks import check_int, check_real
from .._core.utils.typing import Array


def first_test_row(start: Any, n_curves: int) -> int:
    """Turn a row, a row from the end or a share of the series into a row."""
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


class RollingOriginSplit(BaseCrossValidator):
    """Split a series at an origin that moves forward.

    Parameters
    ----------
    start : int or float, default=0.8
        The first origin: a row, counted from the end if negative, or a share of
        the series. Training ends just before it.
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
        start: int | float = 0.8,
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
        for origin in self._origins(n):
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
        return len(self._origins(len(X)))

    def _origins(self, n: int) -> range:
        start, gap = first_test_row(self.start, n), check_int(self.gap, "gap", 0)
        if start + gap >= n:
            raise ValueError(
                f"gap={gap} after row {start} leaves none of the {n} curves to test. "
                "Lower start or gap."
            )
        return range(start, n - gap, check_int(self.step, "step"))
