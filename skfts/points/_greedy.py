"""Forward selection of columns for a multivariate regression, with exchanges."""

from collections.abc import Callable

import numpy as np

from .._core.folds import later_blocks
from .._core.linalg import centre, first_minimum
from .._core.typing import Array

# A column with less than this share of its variance left adds nothing but rounding.
_COLLINEAR = 1e-8


class Gains:
    """What each column would add to the variance explained by a chosen few.

    Only the chosen columns' products with the others are ever formed. `too_near`
    lists the columns that may not be chosen together with a given one.
    """

    def __init__(self, X: Array, Y: Array, too_near: Callable[[int], Array]) -> None:
        X, Y = centre(X)[1], centre(Y)[1] / np.sqrt(len(Y))
        norms = np.sqrt(np.einsum("ij,ij->j", X, X))
        X /= np.where(norms > 0, norms, 1)
        self.X, self.Y, self.cross, self.too_near = X, Y, X.T @ Y, too_near
        self.varies, self.total = norms > 0, float(np.vdot(Y, Y))
        self.alone = np.einsum("ij,ij->i", self.cross, self.cross)
        self._products: dict[int, tuple[Array, Array]] = {}

    def given(self, chosen: list[int]) -> Array:
        """Return equation (21) for every column; -1 for those that are ruled out."""
        left, gains = self.varies.astype(float), self.alone.copy()
        if chosen:
            for j in set(chosen) - set(self._products):
                self._products[j] = self.X[:, j] @ self.X, self.cross @ self.cross[j]
            G, H = (np.array([self._products[j][k] for j in chosen]) for k in (0, 1))
            # From the columns themselves, as their Gram matrix may be near singular.
            basis, triangle = np.linalg.qr(self.X[:, chosen])
            inverse, fitted = np.linalg.inv(triangle).T, basis.T @ self.Y
            G, H = inverse @ G, inverse @ H
            left -= np.einsum("kj,kj->j", G, G)
            gains += np.einsum("kj,kj->j", G, fitted @ fitted.T @ G - 2 * H)
            for j in chosen:
                left[self.too_near(j)] = 0
        free = left > _COLLINEAR
        return np.where(free, np.maximum(gains, 0) / np.where(free, left, 1), -1.0)

    def best(self, gains: Array) -> int:
        """Return the first column whose gain is the largest, to rounding."""
        return int(np.argmax(gains >= gains.max() - 1e-12 * self.total))

    def ordered(self, columns: list[int]) -> tuple[list[int], Array]:
        """Put chosen columns in greedy order, and return the gain of each in turn."""
        chosen: list[int] = []
        steps = []
        while rest := [j for j in columns if j not in chosen]:
            gains = self.given(chosen)[rest]
            chosen.append(rest[self.best(gains)])
            steps.append(max(gains.max(), 0.0))
        return chosen, np.array(steps)


def best_sets(
    gains: Gains, largest: int, exchange: bool
) -> tuple[list[list[int]], Array]:
    """Return a set of each size, and how much more each explains than the last."""
    sets: list[list[int]] = [[]]
    steps = []
    while len(sets) <= largest:
        offers = gains.given(sets[-1])
        if offers.max() < 0:
            break
        chosen = [*sets[-1], gains.best(offers)]
        steps.append(offers.max() + (_exchange(gains, chosen) if exchange else 0))
        sets.append(chosen)
    return sets[1:], np.array(steps)


def _exchange(gains: Gains, chosen: list[int]) -> float:
    """Replace columns in place until no single swap helps; return the improvement."""
    improvement, settled, i, seen = 0.0, 1, 0, {frozenset(chosen)}
    while settled < len(chosen):
        offers = gains.given(chosen[:i] + chosen[i + 1 :])
        better = offers.max() - offers[chosen[i]]
        if offers[chosen[i]] >= 0 and better > 1e-7 * gains.total:
            chosen[i], improvement, settled = (
                gains.best(offers),
                improvement + better,
                0,
            )
            if frozenset(chosen) in seen:  # Only rounding can lead back to a set.
                break
            seen.add(frozenset(chosen))
        settled, i = settled + 1, (i + 1) % len(chosen)
    return improvement


def cluster_count(steps: Array) -> int:
    """Split log gains by exact two-means; count to the last in the first's group."""
    logs = np.log(np.maximum(steps, 1e-9 * steps.max() + 1e-300))
    ranked = np.sort(logs)
    if np.ptp(logs) == 0:
        return len(steps)
    spreads = [
        k * ranked[:k].var() + (len(logs) - k) * ranked[k:].var()
        for k in range(1, len(logs))
    ]
    high = logs > ranked[first_minimum(np.array(spreads), 0.0)]
    return int(np.flatnonzero(high == high[0])[-1]) + 1


def regress(X: Array, Y: Array) -> tuple[Array, Array]:
    """Return least-squares coefficients and the intercept."""
    means, X = centre(X)
    norms = np.linalg.norm(X, axis=0)
    norms[norms == 0] = 1
    coefficients = np.linalg.pinv(X / norms) @ Y / norms[:, None]
    return coefficients, Y.mean(axis=0) - means @ coefficients


def validation_errors(
    X: Array, Y: Array, select: Callable[[Array, Array], list[list[int]]], size: int
) -> Array:
    """Score the `size` sets that `select` offers, each fold on the rows after it."""
    errors = np.zeros(size)
    for start, stop in later_blocks(len(X)):
        sets = select(X[:start], Y[:start]) or [[]]
        for k in range(size):
            columns = sets[min(k, len(sets) - 1)]
            coefficients, intercept = regress(X[:start, columns], Y[:start])
            fitted = X[start:stop, columns] @ coefficients + intercept
            errors[k] += np.sum((Y[start:stop] - fitted) ** 2)
    return errors
