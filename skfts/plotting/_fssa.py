"""Plots for grouping the components of an FSSA."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._core.utils.checks import check_int
from ._axes import new_axes, one_axes


def plot_scree(fssa: Any, *, ax: Any = None) -> Any:
    """Draw the singular values on a log scale; a cycle shows as a level pair.

    Parameters
    ----------
    fssa : FSSA or FSSAForecaster
        A fitted model.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Examples
    --------
    >>> from skfts import FSSA
    >>> from skfts.datasets import load_departures
    >>> from skfts.plotting import plot_scree
    >>> plot_scree(FSSA(28, 12).fit(load_departures())).get_yscale()
    'log'
    """
    check_is_fitted(fssa)
    ax = one_axes(ax)
    ax.semilogy(fssa.singular_values_, "o-")
    ax.xaxis.get_major_locator().set_params(integer=True)
    ax.set(xlabel="component", ylabel="singular value")
    return ax


def plot_w_correlations(fssa: Any, *, ax: Any = None) -> Any:
    """Draw the absolute w-correlations; dark blocks belong in one group.

    Parameters
    ----------
    fssa : FSSA or FSSAForecaster
        A fitted model.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Examples
    --------
    >>> from skfts import FSSA
    >>> from skfts.datasets import load_departures
    >>> from skfts.plotting import plot_w_correlations
    >>> ax = plot_w_correlations(FSSA(28, 12).fit(load_departures()))
    >>> ax.images[0].get_size()
    (12, 12)
    """
    size, ax = np.abs(fssa.w_correlations_), one_axes(ax, (5, 4))
    image = ax.imshow(size, cmap="Greys", vmin=0, vmax=1)
    ax.figure.colorbar(image, ax=ax, label="absolute w-correlation")
    ax.locator_params(integer=True)
    ax.set(xlabel="component", ylabel="component")
    return ax


def plot_paired_vectors(fssa: Any, n_pairs: int = 8) -> Any:
    """Draw each right vector against the next; a cycle of p shows as a p-gon.

    Parameters
    ----------
    fssa : FSSA or FSSAForecaster
        A fitted model.
    n_pairs : int, default=8
        The most pairs to draw.

    Returns
    -------
    ndarray of matplotlib.axes.Axes
        One for each pair.

    Examples
    --------
    >>> from skfts import FSSA
    >>> from skfts.datasets import load_departures
    >>> from skfts.plotting import plot_paired_vectors
    >>> len(plot_paired_vectors(FSSA(28, 5).fit(load_departures())))
    4
    """
    check_is_fitted(fssa)
    vectors = fssa.right_vectors_.T
    count = min(check_int(n_pairs, "n_pairs"), len(vectors) - 1)
    if count < 1:
        raise ValueError("A pair needs two components. Raise n_components.")
    n_columns = min(count, 4)
    n_rows = -(-count // n_columns)
    axes = new_axes(n_rows, n_columns, (2.2 * n_columns, 2.3 * n_rows))
    for i, ax in enumerate(axes[:count]):
        ax.plot(vectors[i], vectors[i + 1], lw=0.5)
        ax.set(title=f"{i} and {i + 1}", xticks=[], yticks=[])
    for ax in axes[count:]:
        ax.remove()
    return axes[:count]
