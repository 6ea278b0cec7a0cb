"""The VAR on one group's scores, and the choice of its size by forecast error."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from .._core.stats import var
from .._core.stats.folds import later_blocks
from .._core.stats.linalg import principal_axes
from .._core.stats.var import damped
from .._core.utils.typing import Array
from ._reduction import dynamic_axes

FEWEST_TO_VALIDATE = 16
_N_FOLDS = 3
_MOST_SCORES = 60
_MOST_DIRECTIONS = 200  # Principal components among which the scores are sought.
_CURVES_PER_LAG = 3  # Fewest curves for each coefficient of an equation.

GroupFit = tuple[int, Array, Array]  # The order, the axes and the coefficients.


class _Fold(NamedTuple):
    """Axes from the first `n_fitted` rows, and the scores up to the fold's end."""

    n_fitted: int
    axes: Array
    scores: Array


def fit_group(
    Z: Array, max_lag: int, rule: int | str, max_order: int, needs_errors: bool
) -> tuple[GroupFit, Array | None]:
    """Fit centred rows, with `rule` as n_components.

    If `needs_errors`, also return the errors of one-step forecasts of the later
    half of the rows, from fits on earlier ones.
    """
    if rule == "auto" and len(Z) >= FEWEST_TO_VALIDATE:
        basis = principal_axes(Z, _MOST_DIRECTIONS)[1]
        reduced = Z @ basis.T
        folds = _folds(reduced, max_lag, _MOST_SCORES, basis)
        count, order = _best_size(folds, max_order)
        axes = dynamic_axes(reduced, max_lag, count)[1] @ basis
    else:
        axes = dynamic_axes(Z, max_lag, None if isinstance(rule, str) else rule)[1]
        count, order = len(axes), var.aic_order(Z @ axes.T, max_order)
        folds = _folds(Z, max_lag, count) if needs_errors else []
    # The model is stationary; a short trending sample can say otherwise.
    fit = order, axes, damped(var.fit_var(Z @ axes.T, order))
    if not needs_errors:
        return fit, None
    forecasts = np.concatenate([_forecasts(fold, count, order) for fold in folds])
    return fit, Z[-len(forecasts) :] - forecasts


def _folds(
    Z: Array, max_lag: int, count: int, basis: Array | None = None
) -> list[_Fold]:
    """Find axes before each block of the later half; `basis` maps them back."""
    folds = []
    for start, stop in later_blocks(len(Z), _N_FOLDS):
        axes = dynamic_axes(Z[:start], min(max_lag, start // 2), count)[1]
        scores = Z[:stop] @ axes.T
        folds.append(_Fold(start, axes if basis is None else axes @ basis, scores))
    return folds


def _forecasts(fold: _Fold, count: int, order: int) -> Array:
    scores, rows = fold.scores[:, :count], np.arange(fold.n_fitted, len(fold.scores))
    coefficients = var.fit_var(scores[: fold.n_fitted], order)
    return var.lags_before(scores, rows, order) @ coefficients @ fold.axes[:count]


def _best_size(folds: list[_Fold], max_order: int) -> tuple[int, int]:
    """Return the number of scores and the order that forecast the folds best."""
    most = min(len(fold.axes) for fold in folds)
    best, least = (1, 0), 0.0  # The mean, against which the errors are measured.
    for order in range(1, max_order + 1):
        largest = min(most, (folds[0].n_fitted - order) // (_CURVES_PER_LAG * order))
        if largest < 1:
            break
        cut = [(fold.scores[:, :largest], fold.n_fitted) for fold in folds]
        errors = np.sum([errors_by_count(*fold, order) for fold in cut], axis=0)
        # The first of those that tie, so that rounding decides nothing.
        index = int(np.argmax(errors <= errors.min() + 1e-9 * np.abs(errors).max()))
        if errors[index] < least * (1 + 1e-9):
            best, least = (index + 1, order), errors[index]
    return best


def errors_by_count(scores: Array, n_fitted: int, order: int) -> Array:
    """Return the held-out squared error of a VAR on the first 1, 2, ... scores.

    That of forecasting zero is subtracted. With each score's lags side by side the
    regressions are nested, so one Cholesky factor solves them all.
    """
    width = scores.shape[1]
    by_score = np.arange(order * width).reshape(order, width).T.ravel()
    lags = var.regression_rows(scores, order)[0][:, by_score]
    n_train = n_fitted - order
    lags /= np.linalg.norm(lags[:n_train], axis=0) + 1e-300
    gram = lags[:n_train].T @ lags[:n_train] + 1e-10 * np.eye(order * width)
    orthonormal = solve_triangular(np.linalg.cholesky(gram), lags.T, lower=True).T
    loadings = orthonormal[:n_train].T @ scores[order:n_fitted]
    held_out, targets = orthonormal[n_train:], scores[n_fitted:]
    errors, forecasts = np.empty(width), np.zeros_like(targets)
    for count in range(1, width + 1):
        added = slice((count - 1) * order, count * order)
        forecasts += held_out[:, added] @ loadings[added]
        used = forecasts[:, :count]
        errors[count - 1] = np.vdot(used, used - 2 * targets[:, :count])
    return errors
