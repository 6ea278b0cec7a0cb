"""Regress the errors still to come on those already seen."""

import numpy as np

from ..stats.linalg import mean_or_zero, ratio_or_zero
from ..utils.typing import Array

FEWEST_ERRORS = 8
_HALF_LIFE = 300
_PENALTIES = np.append(np.geomspace(1e-4, 30, 12), 1e12)
_N_SHARED = 3  # Components through which the series of a panel inform one another.
_FURTHEST = 2.0  # Times the largest past error: beyond it a seen one counts no more.
_MOST_FEATURES = 48


def correction(past: Array, seen: Array, n_series: int) -> Array:
    """Return the expected error of a curve, given its errors where `seen` is not NaN.

    `past` has the errors of earlier curves, oldest first.
    """
    is_seen = ~np.isnan(seen)
    return _regress(past[:, None], is_seen[None], past, seen[is_seen], n_series)[0]


def unexplained(errors: Array, is_seen: Array, n_series: int) -> tuple[Array, Array]:
    """Return errors, by origin and lead, less what the seen points tell of them.

    Each comes from a regression without its own origin, so it is as large as new ones.
    They come at their former size, beside the share of it that is left, by lead.
    """
    rest = errors.copy()
    for lead in range(errors.shape[1]):
        mask = is_seen[: lead + 1]
        if mask.any():
            given, targets = errors[:, : len(mask)], errors[:, lead]
            now = np.zeros(mask.sum())
            rest[:, lead] = _regress(given, mask, targets, now, n_series)[1]
    shares = ratio_or_zero(*(mean_or_zero(np.abs(x), 0) for x in (rest, errors)))
    shares = np.where(shares > 0, shares, 1)
    return rest / shares, shares


def _regress(
    errors: Array, is_seen: Array, targets: Array, now: Array, n_series: int
) -> tuple[Array, Array]:
    """Return the targets expected for the errors `now`, and the past's residuals."""
    given, owners = errors[:, is_seen], np.nonzero(is_seen)[1] % n_series
    expected, residuals = np.zeros(targets.shape[1]), targets.copy()
    is_given = ~np.isnan(given)
    rows = np.flatnonzero(
        (is_given.mean(axis=1) > 0.5) & ~np.isnan(targets).all(axis=1)
    )
    if len(rows) < FEWEST_ERRORS:
        return expected, residuals
    given = np.nan_to_num(given[rows])
    limits = _FURTHEST * np.abs(given).max(axis=0)
    given = np.vstack([given, np.clip(now, -limits, limits)])
    by_series = [_features(given[:, owners == number]) for number in range(n_series)]
    shared = _leading(np.hstack(by_series)) if n_series > 1 else given[:, :0]
    ages = (len(targets) - 1 - rows) / _HALF_LIFE
    for number in range(n_series):
        columns = np.arange(number, targets.shape[1], n_series)
        block = targets[np.ix_(rows, columns)]
        is_used = ~np.isnan(block).all(axis=1)
        if is_used.sum() >= FEWEST_ERRORS:
            features = np.hstack([by_series[number], shared])
            block = block[is_used]
            expected[columns], fitted = _ridge(
                features[:-1][is_used],
                np.nan_to_num(block),
                features[-1],
                0.5 ** ages[is_used],
            )
            residuals[np.ix_(rows[is_used], columns)] = block - fitted
    return expected, residuals


def _features(given: Array) -> Array:
    """Return the seen errors, thinned, and the means of the last 1, 2, 4, ..."""
    n_seen = given.shape[1]
    if n_seen == 0:
        return given
    sizes = np.sqrt(np.mean(given[:-1] ** 2, axis=0))
    given = given / (np.maximum(sizes, 0.3 * sizes.mean()) + 1e-300)
    parts = np.array_split(given, min(n_seen, _MOST_FEATURES), axis=1)
    thinned = np.column_stack([part.mean(axis=1) for part in parts])
    spans = np.minimum(2 ** np.arange(np.ceil(np.log2(n_seen)) + 1, dtype=int), n_seen)
    latest = np.column_stack([given[:, -span:].mean(axis=1) for span in spans])
    return np.hstack([thinned * np.sqrt(len(spans) / len(parts)), latest]) / np.sqrt(
        2 * len(spans)
    )


def _leading(features: Array) -> Array:
    """Return scores on the first components of the past rows, the first of size 1/2."""
    _, values, vectors = np.linalg.svd(features[:-1], full_matrices=False)
    size = values[0] / np.sqrt(len(features) - 1)
    return features @ vectors[:_N_SHARED].T / (2 * size or 1)


def _ridge(X: Array, Y: Array, new: Array, weights: Array) -> tuple[Array, Array]:
    """Return the prediction for `new`, and that for each row from all the others.

    Each output averages over penalties, by how well they predict rows left out.
    """
    unit = np.abs(Y).max() or 1.0
    Y = Y / unit
    # A curve counts by the size of its errors, not its square, so no spike takes over.
    sizes = np.sqrt(
        np.mean(Y**2, axis=1) / (np.mean(Y**2) or 1)
        + np.mean(X**2, axis=1) / (np.mean(X**2) or 1)
    )
    weights = weights / np.maximum(sizes, np.median(sizes) or 1)
    roots = np.sqrt(weights / weights.mean())[:, None]
    U, values, Vt = np.linalg.svd(roots * X, full_matrices=False)
    scores, gains = (
        U.T @ (roots * Y),
        values / (values**2 + len(X) * _PENALTIES[:, None]),
    )

    def left_out(gain: Array) -> Array:
        smoother = U * (values * gain)
        leverage = np.sum(smoother * U, axis=1, keepdims=True)
        return (roots * Y - smoother @ scores) / (1 - leverage)

    losses = np.array([np.mean(left_out(gain) ** 2, axis=0) for gain in gains]) + 1e-300
    shares = (losses.min(axis=0) / losses) ** (len(X) / 4)
    shares /= shares.sum(axis=0)
    expected = np.sum(shares * ((gains * (Vt @ new)) @ scores), axis=0)
    residuals = sum(s * left_out(gain) for s, gain in zip(shares, gains, strict=True))
    return unit * expected, unit * (Y - residuals / roots)
