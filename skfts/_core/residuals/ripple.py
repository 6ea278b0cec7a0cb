"""Keep the paths of smooth curves smooth.

Each point of a path goes through its own quantiles and bounds, which leave corners.
"""

from collections.abc import Callable

import numpy as np

from ..utils.typing import Array
from .store import FEWEST_ERRORS

_SMOOTH = 1e-3  # The median of a spectrum, over its mean.


def without_ripple(
    drawn: Array, past: Array, n_series: int, bounded: Callable[[Array], Array]
) -> Array:
    """Filter errors, by path, row and value, in each series whose `past` are smooth.

    Their weak frequencies along the curve are cut to the spectrum of those. That may
    take them out of bounds, so it alternates with `bounded`.
    """
    from scipy.fft import dct, idct

    spectra = []
    for columns in (slice(number, None, n_series) for number in range(n_series)):
        whole = past[~np.isnan(past[:, columns]).any(axis=1), columns]
        if len(whole) >= FEWEST_ERRORS:
            power = np.mean(dct(whole, norm="ortho") ** 2, axis=0)
            if np.median(power) < _SMOOTH * power.mean():
                spectra.append((columns, power / power.mean()))

    for _ in range(2) if spectra else ():
        drawn = bounded(drawn)
        for columns, spectrum in spectra:
            waves = dct(drawn[..., columns], norm="ortho")
            power = np.mean(waves**2, axis=0) + 1e-300
            due = spectrum * power.mean(axis=-1, keepdims=True)
            gains = np.where(spectrum < 1, np.sqrt(np.minimum(due, power) / power), 1)
            smooth = idct(waves * gains, norm="ortho")
            has_erred = np.any(np.abs(past[:, columns]) > 0, axis=0)
            drawn[..., columns] = np.where(has_erred, smooth, drawn[..., columns])
    return drawn
