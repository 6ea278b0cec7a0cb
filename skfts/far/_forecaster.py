"""The FAR-F2 and FAR-Tr forecaster."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from .._core.data.placement import Placement
from .._core.data.series import Series
from .._core.estimator.cautions import warn_if_trending, warn_if_unlike
from .._core.estimator.forecasting import forecast_rows, joined_and_bridged
from .._core.estimator.transformer import TransformsCurves
from .._core.stats import var
from .._core.stats.bases import along_axes, grid_points
from .._core.stats.linalg import centre, first_minimum
from .._core.stats.var import warn_if_explosive
from .._core.utils.checks import (
    check_choice,
    check_int,
    check_length,
    check_real,
    int_or_auto,
    is_auto,
)
from .._core.utils.typing import Array
from .._core.utils.warn import warn
from ..base import BaseForecaster
from ._solver import (
    Problem,
    Spectrum,
    is_as_good,
    kernel_matrix,
    kernel_spectrum,
    rotate,
    solve_ridge,
    tamest,
    tune,
    tune_by_gcv,
)
from ._trace import cross_validate, solve_trace

_WIDTHS = (0.4, 0.2, 0.1, 0.05, 0.025)


class _Trial(NamedTuple):
    kernel: Any
    width: float | None
    spectrum: Spectrum
    problem: Problem
    alpha: float
    errors: Array

    def size(self) -> float:
        return self.problem.size(solve_ridge(self.problem, self.alpha))


class FARForecaster(TransformsCurves, BaseForecaster):
    r"""Forecast each curve by a smooth integral operator on the curves before it.

    The model is :math:`X_t(r) = \sum_d \int A_d(r, s) X_{t-d}(s)\,ds + e_t(r)`
    for centred curves. The fit minimises the sum of squared errors on the grid plus
    `alpha` times a norm of the operator in a kernel's space, as in chapter 3 of
    Wen, *Statistical Analysis of High-dimensional Time Series*. `transform`
    applies the operator: its row i is the forecast made once row i is seen, of the
    curve `horizon` steps later.

    Parameters
    ----------
    order : int or "auto", default=1
        The number of lags. "auto" tries all up to `max_order`.
    penalty : {"frobenius", "trace"}, default="frobenius"
        The squared Frobenius norm (FAR-F2), or the trace norm (FAR-Tr), which gives
        an operator of low rank.
    alpha : float, list of float, "auto" or "gcv", default="auto"
        The weight of the penalty, or one per lag. "auto" leaves out one curve at a
        time for FAR-F2, and cross-validates in time order for FAR-Tr; it forecasts
        the mean unless that is beaten by a standard error, and takes a far smaller
        operator that forecasts as well; it is then raised until the operator is stable.
        "gcv" is the thesis's generalised cross-validation, for FAR-F2.
    kernel : {"auto", "bernoulli", "gaussian"} or callable, default="auto"
        "auto" takes the built-in kernel under which FAR-F2 does best. A callable
        gets two arrays of shape (n_points, n_axes), in the units of the grid, and
        returns their matrix, like :func:`sklearn.metrics.pairwise.rbf_kernel`.
    bandwidth : float or "auto", default="auto"
        The width of the Gaussian kernel, as a share of each axis.
    max_order : int, default=7
        The largest order that "auto" tries.
    tol : float, default=1e-7
        FAR-Tr stops at this duality gap, relative to the objective.
    max_iter : int, default=5000
        The most iterations of FAR-Tr.
    horizon : int, default=1
        How many steps ahead `predict` and `score` look.

    Attributes
    ----------
    order_ : int
        The order in use.
    alpha_ : float
        The weight in use, for the first lag. Infinity stands for the zero operator.
    kernel_ : str or callable
        The kernel in use.
    bandwidth_ : float or None
        Its width, if it is Gaussian.
    n_iter_ : int
        The iterations of the final fit; 1 for FAR-F2, which is in closed form.

    Examples
    --------
    >>> from skfts import FARForecaster
    >>> from skfts.datasets import make_far
    >>> curves = make_far(400, strength=0.8, random_state=0)
    >>> model = FARForecaster().fit(curves)
    >>> model.rank_, model.spectral_radius_ < 1
    (6, True)
    >>> model.evaluate_operator([0.1, 0.2], [0.3, 0.5, 0.7]).shape
    (2, 3)
    """

    _counts_from_fit = False

    def __init__(
        self,
        order: int | str = 1,
        penalty: str = "frobenius",
        alpha: float | Sequence[float] | str = "auto",
        kernel: str | Callable[[Array, Array], Array] = "auto",
        *,
        bandwidth: float | str = "auto",
        max_order: int = 7,
        tol: float = 1e-7,
        max_iter: int = 5000,
        horizon: int = 1,
    ) -> None:
        self.order = order
        self.penalty = penalty
        self.alpha = alpha
        self.kernel = kernel
        self.bandwidth = bandwidth
        self.max_order = max_order
        self.tol = tol
        self.max_iter = max_iter
        self.horizon = horizon

    @property
    def rank_(self) -> int:
        """The rank of the operator, with all lags taken together."""
        check_is_fitted(self)
        return int(np.linalg.matrix_rank(self._writer)) if self._writer.size else 0

    @property
    def spectral_radius_(self) -> float:
        """The rate at which a shock dies out; above 1 forecasts explode."""
        check_is_fitted(self)
        return var.spectral_radius(self._small_coefficients())

    def evaluate_operator(self, r: Any = None, s: Any = None, lag: int = 1) -> Array:
        """Evaluate the kernel A(r, s) of the fitted operator.

        Parameters
        ----------
        r, s : array-like of shape (n_points,) or (n_points, n_axes), optional
            Points of the forecast curve and of the past curve, in the units of the
            grid; by default the grid itself.
        lag : int, default=1
            Which operator, from 1 to `order_`.

        Returns
        -------
        ndarray of shape (len(r), len(s))
            The values. For a panel, each point has a row or column per series.
        """
        check_is_fitted(self)
        if check_int(lag, "lag") > self.order_:
            raise ValueError(f"lag={lag} exceeds the fitted order, {self.order_}.")
        grid = self._layout.grid

        def at(points: Any, dual: Array) -> Array:
            rows = np.asarray(grid_points(grid) if points is None else points, float)
            rows = rows.reshape(-1, len(grid))
            matrix = kernel_matrix(self.kernel_, self.bandwidth_, rows, grid)
            return along_axes(dual, [matrix.T])

        past = np.split(self._dual_reader, self.order_, axis=1)[lag - 1]
        return at(r, self._dual_writer).T @ at(s, past) / self._volume

    @property
    def _volume(self) -> float:
        return self._layout.weights.sum() / self._layout.n_series

    @property
    def n_lags_(self) -> int:
        """How many earlier curves a forecast reads."""
        return self.order_

    def _fit(self, Z: Array) -> None:
        check_choice(self.penalty, "penalty", "frobenius", "trace")
        order = int_or_auto(self.order, "order")
        alpha, lag_scales = self._read_alpha(order)
        check_length(len(Z), (order or 1) + 2, f"FAR of order {order or 1}")
        self._mean, values = centre(Z / self._layout.root_weights)
        scale = np.abs(values).max() or 1.0  # Keeps the fourth powers in range.
        values, alpha = values / scale, alpha and alpha / scale**2
        ridge = alpha if self.penalty == "frobenius" else None
        best = self._best_kernel(values, lag_scales, ridge)
        if order is None:
            largest = min(check_int(self.max_order, "max_order"), len(Z) // 4)
            errors = [
                self._try(*best[:3], values, np.ones(p), ridge, largest).errors.sum()
                for p in range(1, largest + 1)
            ]
            lag_scales = np.ones(1 + int(np.argmin(errors)) if errors else 1)
            if len(lag_scales) > 1:
                best = self._best_kernel(values, lag_scales, ridge)
        alpha = best.alpha if self.penalty == "frobenius" else alpha
        if alpha is None:
            weights = self._layout.weights / self._volume
            alpha = cross_validate(*rotate(values, weights, best.spectrum, lag_scales))
        self.order_ = len(lag_scales)
        self.kernel_, self.bandwidth_ = best.kernel, best.width
        while True:
            self._store(best, self._solve(best.problem, alpha), values, lag_scales)
            radius = var.radius_if_explosive(self._small_coefficients())
            if not (radius and is_auto(self.alpha)):
                break
            alpha *= 2
        self.alpha_ = float(alpha * scale**2)
        warn_if_unlike(self._history, self)
        warn_if_trending(self._history, self)
        warn_if_explosive(radius, "raise alpha")

    def _read_alpha(self, order: int | None) -> tuple[float | None, Array]:
        """Return alpha, None if it is to be tuned, and the scale of each lag."""
        if isinstance(self.alpha, str):
            rules = ["auto", "gcv"] if self.penalty == "frobenius" else ["auto"]
            check_choice(self.alpha, f"With penalty={self.penalty!r}, alpha", *rules)
            return None, np.ones(order or 1)
        listed = np.ravel(self.alpha).tolist()
        alphas = np.array([check_real(a, "alpha", strict=True) for a in listed])
        if len(alphas) not in (1, order):
            raise ValueError(f"alpha has {len(alphas)} entries, but order={order}.")
        power = 0.5 if self.penalty == "frobenius" else 1
        return alphas[0], np.ones(order or 1) * (alphas[0] / alphas) ** power

    def _kernels(self) -> list[tuple[Any, float | None]]:
        if callable(self.kernel):
            return [(self.kernel, None)]
        check_choice(self.kernel, "kernel", "auto", "bernoulli", "gaussian")
        # A Gaussian much narrower than the grid's spacing cannot interpolate.
        spacing = 1 / max(max(map(len, self._layout.grid)) - 1, 2)
        widths = [width for width in _WIDTHS if width >= spacing / 2]
        if not is_auto(self.bandwidth):
            widths = [check_real(self.bandwidth, "bandwidth", strict=True)]
        every = [("bernoulli", None), *(("gaussian", width) for width in widths)]
        return [pair for pair in every if self.kernel in ("auto", pair[0])]

    def _best_kernel(self, values: Array, lag_scales: Array, alpha: Any) -> _Trial:
        layout, trials = self._layout, []
        for kernel, width in self._kernels():
            spectrum = kernel_spectrum(kernel, width, layout.grid, layout.n_series)
            trials.append(self._try(kernel, width, spectrum, values, lag_scales, alpha))
            best = trials[first_minimum(np.sum([t.errors for t in trials], 1), 0.0)]
            # Trials are large, so drop the beaten ones at once.
            rivals = [t for t in trials if is_as_good(t.errors, best.errors)]
            trials = [best, *(rival for rival in rivals if rival is not best)]
        errors = [trial.errors for trial in trials]
        return trials[tamest(0, errors, lambda i: trials[i].size())]

    def _try(
        self,
        kernel: Any,
        width: float | None,
        spectrum: Spectrum,
        values: Array,
        lag_scales: Array,
        alpha: float | None,
        skip: int = 0,
    ) -> _Trial:
        weights = self._layout.weights / self._volume
        problem = Problem.of(*rotate(values, weights, spectrum, lag_scales, skip))
        targets = values[-len(problem.targets) :]
        by_gcv = isinstance(self.alpha, str) and self.alpha == "gcv"
        tuned = (
            tune_by_gcv(problem, targets) if by_gcv else tune(problem, targets, alpha)
        )
        return _Trial(kernel, width, spectrum, problem, *tuned)

    def _solve(self, problem: Problem, alpha: float) -> Array:
        if self.penalty == "frobenius":
            self.n_iter_ = 1
            return solve_ridge(problem, alpha)
        max_iter = check_int(self.max_iter, "max_iter")
        tol = check_real(self.tol, "tol")
        B, self.n_iter_, converged = solve_trace(problem, alpha, tol, max_iter)
        if not converged:
            warn(
                f"FAR-Tr did not reach tol={self.tol} in {max_iter} iterations. Raise "
                "max_iter, tol or alpha.",
                ConvergenceWarning,
            )
        return B

    def _store(self, trial: _Trial, B: Array, values: Array, lag_scales: Array) -> None:
        """Keep the operator as two thin factors, on the grid and in dual form."""
        problem, root = trial.problem, trial.problem.root_spectrum
        back = [factor.T for factor in trial.spectrum.factors]
        weights = self._layout.weights / self._volume
        order, width = len(lag_scales), len(weights)
        per_lag = np.repeat(lag_scales, width)
        reader = along_axes(problem.right.reshape(-1, len(root)) * root, back) * weights
        self._reader = (reader.reshape(len(B), order * width) * per_lag).T
        self._writer = along_axes(B * root, back)
        self._dual_writer = along_axes(B / root, back)
        # Written through the data, this side needs no inverse of the kernel.
        lags = var.regression_rows(values * weights, order)[0] * per_lag**2
        self._dual_reader = (problem.left / problem.singular).T @ lags

    def _small_coefficients(self) -> Array:
        """Return the smallest VAR with the same non-zero roots."""
        if len(self._writer) >= self._writer.shape[1]:
            return self._reader @ self._writer
        blocks = np.split(self._reader, self.order_)
        return np.concatenate([self._writer @ block for block in blocks])

    def _forecast(self, Z: Array, origins: Array, steps: int) -> Array:
        root, factors = self._layout.root_weights, (self._reader, self._writer)
        centred = Z / root - self._mean
        paths = var.iterate(centred, origins, steps, self.order_, *factors)
        return (paths + self._mean) * root

    def _place_to_transform(self, new: Series) -> Placement:
        return joined_and_bridged(self, new)

    def _transform(self, series: Series, rows: Array) -> Array:
        targets = rows + check_int(self.horizon, "horizon")
        return forecast_rows(self, series.through(targets[-1] + 1), targets, rows + 1)
