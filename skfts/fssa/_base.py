"""The decomposition that the FSSA transformer and forecaster share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._core.data.series import Series
from .._core.estimator.cautions import warn_if_unlike
from .._core.estimator.transformer import TransformsCurves
from .._core.features.cycles import read_period
from .._core.stats.bases import along_axes, spline_maps
from .._core.stats.period import LONGEST_CYCLE
from .._core.utils.checks import check_int, check_length, int_or_auto, is_auto
from .._core.utils.typing import Array, CurvesLike
from .._core.utils.warn import warn
from ._hankel import (
    diagonal_average,
    diagonal_counts,
    trajectory_svd,
    weighted_correlations,
)
from ._recurrence import causal_coefficients, explosive_rate, has_recurrence
from ._selection import choose_settings


class BaseFSSA(TransformsCurves):
    """Fits the singular triples, exposes them and filters by them."""

    def __init__(
        self,
        window_length: int | str = "auto",
        n_components: int | Sequence[int] | str = "auto",
        n_basis: int | Sequence[int] | None = None,
    ) -> None:
        self.window_length = window_length
        self.n_components = n_components
        self.n_basis = n_basis

    def _decompose(self, Z: Array, method: str, horizon: int) -> None:
        window = int_or_auto(self.window_length, "window_length", 2)
        indices = read_components(self.n_components)
        check_length(len(Z), 3, "FSSA")
        warn_if_unlike(self._history, self)
        if window is not None and window >= len(Z):
            raise ValueError(
                f"window_length={window} is too long for {len(Z)} curves. It must be "
                f"at most {len(Z) - 1}, and is best below half their number."
            )
        self._analysis, self._synthesis = spline_maps(self._layout.grid, self.n_basis)
        Z = along_axes(Z, self._analysis)
        if window is None or indices is None:
            period = 1 if window else read_period("auto", self._history, LONGEST_CYCLE)
            window, sets = choose_settings(Z, period, window, indices, method, horizon)
        else:
            sets = [indices]
        limit = min(window * Z.shape[1], len(Z) - window + 1)
        if indices is not None and indices.max() >= limit:
            raise ValueError(
                f"n_components asks for {indices.max() + 1} components, but "
                f"window_length={window} on these curves gives only {limit}. Lower it."
            )
        left, values, right, chosen = _first_usable(Z, window, sets, method)
        if indices is not None and len(chosen) < len(indices):
            warn(
                f"The trajectory matrix has rank {len(values)}, so only {len(chosen)} "
                f"of the {len(indices)} components asked for exist and are used."
            )
        self.window_length_, self.n_components_ = window, len(chosen)
        self.component_indices_ = chosen
        self.singular_values_, self.right_vectors_, self._left = values, right, left
        self._ridge = _noise_to_signal(Z, window, values[chosen])

    @property
    def _chosen_left(self) -> Array:
        return self._left[:, :, self.component_indices_]

    @property
    def left_functions_(self) -> list[CurvesLike]:
        """The left singular functions: per triple, an FDataGrid of one curve a lag."""
        check_is_fitted(self)
        return [
            self._layout.functions(along_axes(blocks, self._synthesis))
            for blocks in np.moveaxis(self._left, 2, 0)
        ]

    @property
    def w_correlations_(self) -> Array:
        """The weighted correlations between the series rebuilt from each triple."""
        check_is_fitted(self)
        return weighted_correlations(self._left, self.right_vectors_)

    def reconstruct(self, groups: Sequence[Any] | None = None) -> Any:
        """Rebuild the fitted series from groups of components.

        Each curve draws on its neighbours on both sides, so this describes the
        past and must not feed a forecast.

        Parameters
        ----------
        groups : list of int, or list of lists of int, optional
            Components, counted from 0. By default those in use.

        Returns
        -------
        curves or list of curves
            One series for a flat list, and one for each group of a nested list,
            in the kind given to `fit`.
        """
        check_is_fitted(self)
        if groups is None:
            return self._rebuild(self.component_indices_)
        if np.isscalar(groups) or all(np.isscalar(group) for group in groups):
            return self._rebuild(self._read_group(groups))
        return [self._rebuild(self._read_group(group)) for group in groups]

    def _read_group(self, indices: Any) -> Array:
        group = _read_indices(indices, "groups")
        available = len(self.singular_values_)
        if (group >= available).any():
            raise ValueError(
                f"groups names component {group.max()}, but only {available} were "
                "fitted, counted from 0. Raise n_components."
            )
        return group

    def _rebuild(self, group: Array) -> CurvesLike:
        coefficients = self.right_vectors_[:, group] * self.singular_values_[group]
        Z = diagonal_average(self._left[:, :, group], coefficients)
        values = along_axes(Z, self._synthesis) / self._layout.root_weights
        rebuilt = self._history.at(slice(len(Z)), values)
        return rebuilt[rebuilt.observed].wrap()

    def _transform(self, series: Series, rows: Array) -> Array:
        left = self._chosen_left
        Z = along_axes(series.coordinates, self._analysis)
        coefficients = causal_coefficients(Z, left, self._ridge, rows[0])
        filtered = coefficients[rows - rows[0]] @ left[-1].T
        return along_axes(filtered, self._synthesis) / self._layout.root_weights


def _first_usable(
    Z: Array, window: int, sets: list[Array], method: str
) -> tuple[Array, Array, Array, Array]:
    """Return the triples of the first set with a recurrence, a stable one if any."""
    left, values, right = trajectory_svd(Z, window, int(sets[0].max()) + 1)

    def fault(chosen: Array) -> int:
        vectors = left[:, :, chosen[chosen < len(values)]]
        if not has_recurrence(vectors):
            return 2
        return int(explosive_rate(vectors, method) > 0)

    chosen = sets[0]
    if len(sets) > 1 and fault(chosen):
        left, values, right = trajectory_svd(Z, window, max(map(len, sets)))
        chosen = min(sets, key=fault)
        if fault(chosen) == 2:  # The leading triple is the last curve alone.
            chosen = min(
                [chosen, *(triples[1:] for triples in sets if len(triples) > 1)],
                key=fault,
            )
    count = int(chosen.max()) + 1
    chosen = chosen[chosen < len(values)]
    return left[:, :, :count], values[:count], right[:, :count], chosen


def _noise_to_signal(Z: Array, window: int, values: Array) -> Array:
    """Return the variance of a residual entry over that of each coefficient."""
    scale = np.abs(Z).max() or 1.0
    counts = diagonal_counts(window, len(Z) - window + 1)
    signal = (values / scale) ** 2
    noise = max(counts @ ((Z / scale) ** 2).sum(axis=1) - signal.sum(), 0.0)
    return noise / (window * Z.shape[1] * signal) + 1e-12


def read_components(n_components: Any) -> Array | None:
    """Return the indices that `n_components` names, or None where it is "auto"."""
    if is_auto(n_components):
        return None
    if np.ndim(n_components) == 0:
        return np.arange(check_int(n_components, "n_components", 1, "a list or 'auto'"))
    return _read_indices(n_components, "n_components")


def _read_indices(indices: Any, name: str) -> Array:
    listed = [check_int(i, f"Each of {name}", 0) for i in np.ravel(indices).tolist()]
    if not listed or len(set(listed)) < len(listed):
        raise ValueError(f"{name} must list distinct components; got {indices!r}.")
    return np.array(listed)
