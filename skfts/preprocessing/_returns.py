"""Returns from curves of prices."""

import numpy as np

from .._core.checks import check_int
from .._core.curves import Curves, as_curves
from .._core.typing import CurvesLike


def intraday_returns(
    prices: CurvesLike, every: int = 1, cumulative: bool = False
) -> CurvesLike:
    """Turn each day's curve of prices into a curve of log returns.

    A stale price gives a return of exactly zero, and a missing one gives NaN.
    :class:`~skfts.FunctionalStochasticVolatility` accepts both.

    Parameters
    ----------
    prices : FDataGrid, FDataBasis, DataFrame or array
        Positive prices, a day per row.
    every : int, default=1
        Use every `every`-th price from the first, and the last in any case.
    cumulative : bool, default=False
        Give the return since the first observed price of the day, which starts at
        zero, rather than that over each interval.

    Returns
    -------
    FDataGrid, DataFrame or array
        The returns, each at the point where its interval ends.

    Examples
    --------
    >>> from skfts.preprocessing import intraday_returns
    >>> intraday_returns([[100, 101, 102, 101, 102]], every=2).round(3)
    array([[0.02, 0.  ]])
    """
    curves = as_curves(prices, allow_nan=True, name="prices")
    if len(curves.layout.grid) > 1 or curves.layout.shape[0] < 2:
        raise ValueError("prices must be curves of at least two points.")
    if (wrong := curves.values <= 0).any():
        raise ValueError(
            f"prices must be positive; found {curves.values[wrong][0]:g} at "
            f"{curves.locate(wrong)}. Mark a missing price as NaN."
        )
    n_points, n_series = curves.layout.shape
    kept = np.union1d(np.arange(0, n_points, check_int(every, "every")), [n_points - 1])
    values = curves.values.reshape(len(curves), n_points, n_series)[:, kept]
    if cumulative:
        first = (~np.isnan(values)).argmax(axis=1, keepdims=True)
        ratios = values / np.take_along_axis(values, first, 1)
    else:
        ratios, kept = values[:, 1:] / values[:, :-1], kept[1:]
    returns = np.log(ratios).reshape(len(curves), -1)
    return Curves(returns, curves.layout.at_points(kept), curves.labels).wrap()
