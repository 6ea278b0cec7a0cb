"""Split a panel into groups that are uncorrelated at all lags."""

from .._core.data.series import Series
from .._core.estimator.transformer import InvertibleTransformer
from .._core.utils.typing import Array
from ._base import BasePanel, mix


class PanelSegmenter(BasePanel, InvertibleTransformer):
    """Mix the series of a panel into groups that can be modelled apart.

    `transform` multiplies the series at each point by `unmixing_`. The output keeps
    the container of the input, so component i takes the place of series i.

    Parameters
    ----------
    method : {"joint", "eigen"}, default="joint"
        "eigen" is the procedure of Chang, Fang, Qiao and Yao, *On the Modelling and
        Prediction of High-dimensional Functional Time Series*. "joint" goes on to
        diagonalise all autocovariances at once, and tests each link. It finds the
        groups far more often, but is slow beyond a few hundred series.
    max_lag : int or "auto", default="auto"
        The last lag used. "auto" is 5, or at most 3 for under 100 curves.
    threshold : float or "cv", optional
        Zero each entry of a whitened autocovariance whose norm is below this, or
        below a cross-validated value per lag. For "joint" it only shapes the start.
    n_rounds : int, default=1
        For "eigen", how many times to segment, each within the groups of the last.
        Only a threshold lets a later round split a group.
    period : int or "auto", default="auto"
        Curves per cycle; 1 for none. A shared cycle would link every series, so the
        groups are found without each phase's mean. "auto" looks for one of up to 60.

    Attributes
    ----------
    groups_ : list of list of int
        The components in each group.
    unmixing_, mixing_ : ndarray of shape (n_series, n_series)
        The map from series to components, and its inverse.
    links_ : ndarray of shape (n_series, n_series)
        How strongly components depend on one another. "joint" joins those above 1.
    rank_ : int
        How many components vary. The rest, from constant or repeated series, come
        last, each in its own group.
    max_lag_, period_ : int
        The last lag and the period in use.

    Examples
    --------
    >>> from skfts import PanelSegmenter
    >>> from skfts.datasets import make_panel
    >>> segmenter = PanelSegmenter().fit(make_panel(400, random_state=0))
    >>> sorted(map(len, segmenter.groups_))
    [1, 2, 3]
    """

    def _fit(self, curves: Series) -> None:
        self._segment(self._centred_panel(curves.coordinates)[1])

    def _inverse(self, series: Series) -> Array:
        return mix(series.values, self.mixing_)
