"""Describe the serial structure of a series of curves."""

from ._core.checks import check_int
from ._core.curves import Curves, as_curves
from ._core.period import strongest_period
from ._core.timeline import Timeline
from ._core.typing import CurvesLike

__all__ = ["find_period"]


def find_period(X: CurvesLike, max_period: int | None = None) -> int:
    """Find the number of curves after which a series repeats.

    The leading principal scores are cleared of a linear trend and of lag-one
    memory. Each period is then judged by how unlikely its phase means would be
    without a cycle, allowing for the number of periods tried.

    Parameters
    ----------
    X : FDataGrid, FDataBasis, DataFrame or array
        The series, oldest first.
    max_period : int, optional
        The longest period to try; by default 400. More than two cycles must fit
        in the series.

    Returns
    -------
    int
        The most significant period, or 1 if none is significant at 1%.

    Examples
    --------
    >>> from skfts.datasets import load_departures
    >>> from skfts.diagnostics import find_period
    >>> find_period(load_departures())
    7
    """
    if max_period is not None:
        check_int(max_period, "max_period", 2, "None")
    return strongest_period(_ordered(X).coordinates, max_period)


def _ordered(X: CurvesLike) -> Curves:
    curves = as_curves(X)
    Timeline.read(curves.labels)  # Refuses unsorted or repeated times.
    return curves
