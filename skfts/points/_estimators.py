"""Point selection as a transformer and as a forecaster."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._core.data.curves import as_curves
from .._core.data.series import Series
from .._core.estimator.base import fitting, read_training
from .._core.estimator.cautions import warn_if_trending
from .._core.estimator.transformer import CurveTransformer
from .._core.stats.linalg import centre, narrowed
from .._core.stats.var import radius_if_explosive, warn_if_explosive
from .._core.utils.resources import sized_threads
from .._core.utils.typing import Array, CurvesLike
from ..base import BaseForecaster
from ._base import BasePoints
from ._greedy import regress


class RKHSPointSelector(BasePoints, CurveTransformer):
    """Keep the few points of each curve that best predict the next curve, or `y`.

    Points are added by the gain (21) of Bueno-Larraz and Klepsch, *Variable
    Selection for the Prediction of C[0,1]-valued AR Processes Using RKHS*.

    Parameters
    ----------
    n_points : int, "cluster", "cv" or "threshold", default="cluster"
        How many points; or stop where two-means splits the log gains, by
        cross-validation in time order, or before the first gain below `threshold`.
    max_points : int, default=10
        The most points that those rules consider.
    order : int or "cv", default=1
        How many past curves offer points. "cv" tries all up to `max_order`.
    min_distance : float, default=0.0
        The least distance between points of one curve, in the units of the grid.
    exchange : bool, default=True
        After each addition, swap points while that helps. False is the paper's
        Algorithm 1.
    threshold : float, optional
        The least gain worth a point, for ``n_points="threshold"``.
    n_basis : int or tuple of int, optional
        First fit each curve on this many cubic B-splines per axis.
    max_order : int, default=3
        The largest order that "cv" tries.

    Attributes
    ----------
    points_ : ndarray of shape (n_points,) or (n_points, n_axes)
        The points, in the units of the grid, best first.
    lags_ : ndarray of shape (n_points,)
        How many steps before the target each is read: from 1, or from 0 with `y`.
    series_ : ndarray of shape (n_points,)
        The series of a panel that each belongs to.
    gains_ : ndarray of shape (n_points,)
        The integrated variance that each explains beyond those before it.
    gain_path_ : ndarray
        What the best set of each size adds to the one before; the rules read this.
    n_points_, order_ : int
        The number of points and the order in use.

    Examples
    --------
    >>> from skfts import RKHSPointSelector
    >>> from skfts.datasets import make_ornstein_uhlenbeck
    >>> RKHSPointSelector().fit(make_ornstein_uhlenbeck(2000, random_state=0)).points_
    array([1.])
    """

    @sized_threads
    def fit(self, X: CurvesLike, y: Any = None) -> Self:
        """Choose the points.

        Parameters
        ----------
        X : FDataGrid, FDataBasis, DataFrame or array
            The series, oldest first. With `y` and order 1, rows may be in any order.
        y : array-like or curves, optional
            A target for each row. By default it is the next curve.

        Returns
        -------
        self : object
            The fitted selector.
        """
        curves = as_curves(X)
        if y is not None and self.order == 1:
            curves = replace(curves, stamps=None)
        with fitting(self, read_training(self, curves), curves) as series:
            self._fit_to_target(series, y)
        return self

    def _fit_to_target(self, curves: Series, y: Any) -> None:
        values = self._smooth(curves.values)
        if y is None:
            targets = values * self._layout.root_weights
        elif hasattr(y, "dim_codomain"):
            targets = as_curves(y, name="y").coordinates
        else:
            table = np.asarray(y, dtype=float)
            targets = as_curves(table.reshape(len(table), -1), name="y").values
        if len(targets) != len(values):
            raise ValueError(f"X has {len(values)} rows, but y has {len(targets)}.")
        self._select(values, narrowed(centre(targets)[1]), lead=int(y is None))
        self._mean = values.mean(axis=0)

    def get_support(self, indices: bool = False) -> Array:
        """Tell which input columns are read, at any lag.

        Parameters
        ----------
        indices : bool, default=False
            Return their numbers, in increasing order, rather than a mask.

        Returns
        -------
        ndarray
            The mask or the numbers. `transform` gives the columns best first.
        """
        check_is_fitted(self)
        layout = self._layout
        mask = np.isin(np.arange(layout.n_values), layout.input_columns[self._columns])
        return np.flatnonzero(mask) if indices else mask


class RKHSPointForecaster(BasePoints, BaseForecaster):
    """Forecast each curve by least squares on a few points of the curves before it.

    `transform` reads those points, as :class:`RKHSPointSelector` does.

    Parameters
    ----------
    n_points, max_points, order, min_distance, exchange, threshold, n_basis, max_order
        As for :class:`RKHSPointSelector`.
    horizon : int, default=1
        How many steps ahead `predict` and `score` look.

    Attributes
    ----------
    points_, lags_, series_, gains_, gain_path_, n_points_, order_
        As for :class:`RKHSPointSelector`.

    Examples
    --------
    >>> from skfts import RKHSPointForecaster
    >>> from skfts.datasets import make_sparse_far
    >>> model = RKHSPointForecaster(3).fit(make_sparse_far(2000, random_state=0))
    >>> sorted(model.points_.round(2).tolist()), len(model.coef_)
    ([0.3, 0.5, 0.9], 3)
    """

    _counts_from_fit = False

    def __init__(
        self,
        n_points: int | str = "cluster",
        max_points: int = 10,
        order: int | str = 1,
        min_distance: float = 0.0,
        *,
        exchange: bool = True,
        threshold: float | None = None,
        n_basis: int | Sequence[int] | None = None,
        max_order: int = 3,
        horizon: int = 1,
    ) -> None:
        super().__init__(
            n_points,
            max_points,
            order,
            min_distance,
            exchange=exchange,
            threshold=threshold,
            n_basis=n_basis,
            max_order=max_order,
        )
        self.horizon = horizon

    @property
    def coef_(self) -> CurvesLike:
        """The coefficient function of each point, as an FDataGrid."""
        check_is_fitted(self)
        return self._layout.to_fdatagrid(self._coefficients)

    @property
    def intercept_(self) -> CurvesLike:
        """The intercept function, as an FDataGrid."""
        check_is_fitted(self)
        return self._layout.to_fdatagrid(self._intercept[None])

    @property
    def n_lags_(self) -> int:
        """How many earlier curves a forecast reads."""
        return self.order_

    def _fit(self, Z: Array) -> None:
        root = self._layout.root_weights
        values = self._smooth(Z / root)
        self._select(values, narrowed(centre(values * root)[1]), lead=1)
        warn_if_trending(self._history, self)
        self._mean, rows = values.mean(axis=0), np.arange(self.order_, len(Z))
        features = self._at_points(values, rows - 1, self._mean)
        self._coefficients, self._intercept = regress(features, values[self.order_ :])
        radius = radius_if_explosive(self._var_of_points())
        if radius and isinstance(self.n_points, str):
            stable = self._coefficients / radius ** (1 + self._back[:, None])
            self._intercept += features.mean(axis=0) @ (self._coefficients - stable)
            self._coefficients = stable
        else:
            warn_if_explosive(radius, "lower n_points")

    def _var_of_points(self) -> Array:
        """Return the autoregression that the chosen points follow among themselves."""
        count = self.n_points_
        coefficients = np.zeros((self.order_, count, count))
        coefficients[self._back, range(count)] = self._coefficients[:, self._columns]
        return coefficients.reshape(self.order_ * count, count)

    def _forecast(self, Z: Array, origins: Array, steps: int) -> Array:
        root = self._layout.root_weights
        values = self._smooth(Z / root)
        paths = np.empty((len(origins), steps, len(root)))
        for step in range(steps):
            features = self._at_points(values, origins - 1 + step, self._mean)
            known = self._back < step  # These points lie on earlier forecasts.
            features[:, known] = paths[
                :, step - 1 - self._back[known], self._columns[known]
            ]
            paths[:, step] = features @ self._coefficients + self._intercept
        return paths * root
