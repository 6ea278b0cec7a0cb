"""Forward selection of columns for a multivariate regression, with exchanges."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._core.stats.folds import later_blocks
from .._core.stats.linalg import centre, first_minimum
from .._core.utils.typing import Array

# A column with less than this share of its variance left adds nothing but rounding.
_COLLINEAR = 1e-8
# Rounding moves a gain by less than this share of the total variance, divided by the
# share of its column's variance that is left.
_DOUBT = 1e-10
# Stored products are not used where that would multiply their rounding by more.
_MOST_AMPLIFIED = 100


class Offers(NamedTuple):
    """Each column's gain, and the part of it that rounding cannot account for.

    On curves of low rank many columns have one gain, and the nearly collinear ones
    have most rounding in it. Choosing by the sure part takes the best conditioned.
    A column that is ruled out has a gain of -1.
    """

    gains: Array
    sure: Array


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

    def given(self, chosen: list[int]) -> Offers:
        """Return equation (21) for every column."""
        left, gains = self.varies.astype(float), self.alone.copy()
        if chosen:
            # From the columns themselves, as their Gram matrix may be near singular.
            basis, triangle = np.linalg.qr(self.X[:, chosen])
            fitted = basis.T @ self.Y
            G, H = self._in_basis(chosen, basis, triangle, fitted)
            left -= np.einsum("kj,kj->j", G, G)
            gains += np.einsum("kj,kj->j", G, fitted @ fitted.T @ G - 2 * H)
            for j in chosen:
                left[self.too_near(j)] = 0
        free = left > _COLLINEAR
        left[~free] = 1
        gains = np.where(free, np.maximum(gains, 0) / left, -1.0)
        sure = np.where(free, gains - _DOUBT * self.total / left, -np.inf)
        return Offers(gains, sure)

    def _in_basis(
        self, chosen: list[int], basis: Array, triangle: Array, fitted: Array
    ) -> tuple[Array, Array]:
        """Return ``basis.T @ X`` and ``fitted @ cross.T``, cheaply if that is safe."""
        inverse = np.linalg.inv(triangle).T
        if np.abs(inverse).max() > _MOST_AMPLIFIED:
            return basis.T @ self.X, fitted @ self.cross.T
        for j in set(chosen) - set(self._products):
            self._products[j] = self.X[:, j] @ self.X, self.cross @ self.cross[j]
        with_columns, with_cross = zip(
            *(self._products[j] for j in chosen), strict=True
        )
        return inverse @ np.array(with_columns), inverse @ np.array(with_cross)

    def best(self, sure: Array) -> int:
        """Return the first column whose sure gain is the largest, to rounding."""
        return int(np.argmax(sure >= sure.max() - 1e-12 * self.total))

    def ordered(self, columns: list[int]) -> tuple[list[int], Array]:
        """Put chosen columns in greedy order, and return the gain of each in turn."""
        chosen: list[int] = []
        rest, steps = list(columns), []
        while rest:
            offers = self.given(chosen)
            chosen.append(rest.pop(self.best(offers.sure[rest])))
            steps.append(max(offers.gains[chosen[-1]], 0.0))
        return chosen, np.array(steps)


def best_sets(
    gains: Gains, largest: int, exchange: bool
) -> tuple[list[list[int]], Array]:
    """Return a set of each size, and how much more each explains than the last."""
    sets: list[list[int]] = [[]]
    steps = []
    while len(sets) <= largest:
        offers = gains.given(sets[-1])
        column = gains.best(offers.sure)
        if offers.gains[column] < 0:
            break
        chosen = [*sets[-1], column]
        improvement = _exchange(gains, chosen) if exchange else 0.0
        steps.append(offers.gains[column] + improvement)
        sets.append(chosen)
    return sets[1:], np.array(steps)


def _exchange(gains: Gains, chosen: list[int]) -> float:
    """Replace columns in place until no single swap helps; return the improvement."""
    improvement, n_settled, slot, seen = 0.0, 1, 0, {frozenset(chosen)}
    while n_settled < len(chosen):
        offers = gains.given(chosen[:slot] + chosen[slot + 1 :])
        old, new = chosen[slot], gains.best(offers.sure)
        is_comparable = offers.gains[old] >= 0
        if is_comparable and offers.sure[new] > offers.sure[old] + 1e-7 * gains.total:
            chosen[slot], n_settled = new, 0
            improvement += offers.gains[new] - offers.gains[old]
            if frozenset(chosen) in seen:  # Only near ties can lead back to a set.
                break
            seen.add(frozenset(chosen))
        n_settled, slot = n_settled + 1, (slot + 1) % len(chosen)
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
