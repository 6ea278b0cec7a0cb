"""Many ridge regressions at once, with forgetting, Huber weights and learnt penalties.

Features have the shape (regressions, rows, features), and responses (regressions,
rows, outputs). The regressions share their penalties, one for each feature.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtrtri

from ..utils.typing import Array

_N_PASSES = 3
_N_PENALTY_STEPS = 4
_PENALTY_RANGE = (1e-4, 1e5)
_HUBER = 1.25  # In mean absolute errors.
_SIZE_HALF_LIFE = 60


@dataclass(frozen=True, eq=False)
class Memory:
    """The normal equations of each regression, and what it takes to add rows."""

    gram: Array
    cross: Array  # The products of the features with the responses.
    squares: Array  # Of the responses.
    mass: Array  # The sum of the weights.
    penalties: Array
    keep: float  # The share of its weight that a row keeps at each step.
    usual_error: Array | None  # If large errors are weighed down.
    more_penalty: float = 0  # For the steps of a forecast after the first.


class Examples(NamedTuple):
    """Consecutive rows to learn from, and how much of each was observed."""

    features: Array
    responses: Array
    weights: Array


def fit_ridge(
    blocks: Callable[[], Iterable[Examples]],
    penalty: float | None,
    half_life: float,
    robust: bool,
) -> tuple[Array, Memory]:
    """Return the coefficients, and all that `extend_ridge` needs to go on.

    `blocks` yields the rows, oldest first, as often as it is called. Without a
    `penalty` each feature gets its own.
    """
    penalties, keep = np.array(penalty or 1.0), 0.5 ** (1 / half_life)
    coefficients, usual_error, zero = None, None, np.zeros(())
    for _ in range(_N_PASSES if robust else 1):
        memory = Memory(zero, zero, zero, zero, penalties, keep, usual_error)
        for block in blocks():
            memory = _with_rows(memory, block, coefficients)
        penalties = penalties * np.ones(memory.gram.shape[1])
        for _ in range(0 if penalty else _N_PENALTY_STEPS * (1 if robust else 2)):
            penalties = _better_penalties(memory, penalties)
        memory = replace(memory, penalties=penalties)
        coefficients = solve(memory)
        if robust:
            errors = np.hstack([_errors(block, coefficients) for block in blocks()])
            largest = np.quantile(errors, 0.98, axis=1, keepdims=True)
            usual_error = np.minimum(errors, largest).mean(axis=1)
    assert coefficients is not None
    return coefficients, replace(memory, usual_error=usual_error)


def extend_ridge(
    coefficients: Array, memory: Memory, new: Examples
) -> tuple[Array, Memory]:
    """Learn from further rows, at a cost that does not depend on the earlier ones."""
    memory = _with_rows(memory, new, coefficients)
    if (usual := memory.usual_error) is not None:
        errors = np.minimum(_errors(new, coefficients), 5 * _cutoffs(usual))
        rate = 1 - 0.5 ** (new.weights.sum() / _SIZE_HALF_LIFE)
        shift = (errors - usual[:, None]) @ new.weights / new.weights.sum()
        memory = replace(memory, usual_error=usual + rate * shift)
    return solve(memory), memory


def _errors(block: Examples, coefficients: Array) -> Array:
    return np.abs(block.responses - block.features @ coefficients).mean(axis=2)


def _cutoffs(usual: Array) -> Array:
    return _HUBER * np.maximum(usual, 0.1 * usual.mean() + 1e-6)[:, None]


def _with_rows(memory: Memory, block: Examples, coefficients: Array | None) -> Memory:
    """Add rows to the normal equations, and let the earlier ones fade."""
    features, responses, weights = block
    n_rows, keep = len(weights), memory.keep
    weights = np.tile(weights * keep ** np.arange(n_rows)[::-1], (len(features), 1))
    if coefficients is not None and (usual := memory.usual_error) is not None:
        weights /= np.maximum(_errors(block, coefficients) / _cutoffs(usual), 1)
    weighted = (features * weights[..., None]).transpose(0, 2, 1)
    kept = keep**n_rows
    return replace(
        memory,
        gram=kept * memory.gram + weighted @ features,
        cross=kept * memory.cross + weighted @ responses,
        squares=kept * memory.squares
        + (weights * (responses**2).sum(axis=2)).sum(axis=1),
        mass=kept * memory.mass + weights.sum(axis=1),
    )


def solve(memory: Memory, more_penalty: float = 0) -> Array:
    """Return the coefficients, perhaps under a larger penalty on every feature."""
    penalised = memory.gram + np.diag(memory.penalties + more_penalty)
    return np.linalg.solve(penalised, memory.cross)


def _better_penalties(memory: Memory, penalties: Array) -> Array:
    """Take a step towards the penalties of greatest marginal likelihood.

    It is the update of MacKay, *Bayesian Interpolation*, pooled over the regressions.
    """
    cross = memory.cross
    roots = np.linalg.cholesky(memory.gram + np.diag(penalties))
    whitening = np.array([dtrtri(root.T, overwrite_c=True)[0] for root in roots])
    coefficients = whitening @ (whitening.swapaxes(1, 2) @ cross)
    variances = np.einsum("rij,rij->ri", whitening, whitening)
    freedom = np.maximum(1 - penalties * variances, 0)
    sizes = (coefficients**2).mean(axis=2)
    explained = (coefficients * cross).mean(axis=2).sum(axis=1) + sizes @ penalties
    left = np.maximum(memory.squares / cross.shape[2] - explained, 0)
    noise = left / np.maximum(memory.mass - freedom.sum(axis=1), 1)
    noise = noise + 0.1 * noise.mean() + 1e-10
    evidence, freedom = (sizes / noise[:, None]).sum(axis=0), freedom.sum(axis=0)
    if min(evidence.sum(), freedom.sum()) < 1e-9:
        return penalties
    # A weak pull to the common penalty, which a feature never seen to vary then has.
    pull = max(0.03 * len(cross), 0.1)
    common = freedom.sum() / evidence.sum()
    return np.clip((freedom + pull) / (evidence + pull / common), *_PENALTY_RANGE)
