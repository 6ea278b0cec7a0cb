"""Coordinate descent on Gram matrices.

A Gram matrix here is that of the columns [x_1, ..., x_p, y_1, ..., y_q, u], where u is
1 with an intercept and 0 without, times the root of any weight. Centring is applied as
entries are read. The outputs share the matrix, and each has a lasso of its own.
"""

import numpy as np

from .._core.utils.jit import compiled
from .._core.utils.typing import Array


@compiled
def _max_sweeps(tol: float) -> int:
    """Give a rough fit less patience: without noise it would use all it got."""
    return int(min(10 / tol, 100_000))


@compiled
def _statistics(gram: Array, beta: Array, output: int) -> tuple[Array, Array, Array]:
    """Return scaled sums, centred squares, and products with an output's residual."""
    p, last = len(beta), len(gram) - 1
    sums = gram[last, :last] / np.sqrt(max(gram[last, last], 1e-100))
    squares = np.empty(p)
    for j in range(p):
        centred = gram[j, j] - sums[j] ** 2
        squares[j] = centred if centred > 1e-11 * gram[j, j] else 0.0
    products = gram[p + output, :last] - sums[p + output] * sums
    for j in range(p):
        if beta[j] != 0:
            _move(gram, sums, products, j, beta[j])
    return sums, squares, products


@compiled
def _move(gram: Array, sums: Array, products: Array, j: int, change: float) -> None:
    row, shift = gram[j], sums[j] * change
    for k in range(len(products)):
        products[k] -= change * row[k] - shift * sums[k]


@compiled
def _residual_squares(beta: Array, products: Array, output: int) -> float:
    total = products[len(beta) + output]
    for j in range(len(beta)):
        total -= beta[j] * products[j]
    return max(total, 0.0)


@compiled
def lassos(gram: Array, betas: Array, weights: Array, tol: float) -> tuple[Array, bool]:
    """Minimise RSS + weight * |beta|_1 in place. Return each RSS, and convergence."""
    squares, converged = np.empty(len(betas)), True
    for k in range(len(betas)):
        squares[k], is_done = _lasso(gram, betas[k], k, weights[k], tol)
        converged &= is_done
    return squares, converged


@compiled
def _lasso(
    gram: Array, beta: Array, output: int, weight: float, tol: float
) -> tuple[float, bool]:
    sums, squares, products = _statistics(gram, beta, output)
    # Centring moves all products along `sums`; that part is kept as one number.
    threshold, drift = weight / 2, 0.0
    for _ in range(_max_sweeps(tol)):
        largest = 0.0
        for j in range(len(beta)):
            target = products[j] + drift * sums[j] + squares[j] * beta[j]
            if beta[j] == 0 and abs(target) <= threshold:
                continue
            excess = abs(target) - threshold
            new = (
                np.sign(target) * excess / squares[j]
                if min(excess, squares[j]) > 0
                else 0.0
            )
            largest = max(largest, abs(new - beta[j]) * squares[j])
            change, beta[j] = new - beta[j], new
            drift += sums[j] * change
            for k in range(len(products)):
                products[k] -= change * gram[j, k]
        if largest <= tol * threshold:
            return _residual_squares(beta, products + drift * sums, output), True
    return _residual_squares(beta, products + drift * sums, output), False


@compiled
def growing_lasso(
    rows: Array, blocks: Array, grams: Array, alphas: Array, floor: float, tol: float
) -> tuple[Array, Array]:
    """Add blocks of rows in turn, and return the RSS and convergence after each.

    `grams` holds the Gram matrix of each block, or is empty.
    """
    q = rows.shape[1]
    gram, count = np.zeros((q, q)), 0
    betas = np.zeros((len(alphas), q - 1 - len(alphas)))
    costs, converged = np.empty(len(blocks)), np.empty(len(blocks), np.bool_)
    for i in range(len(blocks)):
        block = rows[blocks[i, 0] : blocks[i, 1]]
        if len(block) == 1:
            row = block[0]
            for j in range(q):
                line, factor = gram[j], row[j]
                for k in range(q):
                    line[k] += factor * row[k]
        else:
            flat, more = (
                gram.ravel(),
                (grams[i] if len(grams) else block.T @ block).ravel(),
            )
            for k in range(q * q):
                flat[k] += more[k]
        count += len(block)
        weights = alphas * np.sqrt(max(count, floor))
        squares, converged[i] = lassos(gram, betas, weights, tol)
        costs[i] = squares.sum()
    return costs, converged


@compiled
def paired_lasso(
    left: Array,
    right: Array,
    counts: Array,
    beta: Array,
    zeta: float,
    tol: float,
    output: int = 0,
) -> tuple[float, bool]:
    """Minimise both RSS + zeta * sum_j sqrt(counts @ beta[:, j] ** 2) in place."""
    sums0, squares0, products0 = _statistics(left, beta[0], output)
    sums1, squares1, products1 = _statistics(right, beta[1], output)
    root0, root1, converged = np.sqrt(counts[0]), np.sqrt(counts[1]), False
    for _ in range(_max_sweeps(tol)):
        largest = 0.0
        for j in range(beta.shape[1]):
            # The larger curvature of the pair bounds both, so the step is safe.
            bound = max(squares0[j] / counts[0], squares1[j] / counts[1], 1e-12)
            a = bound * root0 * beta[0, j] + products0[j] / root0
            b = bound * root1 * beta[1, j] + products1[j] / root1
            kept = max(1 - zeta / 2 / max(np.sqrt(a * a + b * b), 1e-300), 0.0) / bound
            move0, move1 = kept * a / root0 - beta[0, j], kept * b / root1 - beta[1, j]
            if move0 != 0 or move1 != 0:
                _move(left, sums0, products0, j, move0)
                _move(right, sums1, products1, j, move1)
                beta[0, j] += move0
                beta[1, j] += move1
                largest = max(
                    largest, bound * max(abs(move0) * root0, abs(move1) * root1)
                )
        if largest <= tol * zeta:
            converged = True
            break
    loss = _residual_squares(beta[0], products0, output)
    loss += _residual_squares(beta[1], products1, output)
    sizes = np.sqrt(counts[0] * beta[0] ** 2 + counts[1] * beta[1] ** 2)
    return loss + zeta * sizes.sum(), converged
