"""Returns from curves of prices."""

import numpy as np

from .._core.data.curves import as_curves
from .._core.data.series import Series
from .._core.utils.checks import int_or_auto
from .._core.utils.typing import CurvesLike

_USUAL_INTERVALS = 78  # Five minutes each, over a trading day of six and a half hours.


def intraday_returns(
    prices: CurvesLike, every: int | str = 1, cumulative: bool = False
) -> CurvesLike:
    """Turn each day's curve of prices into a curve of log returns.

    A stale price gives a return of exactly zero, and a missing one gives NaN.
    :class:`~skfts.FunctionalStochasticVolatility` accepts both.

    Parameters
    ----------
    prices : FDataGrid, FDataBasis, DataFrame or array
        Positive prices, a day per row.
    every : int or "auto", default=1
        Use every `every`-th price from the first, and the last in any case. "auto"
        aims at 78 returns a day: five minutes each, on a US exchange.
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
    n_points = curves.layout.shape[0]
    spacing = int_or_auto(every, "every") or usual_spacing(n_points)
    kept = np.union1d(np.arange(0, n_points, spacing), [n_points - 1])
    values = curves.panel[:, kept]
    if cumulative:
        first = (~np.isnan(values)).argmax(axis=1, keepdims=True)
        ratios = values / np.take_along_axis(values, first, 1)
    else:
        ratios, kept = values[:, 1:] / values[:, :-1], kept[1:]
    returns = np.log(ratios).reshape(len(curves), -1)
    return Series.of(returns, curves.layout.at_points(kept), curves.labels).wrap()


def usual_spacing(n_prices: int) -> int:
    """Return the prices per return that "auto" takes, for a day of `n_prices`."""
    return max(round(n_prices / _USUAL_INTERVALS), 1)
