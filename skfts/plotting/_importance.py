"""The worth of covariates."""

from typing import Any

import pandas as pd

from ._axes import literal, one_axes


def plot_importance(importance: pd.DataFrame, *, ax: Any = None) -> Any:
    """Draw how much the error rises without each covariate.

    Parameters
    ----------
    importance : pandas.DataFrame
        The table of :func:`~skfts.model_selection.covariate_importance`, or of the
        method of that name of :class:`~skfts.AutoForecaster`.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Examples
    --------
    >>> from skfts import RidgeForecaster
    >>> from skfts.datasets import make_demand
    >>> from skfts.model_selection import covariate_importance
    >>> from skfts.plotting import plot_importance
    >>> X = make_demand(100, random_state=0)
    >>> table = covariate_importance(RidgeForecaster(target="load"), X)
    >>> plot_importance(table).get_xlabel()
    'rise in RMSE without it'
    """
    from matplotlib.ticker import PercentFormatter

    if "increase" not in getattr(importance, "columns", ()):
        raise ValueError("importance must be the table of covariate_importance.")
    rises, names = importance["increase"], [literal(name) for name in importance.index]
    ax = one_axes(ax, (7, 1.2 + 0.35 * len(rises)))
    colours = ["0.6" if name == "(all)" else "C0" for name in names]
    bars = ax.barh(range(len(names)), rises, color=colours, tick_label=names)
    ax.bar_label(bars, [f"{rise:+.1%}" for rise in rises], padding=3)
    ax.axvline(0, color="0.3", lw=1)
    ax.invert_yaxis()
    ax.margins(x=0.15)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.set_xlabel("rise in RMSE without it")
    return ax
