"""Values of a covariate that no model has learnt from: a code, or another unit."""

import numpy as np

from ..data.covariates import covariate_title, descriptions
from ..data.series import Series
from ..stats.linalg import ROUNDING
from ..utils.typing import Array
from ..utils.warn import warn
from .outliers import WINDOW, coded

_FAR = 0.5  # Beyond the range, in widths of it.
_FEW_ROWS = 20  # So few have seen little of the range, and allow one more width.


def warn_of_strays(series: Series, n_fitted: int, start: int) -> None:
    """Warn of each covariate that lies far outside its range, from a row on."""
    if series.covariates is None or start >= len(series):
        return
    panel = series.covariates.panel
    n_fitted = min(n_fitted - int(series.positions[0]), len(series))
    is_code = coded(panel, panel[:WINDOW])
    warned = set()
    for i, description in enumerate(descriptions(series.covariates)):
        if description["label"] in warned:
            continue
        values = panel[..., i]
        is_far, low, high = _far(np.where(is_code[..., i], np.nan, values), n_fitted)
        is_stray = (is_far | is_code[..., i])[start:]
        if is_stray.any():
            row, point = np.argwhere(is_stray)[0]
            warned.add(description["label"])
            warn(
                f"{covariate_title(description, 'label')} is "
                f"{values[start + row, point]:g} at {series.time_name(start + row)}, "
                "far outside its range of "
                f"{low:.4g} to {high:.4g}; {is_stray.sum()} value(s) in all. They are "
                "used as given. Check the unit, and put NaN for a missing value."
            )


def _far(values: Array, n_fitted: int) -> tuple[Array, float, float]:
    """Flag the leaps out of the fitted range, which widens as the seasons move on."""
    is_far = np.zeros(values.shape, bool)
    fitted = values[:n_fitted].ravel()
    low, high = (edge.reduce(fitted, initial=np.nan) for edge in (np.fmin, np.fmax))
    if not high - low > ROUNDING * abs(high):  # It has no effect yet.
        return is_far, low, high
    share = _FAR + _FEW_ROWS / np.sum(~np.isnan(values[:n_fitted]).all(axis=1))
    for row in np.flatnonzero(((values < low) | (values > high)).any(axis=1)):
        curve = values[row]
        is_far[row] = np.maximum(low - curve, curve - high) > share * (high - low)
        if not is_far[row].any():
            low, high = min(low, np.nanmin(curve)), max(high, np.nanmax(curve))
    return is_far, low, high
