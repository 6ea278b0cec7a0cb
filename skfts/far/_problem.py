"""The penalised regression of each curve on its lags, rotated to be elementwise."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._core.stats.bases import along_axes
from .._core.stats.linalg import thin_svd
from .._core.stats.var import lags_before
from .._core.utils.typing import Array
from ._kernels import Spectrum


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise ``|targets - left @ (scales * B)|^2 + alpha * penalty(B)``.

    The features are ``left @ diag(singular) @ right``, the targets are in the
    kernel's eigenbasis, and the operator is ``right.T @ B`` in that basis.
    """

    targets: Array
    left: Array
    singular: Array
    right: Array
    root_spectrum: Array

    @classmethod
    def of(cls, features: Array, targets: Array, root_spectrum: Array) -> "Problem":
        """Decompose the features."""
        if features.shape[1] > len(features):  # LAPACK is faster on tall matrices.
            right, singular, left = thin_svd(features.T)
            left, right = left.T, right.T
        else:
            left, singular, right = thin_svd(features)
        kept = singular > 1e-11 * singular.max(initial=0.0)
        return cls(targets, left[:, kept], singular[kept], right[kept], root_spectrum)

    @cached_property
    def scales(self) -> Array:
        """How strongly each entry of B acts on the fit."""
        return np.outer(self.singular, self.root_spectrum)

    @cached_property
    def projected(self) -> Array:
        """The part of the targets that the features can reach."""
        return self.left.T @ self.targets

    @cached_property
    def leverages(self) -> Array:
        """Each curve's share in each direction of the features."""
        return self.left**2

    @cached_property
    def _reader_products(self) -> Array:
        reader = self.right * np.resize(self.root_spectrum, self.right.shape[1])
        return reader @ reader.T

    def size(self, B: Array) -> float:
        """Return the Frobenius norm of the operator's kernel on the grid."""
        writer = B * self.root_spectrum
        return float(np.sqrt(abs(np.vdot(self._reader_products @ writer, writer))))


def rotate(
    values: Array, weights: Array, spectrum: Spectrum, lag_scales: Array, skip: int = 0
) -> tuple[Array, Array, Array]:
    """Return the arguments of `Problem.of` for centred values, from row `skip` on."""
    root = np.sqrt(spectrum.values)
    rows = np.arange(max(len(lag_scales), skip), len(values))
    smoothed = along_axes(values * weights, spectrum.factors) * root
    features = lags_before(smoothed, rows, len(lag_scales))
    features *= np.repeat(lag_scales, len(root))
    return features, along_axes(values[rows], spectrum.factors), root
