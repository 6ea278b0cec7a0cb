"""Test which components of a rotated panel are correlated beyond chance."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import chdtri

from .._core.stats.linalg import principal_axes
from .._core.stats.var import fit_var
from .._core.utils.typing import Array
from ._moments import squared_norms

_MOST_COORDINATES = 10
# Nominal: errors of the rotation add to chance links, so the true rate is far higher.
_FALSE_LINK_RATE = 1e-6


class _Evidence(NamedTuple):
    """Chi-square statistics by lag and pair, and the spectrum of each component."""

    squares: Array
    spectra: Array


def tested_groups(Y: Array, max_lag: int) -> tuple[Array, Array]:
    """Return each link over the most that chance would reach, and the group labels."""
    evidence = _evidence(Y, max_lag)
    strengths = _over_chance(evidence, np.eye(Y.shape[2]))
    labels = connected_components(strengths > 1)[1]
    # A lone component may have several links to a group, each too weak to count.
    members = np.eye(labels.max() + 1)[labels]
    pooled = _over_chance(evidence, members)
    for lone in np.flatnonzero(members.sum(axis=0) == 1):
        group = pooled[lone].argmax()
        if pooled[lone, group] > 1:
            i = members[:, lone].argmax()
            j = np.where(members[:, group], strengths[i], -1).argmax()
            strengths[i, j] = strengths[j, i] = pooled[lone, group]
    return strengths, connected_components(strengths > 1)[1]


def _evidence(Y: Array, max_lag: int) -> _Evidence:
    n, _, p = Y.shape
    width = max(min(_MOST_COORDINATES, n // 4), 1)
    residuals, spectra = np.zeros((n - 1, width, p)), np.zeros((p, width))
    for i in range(p):
        # Memory within a component would inflate its chance links with the others.
        scores = Y[:, :, i] @ principal_axes(Y[:, :, i], width)[1].T
        news = scores[1:] - scores[:-1] @ fit_var(scores, 1)
        news /= np.linalg.norm(news) or 1.0
        residuals[:, : news.shape[1], i] = news * np.sqrt(n - 1)
        spectra[i, : news.shape[1]] = np.linalg.eigvalsh(news.T @ news)
    lags = range(min(max_lag, n - 2) + 1)
    counts = n - 1 - np.array(lags)[:, None, None]
    return _Evidence(counts * squared_norms(residuals, lags), spectra)


def _over_chance(evidence: _Evidence, members: Array) -> Array:
    """Pool the links between sets of components, which the columns of `members` mark.

    The rotation smears a link over several lags, so their mean beats their largest.
    Most links lie at short lags, where a mean over the nearer half has more power.
    """
    p, last = len(members), len(evidence.squares) - 1
    # A mean is a weighted chi-square; match its first three cumulants.
    sums = [(evidence.spectra**k).sum(axis=1) @ members + 1e-30 for k in (2, 3)]
    first, second, third = (np.outer(s, s) for s in (members.sum(axis=0), *sums))
    strengths = np.zeros_like(first)
    for reach in {last, (last + 1) // 2}:
        squares, n_terms = evidence.squares[: reach + 1], 2 * reach + 1
        means = (squares.sum(axis=0) + squares[1:].sum(axis=0).T) / n_terms
        freedom = n_terms * second**3 / third**2
        quantile = chdtri(freedom, 2 * _FALSE_LINK_RATE / (p * (p - 1)))
        bound = first + (quantile - freedom) * third / second / n_terms
        strengths = np.maximum(strengths, members.T @ means @ members / bound)
    np.fill_diagonal(strengths, 0)
    return strengths
