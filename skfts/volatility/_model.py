"""The functional stochastic volatility estimator."""

from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from .._core.data.placement import Placement
from .._core.data.series import Series
from .._core.estimator.base import joined_to_history
from .._core.estimator.completion import future_of
from .._core.estimator.tags import CurveTags
from .._core.estimator.transformer import TransformsCurves
from .._core.stats.linalg import mean_where_seen
from .._core.stats.var import spectral_radius
from .._core.utils.checks import (
    check_choice,
    check_int,
    check_length,
    check_real,
    int_or_auto,
)
from .._core.utils.random import generator
from .._core.utils.resources import sized_threads
from .._core.utils.typing import Array, CurvesLike, Seed
from .._core.utils.warn import warn
from ..base import BaseForecaster
from ._drivers import Drivers, day_falls
from ._dynamics import Dynamics
from ._likelihood import System, fit_system
from ._scores import choose_axes, log_squares, project, warn_if_prices, warn_if_stale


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
    leverage : bool, default=False
        Let a curve's net loss, if any, over its root sum of squares, shift the next
        log-variance. Shares are more volatile after a fall than after a rise.
    long_memory : bool, default=False
        Let the mean levels of the last 5 and 22 curves shift it too. With the day's
        own autoregression, these are the day, week and month of a HAR model.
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
    leverage_ : float
        The shift of the log-variance for a fall that is one standard deviation larger.
    long_memory_ : ndarray of shape (2,)
        The coefficients of the week's level and of the month's.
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

    _counts_steps = False

    def __init__(
        self,
        n_components: int | str = "auto",
        order: int = 1,
        basis: Any = "fpca",
        *,
        offset: float = 0.0,
        leverage: bool = False,
        long_memory: bool = False,
        max_iter: int = 10_000,
        tol: float = 1e-10,
        horizon: int = 1,
    ) -> None:
        self.n_components = n_components
        self.order = order
        self.basis = basis
        self.offset = offset
        self.leverage = leverage
        self.long_memory = long_memory
        self.max_iter = max_iter
        self.tol = tol
        self.horizon = horizon

    @property
    def components_(self) -> CurvesLike:
        """The orthonormal components, as an FDataGrid."""
        check_is_fitted(self)
        return self._layout.functions(self._axes)

    @property
    def persistence_(self) -> float:
        """The share of a shock to the log-variance that each step keeps, in the end."""
        check_is_fitted(self)
        T = self._drivers(self._effects).closed_loop(*self._system.matrices())[0]
        return spectral_radius(T.T)

    @property
    def intercept_(self) -> CurvesLike:
        """The intercept function of the log-variance's autoregression: an FDataGrid."""
        check_is_fitted(self)
        mean = np.log(self._level) * self._layout.root_weights
        carried = self.transition_ @ np.tile(self._axes @ mean, self.order) @ self._axes
        return self._layout.functions((mean - carried)[None])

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

    @sized_threads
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
        series, rows = joined_to_history(self, new)
        states = self._dynamics(series.values).smoothed_states()
        return new.with_values(self._log_variance(states[rows])).like(X)

    @sized_threads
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
        dynamics = self._dynamics(fitted, self.scores_)
        volatility = self._volatility(dynamics, np.arange(len(fitted)), 1)[:, 0]
        quantile = np.nanquantile(fitted[:, moves] / volatility[:, moves], level)
        if X is None:
            future = future_of(self, steps)
            series, rows = future.series, future.rows
            ahead = self._forecast_series(series, rows[:1], steps)[0]
            return future.wrap(quantile * ahead)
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
        dynamics = self._dynamics(returns)
        path, drawn = dynamics.simulate(check_int(n_curves, "n_curves"), rng)
        shocks = returns / np.exp(dynamics.smoothed_states() @ self._shapes / 2)
        size = np.sqrt(mean_where_seen(shocks**2))
        shocks = (shocks / np.where(size > 0, size, 1))[drawn]
        shocks = np.where(np.isnan(shocks), rng.standard_normal(shocks.shape), shocks)
        future = future_of(self, n_curves)
        volatility = np.sqrt(self._level * np.exp(path @ self._shapes))
        return future.wrap(shocks * volatility)

    @property
    def _shapes(self) -> Array:
        return self._axes / self._layout.root_weights

    def __sklearn_tags__(self) -> CurveTags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.forecasts_volatility = True
        return tags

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
        warn_if_prices(returns)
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
        self._fit_dynamics(returns, order)
        self._calibrate(returns)

    def _fit_dynamics(self, returns: Array, order: int) -> None:
        max_iter = check_int(self.max_iter, "max_iter")
        tol = check_real(self.tol, "tol")
        check_choice(self.leverage, "leverage", False, True)
        check_choice(self.long_memory, "long_memory", False, True)
        wanted = np.array([self.leverage, self.long_memory, self.long_memory], float)
        falls = day_falls(returns)
        self._fall_moments = np.array([np.nanmean(falls), np.nanstd(falls)])
        system, effects, self.n_iter_, converged = fit_system(
            self.scores_,
            order,
            self._drivers(wanted),
            self._falls(returns),
            max_iter,
            tol,
        )
        if not converged:
            warn(
                f"The likelihood was still rising after {max_iter} iterations. Raise "
                "max_iter, or lower n_components or order.",
                ConvergenceWarning,
            )
        self.transition_, self.state_covariance_, self.noise_covariance_ = system
        self.leverage_, self.long_memory_ = float(effects[0]), effects[1:]

    def _calibrate(self, returns: Array) -> None:
        """Set the level at each point so that squared returns have the right mean."""
        dynamics = self._dynamics(returns, self.scores_)
        self.log_likelihood_ = dynamics.filtered.log_likelihood
        relative = self._relative_variance(dynamics, np.arange(len(returns)), 1)[:, 0]
        level = mean_where_seen(returns**2 / relative)
        seen = np.flatnonzero(~np.isnan(level))
        level = np.interp(np.arange(len(level)), seen, level[seen])
        self._moves = level > 0
        self._level = np.maximum(level, 1e-12 * level.mean())  # Keeps logs finite.

    def _project(self, logs: Array) -> Array:
        centred = (logs - self._centre) * self._layout.root_weights
        return project(centred, self._axes, self._profile > 0)

    def _falls(self, returns: Array) -> Array:
        mean, spread = self._fall_moments
        # Falls that hardly varied in the fit tell nothing, and must not be magnified.
        return np.nan_to_num(day_falls(returns) - mean) / max(spread, 0.1)

    @property
    def _system(self) -> System:
        return System(self.transition_, self.state_covariance_, self.noise_covariance_)

    @property
    def _effects(self) -> Array:
        return np.append(self.leverage_, self.long_memory_)

    def _drivers(self, effects: Array) -> Drivers:
        root_weights = self._layout.root_weights
        push = self._axes @ root_weights
        return Drivers(push, push / (root_weights @ root_weights), effects)

    def _dynamics(self, returns: Array, scores: Array | None = None) -> Dynamics:
        if scores is None:
            scores = self._project(log_squares(returns, self._profile, self.offset))
        drivers = self._drivers(self._effects)
        return Dynamics(self._system, drivers, scores, self._falls(returns))

    def _relative_variance(
        self, dynamics: Dynamics, origins: Array, steps: int
    ) -> Array:
        logs = np.empty((len(origins), steps, self._layout.n_values))
        laws = dynamics.ahead(origins, steps, self._shapes)
        for step, (mean, variance) in enumerate(laws):
            logs[:, step] = mean + variance / 2
        return np.exp(logs)

    def _volatility(self, dynamics: Dynamics, origins: Array, steps: int) -> Array:
        relative = self._relative_variance(dynamics, origins, steps)
        return np.sqrt(relative * self._level) * self._moves

    def _forecast_series(self, series: Series, origins: Array, steps: int) -> Array:
        dynamics = self._dynamics(series.values[: origins.max()])
        return self._volatility(dynamics, origins, steps)

    def _place_to_transform(self, new: Series) -> Placement:
        return joined_to_history(self, new)  # The filter itself bridges a gap.

    def _transform(self, series: Series, rows: Array) -> Array:
        return self._log_variance(self._dynamics(series.values).filtered_states(rows))

    def _log_variance(self, states: Array) -> Array:
        return np.log(self._level) + states @ self._shapes

    def _migrate(self, stored_format: int) -> None:
        if stored_format == 1:
            self.leverage_, self.long_memory_ = 0.0, np.zeros(2)
            self._fall_moments = np.array([0.0, 1.0])
