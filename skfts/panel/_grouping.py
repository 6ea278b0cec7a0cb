"""Rotate a whitened panel, and find which of its components belong together."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components
from sklearn.exceptions import ConvergenceWarning

from .._core.utils.typing import Array
from .._core.utils.warn import warn
from ._links import tested_groups
from ._moments import (
    link_strengths,
    slices,
    squared_norms,
    validated_threshold,
    w_matrix,
)

_JOINT_COORDINATES = 6
_MAX_SLICES = 128
_MAX_SWEEPS = 200
_SWEEP_TOL = 1e-5


class Grouping(NamedTuple):
    """The rotation (components as columns), their links, and the group of each."""

    rotation: Array
    strengths: Array
    labels: Array


def masks_for(Y: Array, max_lag: int, threshold: Any) -> Array | None:
    """Tell which entries survive thresholding, at each lag."""
    if threshold is None:
        return None
    lags = range(max_lag + 1)
    limits = [
        validated_threshold(Y, k) if threshold == "cv" else threshold for k in lags
    ]
    masks = squared_norms(Y, lags) >= np.square(limits)[:, None, None]
    # Blocks so short or so unlike that even the variances fail can validate nothing.
    return None if threshold == "cv" and not masks[0].any() else masks


def by_eigenvectors(
    Y: Array, max_lag: int, threshold: Any, n_rounds: int, share: float = 0.75
) -> Grouping:
    """Run the procedure of Chang, Fang, Qiao and Yao, then again within each group."""
    masks = masks_for(Y, max_lag, threshold)
    rotation = np.linalg.eigh(w_matrix(Y, max_lag, masks))[1][:, ::-1]
    strengths = link_strengths(Y, rotation, max_lag, masks)
    labels = connected_components(strengths >= ratio_cut(strengths, share))[1]
    for label in np.unique(labels) if n_rounds > 1 else ():
        members = np.flatnonzero(labels == label)
        if len(members) > 1:
            part = by_eigenvectors(
                Y @ rotation[:, members], max_lag, threshold, n_rounds - 1, 1.0
            )
            rotation[:, members] = rotation[:, members] @ part.rotation
            labels[members] = labels.max() + 1 + part.labels
    if n_rounds > 1:
        strengths = link_strengths(Y, rotation, max_lag, masks)
    return Grouping(rotation, strengths, labels)


def ratio_cut(strengths: Array, share: float) -> float:
    """Return the weakest link that precedes the largest ratio of sorted neighbours."""
    ranked = np.sort(strengths[np.triu_indices(len(strengths), 1)])[::-1]
    if not ranked.any():
        return np.inf
    # Zero follows the last link, or no group could keep all of its own.
    padded = np.append(ranked, 0) + 1e-10 * ranked[0]
    ratios = (padded[:-1] / padded[1:])[: max(int(share * len(ranked)), 1)]
    return float(ranked[ratios.argmax()])


def jointly(Y: Array, max_lag: int, threshold: Any) -> Grouping:
    """Diagonalise all autocovariances at once, and test the links that remain."""
    from ._jacobi import sweep

    W = w_matrix(Y, max_lag, masks_for(Y, max_lag, threshold))
    rotation = np.ascontiguousarray(np.linalg.eigh(W)[1][:, ::-1])
    M = _symmetric_slices(Y[:, :_JOINT_COORDINATES] @ rotation, max_lag)
    least = _SWEEP_TOL * float(np.vdot(np.diagonal(M), np.diagonal(M)))
    for _ in range(_MAX_SWEEPS):
        if sweep(M, rotation, least / len(M) ** 2) <= least:
            break
    else:
        warn(
            "The joint diagonalisation did not settle, so the groups may be mixed. Use "
            "fewer series, or method='eigen'.",
            ConvergenceWarning,
        )
    rotation = rotation[
        :, np.argsort(-(rotation * (W @ rotation)).sum(0), kind="stable")
    ]
    return Grouping(rotation, *tested_groups(Y @ rotation, max_lag))


def _symmetric_slices(Y: Array, max_lag: int) -> Array:
    """Return the symmetric parts, the only ones that a diagonal sees, compressed."""
    p = Y.shape[2]
    stack = np.concatenate([b for k in range(max_lag + 1) for b in slices(Y, k)])
    stack = (stack + stack.transpose(0, 2, 1)).reshape(len(stack), -1)
    if len(stack) > _MAX_SLICES:
        stack = np.linalg.eigh(stack @ stack.T)[1][:, -_MAX_SLICES:].T @ stack
    return np.ascontiguousarray(stack.T).reshape(p, p, -1)
