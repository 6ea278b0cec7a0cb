"""FSSA as a decomposition and a causal filter."""

from .._core.data.series import Series
from .._core.estimator.transformer import CurveTransformer
from ._base import BaseFSSA


class FSSA(BaseFSSA, CurveTransformer):
    """Split a series of curves into trend, cycles and noise.

    Runs of `window_length` consecutive curves form the columns of a trajectory
    matrix, which is not centred. Its leading singular triples carry the signal.
    `reconstruct` rebuilds the fitted series from any of them. `transform` is the
    causal counterpart: it projects the run that ends at each curve, and returns
    the last curve of the projection.

    Parameters
    ----------
    window_length : int or "auto", default="auto"
        Curves in a run, best a multiple of the period.
    n_components : int, list of int or "auto", default="auto"
        How many leading triples to use, or which, counted from 0. "auto", here and
        for the window, takes what best forecasts the last quarter of the series.
    n_basis : int or tuple of int, optional
        First fit each curve on this many cubic B-splines per axis. None keeps the
        raw grid.

    Attributes
    ----------
    window_length_ : int
        The window in use.
    n_components_ : int
        The number of components in use.
    component_indices_ : ndarray of shape (n_components,)
        Which triples they are.
    singular_values_ : ndarray of shape (n_triples,)
        Those of all triples up to the last in use, largest first.
    right_vectors_ : ndarray of shape (n_curves - window_length + 1, n_triples)
        The right singular vectors.

    See Also
    --------
    FSSAForecaster : Continues the signal.

    Examples
    --------
    >>> from skfts import FSSA
    >>> from skfts.datasets import load_departures
    >>> fssa = FSSA(window_length=28, n_components=7).fit(load_departures())
    >>> level, weekly = fssa.reconstruct([[0], range(1, 7)])
    >>> weekly.data_matrix.shape, fssa.w_correlations_.shape
    ((365, 24, 1), (7, 7))
    """

    def _fit(self, curves: Series) -> None:
        self._decompose(curves.coordinates, "vector", 1)
