"""Scores of quantiles and of sample paths."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial.distance import pdist

from .._core.data.series import Series
from .._core.utils.checks import check_levels
from .._core.utils.typing import Array, CurvesLike
from ._curves import aligned
from ._scoring import DECILES, also_scorer, score_paths, score_quantiles


@also_scorer(score_quantiles)
def pinball_loss(
    y_true: CurvesLike, y_quantiles: Sequence[CurvesLike], quantiles: Any = DECILES
) -> float:
    """Return the pinball loss, averaged over levels, times and points.

    As a scorer it judges `predict_quantiles`.

    Parameters
    ----------
    y_true : FDataGrid, FDataBasis, DataFrame or array
        The observed curves. Points that are NaN are skipped.
    y_quantiles : list
        For each level, the forecast curves, row for row.
    quantiles : float or list of float, default=(0.1, 0.2, ..., 0.9)
        The levels. With a single float, `y_quantiles` is the curves themselves.

    Returns
    -------
    float
        The loss, in the units of the curves. For the median it is half of `mae`.

    Examples
    --------
    >>> from skfts.metrics import pinball_loss
    >>> pinball_loss([[1, 5]], [[[1, 1]], [[3, 5]]], [0.25, 0.75])
    0.375
    """
    observed, levels, values = aligned_quantiles(y_true, y_quantiles, quantiles)
    misses, levels = observed.values - values, levels[:, None, None]
    return float(np.nanmean(np.maximum(levels * misses, (levels - 1) * misses)))


@also_scorer(score_paths)
def crps(y_true: CurvesLike, paths: Any) -> float:
    """Return the continuous ranked probability score, averaged over times and points.

    It is that of the paths' own distribution at each point. As a scorer it judges
    200 of `predict_paths`, with a fixed seed.

    Parameters
    ----------
    y_true : FDataGrid, FDataBasis, DataFrame or array
        The observed curves. Points that are NaN are skipped.
    paths : ndarray of shape (n_paths, n_curves, ...)
        As from `sample_paths`.

    Returns
    -------
    float
        The score, in the units of the curves. For one path it is `mae`.

    Examples
    --------
    >>> from skfts.metrics import crps
    >>> crps([[1, 1]], [[[0, 0]], [[2, 2]]])
    0.5
    """
    misses = np.sort(_misses(y_true, paths), axis=0)
    count = len(misses)
    ranks = (2 * np.arange(count) + 1 - count) / count**2
    return float(
        np.nanmean(np.abs(misses).mean(axis=0) - np.tensordot(ranks, misses, 1))
    )


@also_scorer(score_paths)
def energy_score(y_true: CurvesLike, paths: Any) -> float:
    """Return the energy score of whole curves, averaged over times.

    Unlike :func:`crps`, it sees the dependence along a curve and between the series of
    a panel. Distances are Euclidean, between the values of a row.

    Parameters
    ----------
    y_true : FDataGrid, FDataBasis, DataFrame or array
        The observed curves. Points that are NaN are skipped.
    paths : ndarray of shape (n_paths, n_curves, ...)
        As from `sample_paths`.

    Returns
    -------
    float
        The score; lower is better.

    Examples
    --------
    >>> from skfts.metrics import energy_score
    >>> energy_score([[0, 0]], [[[0, 0]], [[3, 4]]])
    1.25
    """
    scores = []
    for misses in _misses(y_true, paths).transpose(1, 0, 2):
        misses = misses[:, ~np.isnan(misses[0])]
        if misses.size:
            spread = pdist(misses).sum() / len(misses) ** 2
            scores.append(np.linalg.norm(misses, axis=1).mean() - spread)
    return float(np.mean(scores))


def aligned_quantiles(
    y_true: CurvesLike, y_quantiles: Any, quantiles: Any
) -> tuple[Series, Array, Array]:
    """Return the observed curves, the levels, and the values by level."""
    levels = check_levels(quantiles)
    y_quantiles = [y_quantiles] if np.ndim(quantiles) == 0 else y_quantiles
    if not isinstance(y_quantiles, list | tuple | np.ndarray) or len(
        y_quantiles
    ) != len(levels):
        raise ValueError(
            f"y_quantiles must be a list with curves for each of the {len(levels)} "
            "levels in quantiles."
        )
    named = {f"y_quantiles[{i}]": curves for i, curves in enumerate(y_quantiles)}
    observed, *values = aligned(y_true, **named)
    return observed, levels, np.array(values)


def _misses(y_true: CurvesLike, paths: Any) -> Array:
    """Return the paths less what was observed, by path, row and value."""
    (observed,), paths = aligned(y_true), np.asarray(paths, float)
    values = observed.layout.as_array(observed.values)
    if paths.ndim < 3 or paths.shape[1] != len(values) or paths[:1].size != values.size:
        raise ValueError(
            f"paths must have the shape (n_paths, *{values.shape}); got {paths.shape}."
        )
    if not np.isfinite(paths).all():
        raise ValueError("paths contains NaN or infinity.")
    return paths.reshape(len(paths), len(values), -1) - values.reshape(len(values), -1)


#: Minus :func:`pinball_loss` over the deciles, for `scoring` in scikit-learn.
pinball_loss_scorer = partial(score_quantiles, pinball_loss, {})
#: Minus :func:`crps`, for the `scoring` argument of scikit-learn.
crps_scorer = partial(score_paths, crps, {})
#: Minus :func:`energy_score`, for the `scoring` argument of scikit-learn.
energy_score_scorer = partial(score_paths, energy_score, {})
