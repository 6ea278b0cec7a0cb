"""Principal components with a roughness penalty."""

from collections.abc import Sequence
from functools import reduce
from itertools import product
from math import factorial, prod

import numpy as np
from scipy import linalg

from .._core.data.series import Series
from .._core.estimator.cautions import warn_if_unlike
from .._core.estimator.scores import ScoreTransformer
from .._core.stats.bases import along_axes, spline_counts, spline_design, to_unit
from .._core.stats.linalg import centre, count_for_share, fix_signs, principal_axes
from .._core.utils.checks import (
    check_components,
    check_int,
    check_length,
    check_real,
    is_auto,
)
from .._core.utils.typing import Array


class SmoothFPCA(ScoreTransformer):
    r"""Principal components of curves or surfaces, optionally penalised.

    Each component maximises the variance of its scores over
    :math:`\|\phi\|^2 + \alpha \|D^2 \phi\|^2`, on the domain rescaled to unit
    sides. With B-splines this is Algorithm 3 of Wen, *Statistical Analysis of
    High-dimensional Time Series*.

    Parameters
    ----------
    n_components : int, float or "auto", default="auto"
        How many components, or the share of the variance to keep. "auto" is 0.95.
    n_basis : int or tuple of int, optional
        Fit each curve on this many cubic B-splines per axis. None keeps the raw
        grid, unless there is a penalty: then up to 40, or 15 per axis of a surface.
    alpha : float, default=0.0
        The weight of the components' roughness.
    smoothing : float, optional
        The weight of roughness when the curves are fitted on the splines; by
        default `alpha`.

    Attributes
    ----------
    n_components_ : int
        The number of components.
    explained_variance_ : ndarray of shape (n_components,)
        The variance of each score.
    explained_variance_ratio_ : ndarray of shape (n_components,)
        Its share of the total variance.

    Examples
    --------
    >>> from skfts import SmoothFPCA
    >>> from skfts.datasets import load_departures
    >>> fpca = SmoothFPCA(3, alpha=1e-7)
    >>> scores = fpca.fit_transform(load_departures())
    >>> scores.shape, fpca.inverse_transform(scores).data_matrix.shape
    ((365, 3), (365, 24, 1))
    """

    _needs_order = False

    def __init__(
        self,
        n_components: int | float | str = "auto",
        n_basis: int | Sequence[int] | None = None,
        *,
        alpha: float = 0.0,
        smoothing: float | None = None,
    ) -> None:
        self.n_components = n_components
        self.n_basis = n_basis
        self.alpha = alpha
        self.smoothing = smoothing

    def _fit(self, curves: Series) -> None:
        check_length(len(curves), 2, "FPCA")
        warn_if_unlike(curves, self)
        wanted = 0.95 if is_auto(self.n_components) else self.n_components
        count, share = None, 1.0
        if isinstance(wanted, float):
            share = check_real(
                wanted, "n_components", 0, 1, strict=True, also="a count"
            )
        else:
            count = check_int(wanted, "n_components", 1, "a share or 'auto'")
        alpha = check_real(self.alpha, "alpha")
        smoothing = alpha if self.smoothing is None else self.smoothing
        mean, Z = centre(curves.coordinates)
        if self.n_basis is None and not alpha and not smoothing:
            axes = principal_axes(Z, count)[1]
        else:
            axes = self._spline_axes(
                Z, count, alpha, check_real(smoothing, "smoothing")
            )
        if count is None:
            # Through an orthonormal basis, as penalised components overlap.
            kept = ((Z @ np.linalg.qr(axes.T)[0]) ** 2).sum(axis=0)
            axes = axes[: count_for_share(kept, share)]
        check_components(count, len(axes))
        self._keep(mean, axes)
        squares = ((Z @ self._axes.T) ** 2).sum(axis=0)
        self.explained_variance_ = squares / (len(Z) - 1)
        self.explained_variance_ratio_ = squares / (np.vdot(Z, Z) or 1.0)

    def _spline_axes(
        self, Z: Array, count: int | None, alpha: float, smoothing: float
    ) -> Array:
        grid, root = self._layout.grid, self._layout.root_weights
        most = 40 if len(grid) == 1 else 15
        default = [max(min(len(axis), most), 4) for axis in grid]
        # A penalty determines the splines even where the grid does not.
        limits = tuple(np.empty(max(len(a), 100)) for a in grid) if smoothing else grid
        counts = spline_counts(
            default if self.n_basis is None else self.n_basis, limits
        )
        designs = [
            spline_design(to_unit(a, a), k) for a, k in zip(grid, counts, strict=True)
        ]
        gram, roughness = _gram_and_roughness(counts)
        normal = reduce(np.kron, [design.T @ design for design in designs])
        smoother = linalg.pinvh(normal + smoothing * roughness)
        whitener = linalg.inv(linalg.cholesky(gram + alpha * roughness))
        coefficients = along_axes(Z / root, designs)
        whitened = along_axes(coefficients, [smoother @ gram @ whitener])
        directions = along_axes(principal_axes(whitened, count)[1], [whitener.T])
        axes = along_axes(directions, [design.T for design in designs]) * root
        return axes * (fix_signs(axes) / np.linalg.norm(axes, axis=1))[:, None]


def _gram_and_roughness(counts: list[int]) -> tuple[Array, Array]:
    """Integrate products of tensor splines, and of all their second derivatives."""
    nodes, weights = np.polynomial.legendre.leggauss(4)
    products: list[list[Array]] = []
    for count in counts:
        n_spans = count - 3
        points = (np.arange(n_spans)[:, None] + (nodes + 1) / 2).ravel() / n_spans
        weight = np.tile(weights, n_spans) / (2 * n_spans)
        designs = [spline_design(points, count, order) for order in range(3)]
        products.append([design.T * weight @ design for design in designs])

    def tensor(orders: Sequence[int]) -> Array:
        return reduce(np.kron, [p[k] for p, k in zip(products, orders, strict=True)])

    second = [o for o in product(range(3), repeat=len(counts)) if sum(o) == 2]
    roughness = np.sum(
        [2 / prod(map(factorial, o)) * tensor(o) for o in second], axis=0
    )
    return tensor([0] * len(counts)), roughness
