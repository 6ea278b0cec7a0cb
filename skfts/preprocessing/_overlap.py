"""Smooth each curve together with the ends of its neighbours."""

import numpy as np

from .._core.data.series import Series
from .._core.estimator.transformer import CurveTransformer
from .._core.stats.bases import along_axes, fourier_basis, spline_design, to_unit
from .._core.utils.checks import check_choice, check_real, int_or_auto
from .._core.utils.typing import Array, CurvesLike


class OverlapSmoother(CurveTransformer):
    """Smooth curves that were cut from one long series, so that their ends meet.

    Each curve is extended into its neighbours, fitted by least squares and cut
    back, as in section 4.6.1.1 of Bhattacharjee, *Estimation of Prediction Error and
    Stochastic Volatility Model for Functional Time Series*. `transform` borrows from
    the previous curve only. `smooth` borrows from both, as the thesis does.

    Parameters
    ----------
    overlap : float, default=1/12
        How much of a neighbour to borrow; the default is a month of a year.
    n_basis : int or "auto", default="auto"
        The number of basis functions. "auto" is 15, or fewer on a short grid.
    basis : {"fourier", "bspline"}, default="fourier"
        The basis, which spans the extended domain.

    Attributes
    ----------
    n_basis_ : int
        The number of basis functions in use.

    Examples
    --------
    >>> from skfts.datasets import load_departures
    >>> from skfts.preprocessing import OverlapSmoother
    >>> OverlapSmoother().fit_transform(load_departures()).data_matrix.shape
    (365, 24, 1)
    """

    _withstands_spikes = True

    def __init__(
        self,
        overlap: float = 1 / 12,
        n_basis: int | str = "auto",
        basis: str = "fourier",
    ) -> None:
        self.overlap = overlap
        self.n_basis = n_basis
        self.basis = basis

    def smooth(self, X: CurvesLike) -> CurvesLike:
        """Smooth with both neighbours. This reads ahead, so must feed no forecast.

        Parameters
        ----------
        X : FDataGrid, FDataBasis, DataFrame or array
            Consecutive curves on the fitted grid.

        Returns
        -------
        FDataGrid, FDataBasis, DataFrame or array
            The smoothed curves.
        """
        curves = self._read(X)
        rows = np.arange(len(curves.in_time()))  # Refuses unsorted or repeated times.
        return curves.with_values(self._smooth(curves.values, rows, True)).like(X)

    def _fit(self, curves: Series) -> None:
        if len(curves.layout.grid) > 1:
            raise ValueError("OverlapSmoother needs curves; surfaces have no two ends.")
        check_choice(self.basis, "basis", "fourier", "bspline")
        axis, fewest = curves.layout.grid[0], 4 if self.basis == "bspline" else 1
        count = int_or_auto(self.n_basis, "n_basis", fewest)
        self.n_basis_ = count or max(min(15, len(axis) // 2 | 1), fewest)
        if self.n_basis_ > len(axis):
            raise ValueError(
                f"n_basis={self.n_basis_} exceeds the {len(axis)} points. Lower it."
            )
        size = round(check_real(self.overlap, "overlap", 0, 1) * len(axis))
        # One average step separates the end of a curve from the start of the next.
        unit, length = to_unit(axis, axis), len(axis) / max(len(axis) - 1, 1)
        points = np.r_[unit[len(unit) - size :] - length, unit, unit[:size] + length]
        points = to_unit(points, points)
        if self.basis == "bspline":
            self._design = spline_design(points, self.n_basis_)
        else:
            self._design = fourier_basis(
                points * (1 - 1 / len(points)), self.n_basis_
            ).T

    def _transform(self, series: Series, rows: Array) -> Array:
        return self._smooth(series.values, rows, False)

    def _smooth(self, series: Array, rows: Array, both: bool) -> Array:
        n_points, n_series = self._layout.shape
        size = (len(self._design) - n_points) // 2
        flat, width = series.ravel(), series.shape[1]
        before, after = size * (rows > 0), size * (both & (rows < len(series) - 1))
        result = np.empty((len(rows), width))
        for left, right in set(zip(before, after, strict=True)):
            alike = (before == left) & (after == right)
            span = np.arange(-left * n_series, width + right * n_series)
            design = self._design[size - left : size + n_points + right]
            fit = np.linalg.pinv(design).T @ self._design[size : size + n_points].T
            result[alike] = along_axes(flat[rows[alike, None] * width + span], [fit])
        return result
