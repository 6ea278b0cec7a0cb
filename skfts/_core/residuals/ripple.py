"""Keep the paths of smooth curves smooth.

Each point of a path goes through its own quantiles and bounds, which leave corners.
"""

import numpy as np

from ..utils.typing import Array
from .pools import FEWEST_ERRORS

_SMOOTH = 1e-3  # The median of a spectrum, over its mean.


class Ripple:
    """The spectrum along the curve of each series whose past `errors` are smooth.

    Only the values that are flagged by `is_free` will be moved.
    """

    def __init__(self, errors: Array, n_series: int, is_free: Array) -> None:
        from scipy.fft import dct

        self._is_free = is_free
        self.spectra: list[tuple[slice, Array]] = []
        for columns in (slice(number, None, n_series) for number in range(n_series)):
            whole = errors[~np.isnan(errors[:, columns]).any(axis=1), columns]
            if len(whole) >= FEWEST_ERRORS:
                power = np.mean(dct(whole, norm="ortho") ** 2, axis=0)
                if np.median(power) < _SMOOTH * power.mean():
                    self.spectra.append((columns, power / power.mean()))

    def limited(self, errors: Array) -> Array:
        """Cut the weak frequencies of errors, by path, lead and value, to those."""
        from scipy.fft import dct, idct

        smooth = errors.copy()
        for columns, spectrum in self.spectra:
            waves = dct(errors[..., columns], norm="ortho")
            power = np.mean(waves**2, axis=0) + 1e-300
            due = spectrum * power.mean(axis=-1, keepdims=True)
            gains = np.where(spectrum < 1, np.sqrt(np.minimum(due, power) / power), 1)
            smooth[..., columns] = idct(waves * gains, norm="ortho")
        return np.where(self._is_free, smooth, errors)
