"""Components that carry a series' memory."""

import numpy as np

from .._core.data.series import Series
from .._core.estimator.cautions import warn_if_unlike
from .._core.estimator.scores import ScoreTransformer
from .._core.stats.linalg import ROUNDING, centre, fix_signs, principal_axes
from .._core.utils.checks import check_components, int_or_auto
from .._core.utils.typing import Array
from ._base import lags_for

_CURVES_PER_SCORE = 6  # A VAR needs several curves for each score.


def dynamic_axes(Z: Array, max_lag: int, count: int | None) -> tuple[Array, Array]:
    """Return the eigenvalues of K for centred rows, and its leading eigenvectors."""
    n, basis = len(Z), principal_axes(Z)[1]
    if len(basis) == 0:
        return np.zeros(0), basis
    scores = Z @ basis.T
    lagged = [scores[:-k].T @ scores[k:] / (n - k) for k in range(1, max_lag + 1)]
    values, vectors = np.linalg.eigh(np.sum([M @ M.T for M in lagged], axis=0))
    values = values[::-1].clip(0)
    if count is None:
        # The last quarter is left out, where ratios of tiny values are erratic.
        most = min(int(0.75 * len(values)), max(n // _CURVES_PER_SCORE, 1))
        padded = values[: most + 1] + ROUNDING * values[0] + 1e-300
        count = int(np.append(padded[:-1] / padded[1:], 0).argmax()) + 1
    axes = vectors[:, ::-1][:, :count].T @ basis
    return values, axes * fix_signs(axes)[:, None]


class AutocovarianceFPCA(ScoreTransformer):
    r"""Components of the autocovariances, which white noise does not reach.

    They are the eigenfunctions of :math:`K = \sum_k M_k M_k^*`, where :math:`M_k` is
    the autocovariance at lag k, from 1. This is the second step of Chang, Fang, Qiao
    and Yao, *On the Modelling and Prediction of High-dimensional Functional Time
    Series*. A panel is treated as one group.

    Parameters
    ----------
    n_components : int or "auto", default="auto"
        How many components. "auto" cuts at the largest ratio of eigenvalues.
    max_lag : int or "auto", default="auto"
        The last lag used. "auto" is 5, or at most 3 for under 100 curves.

    Attributes
    ----------
    n_components_ : int
        The number of components.
    eigenvalues_ : ndarray
        All eigenvalues of K, largest first.
    max_lag_ : int
        The last lag used.

    Examples
    --------
    >>> import numpy as np
    >>> from skfts import AutocovarianceFPCA
    >>> X = np.random.default_rng(0).normal(size=(500, 10))
    >>> X += np.sin(np.arange(500) / 5)[:, None]
    >>> AutocovarianceFPCA().fit_transform(X).shape
    (500, 1)
    """

    def __init__(
        self, n_components: int | str = "auto", max_lag: int | str = "auto"
    ) -> None:
        self.n_components = n_components
        self.max_lag = max_lag

    def _fit(self, curves: Series) -> None:
        warn_if_unlike(curves, self)
        count = int_or_auto(self.n_components, "n_components")
        self.max_lag_ = lags_for(self.max_lag, len(curves))
        mean, Z = centre(curves.coordinates)
        self.eigenvalues_, axes = dynamic_axes(Z, self.max_lag_, count)
        check_components(count, len(axes))
        self._keep(mean, axes)
