"""Choose the penalties by fitting on every other row."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from .._core.stats.linalg import first_minimum
from .._core.utils.checks import check_length, check_real
from .._core.utils.parallel import run_jobs
from .._core.utils.typing import Array
from ._costs import LassoCost
from ._design import Design
from ._piecewise import BaseRegressor
from ._refine import refine
from ._search import Search, Table
from ._tuning import Penalties, local_noise, penalties_for


class ChangePointRegressorCV(BaseRegressor):
    """:class:`ChangePointRegressor` with the paper's odd-even cross-validation.

    Each combination of penalties is fitted on rows 0, 2, 4, ... and scored on the
    others; interval costs are computed once per alpha. The best is refitted on all
    rows, with the penalty doubled as the rows are.

    Parameters
    ----------
    alphas, penalties, zetas : list of float, optional
        The values to try, on half of the rows. By default they surround the
        automatic ones. Ties go to the largest.
    solver, refine, min_size, fit_intercept, standardize
        As for :class:`ChangePointRegressor`.
    n_jobs : int, optional
        How many alphas to try at once, through joblib.

    Attributes
    ----------
    alphas_, penalties_, zetas_ : ndarray
        The values tried, largest first.
    mse_path_ : ndarray of shape (n_alphas, n_penalties, n_zetas)
        Their errors on the held-out rows.
    change_points_ : ndarray of int
        The first row of each new segment. The other attributes of
        :class:`ChangePointRegressor` are here too, except `noise_std_`.

    Examples
    --------
    >>> from skfts import ChangePointRegressorCV
    >>> from skfts.datasets import make_changing_regression
    >>> X, y, truth = make_changing_regression(200, 30, [83], jump=9, random_state=0)
    >>> ChangePointRegressorCV().fit(X, y).change_points_
    array([83])
    """

    def __init__(
        self,
        alphas: Sequence[float] | None = None,
        penalties: Sequence[float] | None = None,
        zetas: Sequence[float] | None = None,
        *,
        solver: str = "auto",
        refine: bool = True,
        min_size: int = 5,
        fit_intercept: bool = True,
        standardize: bool = True,
        n_jobs: int | None = None,
    ) -> None:
        self.alphas = alphas
        self.penalties = penalties
        self.zetas = zetas
        self.solver = solver
        self.refine = refine
        self.min_size = min_size
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.n_jobs = n_jobs

    def _segment(
        self, rows: Design, unit: float, search: Search, memory: float
    ) -> tuple[Penalties, list[int], Table]:
        check_length(len(rows), 4, "odd-even cross-validation")
        auto = penalties_for(rows, local_noise(rows))
        alphas = _values(self.alphas, "alphas", auto.alpha, [1.4, 1, 0.7, 0.5], unit)
        halvings = 2.0 ** np.arange(3, -3, -0.5)
        gammas = _values(self.penalties, "penalties", auto.penalty, halvings, unit**2)
        zetas = _values(self.zetas, "zetas", auto.zeta, [1.4, 1, 0.6], unit)
        zetas = zetas if self.refine else zetas[:1]
        train, test = rows[::2], rows[1::2]
        settings = (gammas, zetas, -(-search.min_size // 2), self.solver, self.refine)
        jobs = [(train, test, alpha, *settings) for alpha in alphas]
        errors = np.array(run_jobs(_errors, jobs, self.n_jobs))
        i, j, k = np.unravel_index(first_minimum(errors, 0.0), errors.shape)
        self.alphas_, self.zetas_ = alphas * unit, zetas * unit
        self.penalties_, self.mse_path_ = gammas * unit**2, errors * unit**2
        chosen = Penalties(alphas[i], 2 * gammas[j], zetas[k])
        return chosen, *self._search(rows, chosen, search)


def _values(given: Any, name: str, auto: float, factors: Any, unit: float) -> Array:
    if given is None:
        return auto * np.asarray(factors)
    listed = np.ravel(given).tolist() or [None]
    values = [check_real(value, f"Each of {name}", strict=True) for value in listed]
    return np.sort(values)[::-1] / unit


def _errors(
    train: Design,
    test: Design,
    alpha: float,
    gammas: Array,
    zetas: Array,
    min_size: int,
    solver: str,
    refines: bool,
) -> Array:
    cost = LassoCost(train, alpha, 1e-2)
    # The least penalty proposes every point that a larger one could want.
    table = Search(solver, min_size).run(cost, gammas[-1])[1]

    def error(points: list[int]) -> float:
        total = 0.0
        for start, stop in pairwise([0, *points, len(train)]):
            beta, intercept, _ = cost.fit(start, stop)
            total += np.sum(test[start:stop].errors(beta, intercept) ** 2)
        return total / len(test)

    partitions = [tuple(table.best(gamma, min_size)) for gamma in gammas]
    errors = {
        points: [
            error(refine(train, points, zeta, min_size) if refines else list(points))
            for zeta in zetas
        ]
        for points in set(partitions)
    }
    return np.array([errors[points] for points in partitions])
