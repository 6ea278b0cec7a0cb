"""The plot of a panel's links and groups."""

from typing import Any

from sklearn.utils.validation import check_is_fitted

from ._axes import one_axes


def plot_groups(model: Any, *, ax: Any = None) -> Any:
    """Draw the links between components, with a box around each group.

    Parameters
    ----------
    model : PanelSegmenter or SegmentedVARForecaster
        A fitted model.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Examples
    --------
    >>> from skfts import PanelSegmenter
    >>> from skfts.datasets import make_panel
    >>> from skfts.plotting import plot_groups
    >>> len(plot_groups(PanelSegmenter().fit(make_panel(400, random_state=0))).patches)
    3
    """
    from matplotlib.patches import Rectangle

    check_is_fitted(model)
    ax, order = one_axes(ax, (5.5, 4.5)), [i for group in model.groups_ for i in group]
    image = ax.imshow(model.links_[order][:, order], cmap="Blues", vmin=0)
    ax.figure.colorbar(image, ax=ax, label="strength of the link")
    corner = -0.5
    for size in map(len, model.groups_):
        ax.add_patch(
            Rectangle((corner, corner), size, size, fill=False, ec="C3", lw=1.5)
        )
        corner += size
    shown = range(0, len(order), len(order) // 16 + 1)
    names = [order[i] for i in shown]
    ax.set(xticks=shown, xticklabels=names, yticks=shown, yticklabels=names)
    ax.set(xlabel="component", ylabel="component")
    return ax
