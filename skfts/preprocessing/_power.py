"""Roots and logarithms."""

import numpy as np

from .._core.data.series import Series
from .._core.estimator.tags import CurveTags
from .._core.estimator.transformer import InvertibleTransformer
from .._core.features.logs import from_power, to_power
from .._core.utils.checks import check_choice, check_real
from .._core.utils.typing import Array


class PowerScaler(InvertibleTransformer):
    """Raise values to a power, or take their logarithm, to steady their variance.

    The transform is ``(x + shift) ** power``, and ``log(x + shift)`` at power 0.
    A forecast of a root can be negative, which no value maps to; the inverse takes
    it to the lowest value, ``-shift``.

    Parameters
    ----------
    power : float, default=0.5
        The exponent, at least 0.
    shift : float, default=0.0
        Added first, to bring zeros or negative values into the domain.
    signed : bool, default=False
        Take the power of the size, and keep the sign, so that any value will do. It
        needs a `power` above 0.

    Examples
    --------
    >>> from skfts.preprocessing import PowerScaler
    >>> scaler = PowerScaler(0.5)
    >>> scaler.fit_transform([[0, 4], [9, 16]])
    array([[0., 2.],
           [3., 4.]])
    >>> scaler.inverse_transform([[5, -1]])
    array([[25.,  0.]])
    """

    _needs_order = _reads_past = False
    _withstands_spikes = True

    def __init__(
        self, power: float = 0.5, *, shift: float = 0.0, signed: bool = False
    ) -> None:
        self.power = power
        self.shift = shift
        self.signed = signed

    def __sklearn_tags__(self) -> CurveTags:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = self.power != 1 and not self.signed
        tags.keeps_order = True
        return tags

    def _fit(self, curves: Series) -> None:
        is_signed = check_choice(self.signed, "signed", True, False)
        check_real(self.power, "power", strict=is_signed)
        check_real(self.shift, "shift", -np.inf)
        self._check_values(curves)

    def _check_values(self, curves: Series) -> None:
        shifted = curves.values + self.shift
        outside = shifted <= 0 if self.power == 0 else shifted < 0
        if self.power != 1 and not self.signed and outside.any():
            cause = "Negative values" if (shifted < 0).any() else "Zeros"
            raise ValueError(
                f"{cause} in data passed to PowerScaler(power={self.power}): "
                f"{curves.values[outside][0]:g} at {curves.locate(outside)}. "
                f"Set shift above {0.0 - curves.values.min():g}."
            )

    def _transform(self, series: Series, rows: Array) -> Array:
        self._check_values(series[rows[0] :])
        return to_power(series.values[rows], self.power, self.shift, self.signed)

    def _inverse(self, series: Series) -> Array:
        return from_power(series.values, self.power, self.shift, self.signed)
