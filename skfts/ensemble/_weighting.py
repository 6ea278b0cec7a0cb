"""The weights of an ensemble: one set for each step, of which one goes on learning.

They are kept in a dict of plain values. "weights" has a row for each of the "leads"
and a column for each of the "names". If the row of the "horizon" goes on learning,
"gram" holds the fading products of the members' errors at the end of the fit.
"""

from typing import Any

import numpy as np

from .._core.stats.linalg import ROUNDING
from .._core.stats.weights import N_RESAMPLES, combination_weights, simplex_minimum
from .._core.utils.typing import Array

_LEAST_LATER_WEIGHT = 0.05  # Other steps are judged on fewer forecasts.
_EVIDENCE = (2, 4)  # Standard errors. Weights flatter the errors that taught them.
_PULL = 0.1  # Towards the weights of the fit, as a share of the least squared error.

Weighting = dict[str, Any]
Errors = dict[str, dict[int, Array]]  # By member, then by lead.


def fixed_weighting(weights: dict[str, float]) -> Weighting:
    """Return the same weights for every step."""
    names = [name for name in weights if weights[name]]
    row = np.array([[weights[name] for name in names]], dtype=float)
    return {"names": names, "leads": [1], "weights": row / row.sum(), "horizon": 1}


def learnt_weighting(
    horizon: int,
    scale: Array,
    half_life: float | None,
    robust: bool,
    baseline: str | None,
    errors: Errors,
    n_resamples: int = N_RESAMPLES,
) -> Weighting:
    """Return the best weights at each lead, for the members that get any."""
    leads, rows = sorted(next(iter(errors.values()))), []
    for lead in leads:
        stack = _tidy([e[lead] for e in errors.values()], scale)
        row = combination_weights(stack, n_resamples, robust)
        if baseline in errors:
            n_apart = len(errors[baseline][horizon]) / lead
            row = _drawn_to_baseline(row, stack, list(errors).index(baseline), n_apart)
        if lead != horizon:
            row[row < min(_LEAST_LATER_WEIGHT, row.max())] = 0
        rows.append(row / row.sum())
    is_kept = np.any(rows, axis=0)
    names = [name for name, kept in zip(errors, is_kept, strict=True) if kept]
    weighting = {"names": names, "leads": leads, "horizon": horizon}
    weighting["weights"] = np.array(rows)[:, is_kept]
    if half_life is not None:
        weighting |= {"scale": scale, "robust": robust, "keep": 0.5 ** (1 / half_life)}
        past = [errors[name][horizon] for name in learners(weighting)]
        start = np.zeros((len(past), len(past)))
        weighting["gram"] = fading_grams(weighting, start, past)[-1]
    return weighting


def _drawn_to_baseline(
    weights: Array, errors: Array, baseline: int, n_apart: float
) -> Array:
    """Move weight to one member, the more the less clearly the others gain on it.

    The errors count as `n_apart`, the number that do not overlap.
    """
    combined = np.tensordot(weights, errors, 1)
    gains = (errors[baseline] ** 2 - combined**2).sum(axis=1)
    evidence = gains.mean() / (gains.std() + 1e-300) * np.sqrt(min(n_apart, len(gains)))
    kept = np.interp(evidence, _EVIDENCE, [0, 1])
    return kept * weights + (1 - kept) * np.eye(len(weights))[baseline]


def with_long_run(weighting: Weighting, names: list[str]) -> Weighting:
    """Let some members share all weight evenly from twice the last lead on."""
    if not names:
        return weighting
    every = list(dict.fromkeys([*weighting["names"], *names]))
    n_new = len(every) - len(weighting["names"])
    near = np.pad(weighting["weights"], [(0, 0), (0, n_new)])
    weights = np.vstack([near, np.isin(every, names) / len(names)])
    leads = [*weighting["leads"], 2 * weighting["leads"][-1]]
    return weighting | {"names": every, "leads": leads, "weights": weights}


def step_weights(weighting: Weighting, steps: int) -> Array:
    """Return a row for each step; between leads they are linear in its logarithm."""
    wanted, known = np.log(np.arange(1, steps + 1)), np.log(weighting["leads"])
    columns = [np.interp(wanted, known, column) for column in weighting["weights"].T]
    return np.column_stack(columns)


def learners(weighting: Weighting) -> list[str]:
    """Return the members that the fit weighs at its horizon."""
    shares = zip(weighting["names"], _at_horizon(weighting), strict=True)
    return [name for name, share in shares if share]


def fading_grams(weighting: Weighting, gram: Array, errors: Any) -> Array:
    """Return `gram`, then what it becomes with each row of the learners' errors."""
    by_time = _tidy(errors, weighting["scale"]).transpose(1, 0, 2)
    products = by_time @ by_time.transpose(0, 2, 1)
    # A day counts by the size of its errors, not its square, so no spike takes over.
    sizes = np.sqrt(np.median(np.diagonal(products, axis1=1, axis2=2), axis=1))
    if not weighting.get("robust", True):
        sizes = 1.0 * (sizes > 0)
    grams = [gram]
    for product, size in zip(products, sizes, strict=True):
        grams.append(
            weighting["keep"] * grams[-1] + product / size if size else grams[-1]
        )
    return np.array(grams)


def present_weights(weighting: Weighting, gram: Array | None) -> Array:
    """Return the weights at the horizon, given the errors so far."""
    weights = _at_horizon(weighting)
    if gram is None or not gram.any():
        return weights
    is_learner = weights > 0
    away = np.eye(len(gram)) - weights[is_learner, None]
    pull = _PULL * np.diag(gram).min() * away.T @ away
    weights[is_learner] = simplex_minimum(gram + pull)
    return weights


def _at_horizon(weighting: Weighting) -> Array:
    return weighting["weights"][weighting["leads"].index(weighting["horizon"])].copy()


def _tidy(errors: Any, scale: Array) -> Array:
    stack = np.nan_to_num(errors) / scale
    stack[np.abs(stack) < ROUNDING] = 0
    return stack
