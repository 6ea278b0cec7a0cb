"""The functional stochastic volatility estimator."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from .._core.checks import (
    check_choice,
    check_int,
    check_length,
    check_real,
    int_or_auto,
)
from .._core.interface import Traits
from .._core.linalg import mean_where_seen
from .._core.placement import Placement
from .._core.random import generator
from .._core.series import Series
from .._core.transformer import TransformsCurves
from .._core.typing import Array, CurvesLike, Seed
from ..base import BaseForecaster
from ..metrics import qlike
from ._kalman import Filtered, run_filter, run_smoother
from ._likelihood import System, fit_system
from ._scores import choose_axes, log_squares, project, warn_if_stale


class FunctionalStochasticVolatility(TransformsCurves, BaseForecaster):
    """Forecast the volatility of return curves.

    The log-variance curve follows a hidden autoregression. Centred log squared
    returns are projected on a few components, and fitted by Gaussian quasi-maximum
    likelihood, as in chapter 5 of Bhattacharjee, *Estimation of Prediction Error and
    Stochastic Volatility Model for Functional Time Series*. `predict` and `forecast`
    give the conditional standard deviation of the return at each point, and `score`
    is minus :func:`~skfts.metrics.qlike`. `transform` gives the log-variance of each
    curve, given it and those before it. Returns are taken to have mean zero, and may
    be NaN or exactly zero.

    Parameters
    ----------
    n_components : int or "auto", default="auto"
        How many components. "auto" keeps up to the last of five whose score is
        autocorrelated, or all of a fixed basis.
    order : int, default=1
        The order of the autoregression.
    basis : "fpca" or skfda.representation.basis.Basis, default="fpca"
        Principal components, or a fixed basis, which is orthonormalised in order.
    offset : float, default=0.0
        Add this multiple of the curve's own mean square before taking logarithms.
        0 is the thesis's model, with zeros as missing. 1 tames the noise of returns
        near zero, and forecasts real prices better.
    max_iter : int, default=10000
        The most quasi-Newton iterations.
    tol : float, default=1e-10
        Stop once an iteration changes the likelihood by a smaller share.
    horizon : int, default=1
        How many steps ahead `predict` and `score` look.

    Attributes
    ----------
    n_components_ : int
        The number of components, m.
    transition_ : ndarray of shape (m, order * m)
        The matrix A of each lag, side by side.
    state_covariance_, noise_covariance_ : ndarray of shape (m, m)
        Q and S.
    scores_ : ndarray of shape (n_curves, m)
        The observations of the state-space model; NaN for a missing curve.
    log_likelihood_ : float
        Their Gaussian log-likelihood, from a stationary start.
    n_iter_ : int
        The iterations taken.

    Examples
    --------
    >>> from skfts import FunctionalStochasticVolatility
    >>> from skfts.datasets import make_stochastic_volatility
    >>> returns = make_stochastic_volatility(300, random_state=0)
    >>> model = FunctionalStochasticVolatility(2).fit(returns)
    >>> model.transition_.shape, len(model.forecast(5))
    ((2, 2), 5)
    """

    _allow_nan, _counts_steps = True, False

    def __init__(
        self,
        n_components: int | str = "auto",
        order: int = 1,
        basis: Any = "fpca",
        *,
        offset: float = 0.0,
        max_iter: int = 10_000,
        tol: float = 1e-10,
        horizon: int = 1,
    ) -> None:
        self.n_components = n_components
        self.order = order
        self.basis = basis
        self.offset = offset
        self.max_iter = max_iter
        self.tol = tol
        self.horizon = horizon

    @property
    def components_(self) -> CurvesLike:
        """The orthonormal components, as an FDataGrid."""
        check_is_fitted(self)
        return self._functions(self._axes)

    @property
    def intercept_(self) -> CurvesLike:
        """The intercept function of the log-variance's autoregression: an FDataGrid."""
        check_is_fitted(self)
        mean = np.log(self._level) * self._layout.root_weights
        carried = self.transition_ @ np.tile(self._axes @ mean, self.order) @ self._axes
        return self._functions((mean - carried)[None])

    @property
    def operator_(self) -> CurvesLike:
        """The kernel of each lag's operator, as an FDataGrid of surfaces."""
        from skfda import FDataGrid

        kernels = [self.evaluate_operator(lag=lag + 1) for lag in range(self.order)]
        if self._layout.n_series > 1:
            raise AttributeError("For a panel, use evaluate_operator.")
        shape = self._layout.shape[:-1]
        return FDataGrid(
            np.reshape(kernels, (-1, *shape, *shape)), self._layout.grid * 2
        )

    def evaluate_operator(self, *, lag: int = 1) -> Array:
        """Evaluate the kernel of the log-variance's operator on the grid.

        Parameters
        ----------
        lag : int, default=1
            Which operator, from 1 to `order`.

        Returns
        -------
        ndarray of shape (n_points, n_points)
            Rows are points of the next curve, and columns those of the past one.
        """
        check_is_fitted(self)
        if check_int(lag, "lag") > self.order:
            raise ValueError(f"lag={lag} exceeds the order, {self.order}.")
        A = np.split(self.transition_, self.order, axis=1)[lag - 1]
        return self._shapes.T @ A @ self._shapes

    def smooth(self, X: CurvesLike) -> CurvesLike:
        """Return the log-variance of each curve, given all of `X`. This reads ahead.

        Parameters
        ----------
        X : FDataGrid, FDataBasis, DataFrame or array
            Returns, as for `predict`.

        Returns
        -------
        FDataGrid, FDataBasis, DataFrame or array
            The smoothed log-variance.
        """
        new = self._read(X)
        series, rows = self._place(new)
        smoothed = run_smoother(*self._inputs(self._scores(series.values)))
        return new.with_values(self._log_variance(smoothed.states[rows])).like(X)

    def value_at_risk(
        self, X: CurvesLike = None, level: float = 0.05, *, steps: int = 1
    ) -> CurvesLike:
        """Return the curve that returns fall below with probability `level`.

        It is the volatility times a quantile of the fitted standardised returns.

        Parameters
        ----------
        X : FDataGrid, FDataBasis, DataFrame or array, optional
            Returns, as for `predict`. Without them the next curves are forecast.
        level : float, default=0.05
            The probability of a breach, at each point.
        steps : int, default=1
            How many curves to forecast, if `X` is not given.

        Returns
        -------
        FDataGrid, FDataBasis, DataFrame or array
            The curves, as returns: a loss is negative.
        """
        check_is_fitted(self)
        check_real(level, "level", 0, 1, strict=True)
        fitted, moves = self._history.values[: self._n_fitted], self._profile > 0
        volatility = self._volatility(self.scores_, np.arange(len(fitted)), 1)[:, 0]
        quantile = np.nanquantile(fitted[:, moves] / volatility[:, moves], level)
        if X is None:
            series, rows = self._place_future(steps)
            ahead = self._forecast_series(series, rows[:1], steps)[0]
            return self._wrap_future(series.at(rows, quantile * ahead))
        new = self._read(X)
        return new.with_values(quantile * self.predict(new).values).like(X)

    def sample(self, n_curves: int = 1, random_state: Seed = None) -> CurvesLike:
        """Simulate one path of the returns that come next.

        The log-variance follows the model. The shocks are whole standardised curves
        drawn from the history, which keeps their tails and their shape within a day.

        Parameters
        ----------
        n_curves : int, default=1
            The length of the path.
        random_state : int, Generator or RandomState, optional
            The seed.

        Returns
        -------
        FDataGrid, FDataBasis, DataFrame or array
            The returns, in the kind given to `fit`.
        """
        check_is_fitted(self)
        rng, returns = generator(random_state), self._history.values
        m, inputs = self.n_components_, self._inputs(self._scores(returns))
        _, states, _, _, covariances, _, _ = run_filter(*inputs)
        state = rng.multivariate_normal(
            states[-1], covariances[-1], check_valid="ignore"
        )
        path = rng.multivariate_normal(
            np.zeros(m), self.state_covariance_, check_int(n_curves, "n_curves")
        )
        for row in path:  # Each row of noise gives way to the state before it.
            noise, row[:] = row.copy(), state[:m]
            state = inputs[1] @ state
            state[:m] += noise
        shocks = returns / np.exp(
            run_smoother(*inputs).states[:, :m] @ self._shapes / 2
        )
        size = np.sqrt(mean_where_seen(shocks**2))
        shocks = (shocks / np.where(size > 0, size, 1))[
            rng.integers(len(shocks), size=n_curves)
        ]
        shocks = np.where(np.isnan(shocks), rng.standard_normal(shocks.shape), shocks)
        series, rows = self._place_future(n_curves)
        volatility = np.sqrt(self._level * np.exp(path @ self._shapes))
        return self._wrap_future(series.at(rows, shocks * volatility))

    @property
    def _shapes(self) -> Array:
        return self._axes / self._layout.root_weights

    @property
    def _traits(self) -> Traits:
        return replace(super()._traits, spread_loss=qlike)

    def _fit_series(self, series: Series) -> None:
        count = int_or_auto(self.n_components, "n_components")
        order = check_int(self.order, "order")
        if not hasattr(self.basis, "n_basis"):
            check_choice(self.basis, "basis, unless from scikit-fda,", "fpca")
        returns = series.values
        check_length(len(returns), order + 4, f"a volatility model of order {order}")
        squares = mean_where_seen(returns**2)
        self._profile = np.nan_to_num(squares)
        if not self._profile.any():
            raise ValueError("Every return is zero or NaN, so there is nothing to fit.")
        warn_if_stale(returns)
        logs = log_squares(returns, self._profile, check_real(self.offset, "offset"))
        self._centre = mean_where_seen(logs)
        rest = np.nan_to_num(logs - self._centre).round(12) * self._layout.root_weights
        self._axes = choose_axes(rest, self._layout, self.basis, count)
        self.n_components_, self.scores_ = len(self._axes), self._project(logs)
        usable = int((~np.isnan(self.scores_[:, 0])).sum())
        check_length(
            usable, order + 4, "a volatility model, in curves that are not empty,"
        )
        max_iter, tol = (
            check_int(self.max_iter, "max_iter"),
            check_real(self.tol, "tol"),
        )
        system, self.n_iter_, converged = fit_system(self.scores_, order, max_iter, tol)
        if not converged:
            warnings.warn(
                f"The likelihood was still rising after {max_iter} iterations. Raise "
                "max_iter, or lower n_components or order.",
                ConvergenceWarning,
                stacklevel=3,
            )
        self.transition_, self.state_covariance_, self.noise_covariance_ = system
        self._calibrate(returns)

    def _calibrate(self, returns: Array) -> None:
        """Set the level at each point so that squared returns have the right mean."""
        filtered = run_filter(*self._inputs(self.scores_))
        self.log_likelihood_ = filtered.log_likelihood
        relative = self._relative_variance(filtered, np.arange(len(returns)), 1)[:, 0]
        level = mean_where_seen(returns**2 / relative)
        seen = np.flatnonzero(~np.isnan(level))
        level = np.interp(np.arange(len(level)), seen, level[seen])
        self._moves = level > 0
        self._level = np.maximum(level, 1e-12 * level.mean())  # Keeps logs finite.

    def _scores(self, returns: Array) -> Array:
        return self._project(log_squares(returns, self._profile, self.offset))

    def _project(self, logs: Array) -> Array:
        centred = (logs - self._centre) * self._layout.root_weights
        return project(centred, self._axes, self._profile > 0)

    def _matrices(self) -> tuple[Array, Array, Array]:
        covariances = self.state_covariance_, self.noise_covariance_
        return System(self.transition_, *covariances).matrices()

    def _inputs(self, scores: Array) -> tuple[Array, Array, Array, Array]:
        return scores, *self._matrices()

    def _half_variance(self, covariances: Array) -> Array:
        m = self.n_components_
        return (covariances[:, :m, :m] @ self._shapes * self._shapes).sum(axis=1) / 2

    def _relative_variance(
        self, filtered: Filtered, origins: Array, steps: int
    ) -> Array:
        T, Q, _ = self._matrices()
        used, where = np.unique(filtered.slots[origins], return_inverse=True)
        states, covariances = filtered.states[origins], filtered.covariances[used]
        logs = np.empty((len(origins), steps, self._layout.n_values))
        for step in range(steps):
            mean = states[:, : self.n_components_] @ self._shapes
            logs[:, step] = mean + self._half_variance(covariances)[where]
            states, covariances = states @ T.T, T @ covariances @ T.T + Q
        return np.exp(logs)

    def _volatility(self, scores: Array, origins: Array, steps: int) -> Array:
        filtered = run_filter(*self._inputs(scores))
        variance = self._relative_variance(filtered, origins, steps) * self._level
        return np.sqrt(variance) * self._moves

    def _forecast_series(self, series: Series, origins: Array, steps: int) -> Array:
        scores = self._scores(series.values[: origins.max()])
        return self._volatility(scores, origins, steps)

    def _place_to_transform(self, new: Series) -> Placement:
        return self._place(new)  # The filter itself bridges a gap.

    def _transform(self, series: Series, rows: Array) -> Array:
        filtered = run_filter(*self._inputs(self._scores(series.values)))
        m = self.n_components_
        covariances = filtered.covariances[filtered.slots[rows], :m, :m]
        news = covariances @ filtered.weighted[rows, :, None]
        return self._log_variance(filtered.states[rows, :m] + news[..., 0])

    def _log_variance(self, states: Array) -> Array:
        return np.log(self._level) + states[:, : self.n_components_] @ self._shapes
