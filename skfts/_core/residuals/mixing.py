"""Mix a model's own error with the spread of its forecasts under several scenarios.

`departures` are those forecasts less their mean, by scenario, lead and value.
"""

import numpy as np

from ..stats.linalg import mean_or_zero, ratio_or_zero
from ..utils.typing import Array

EVEN_LEVELS = (np.arange(200) + 0.5) / 200
_FEWEST_DRAWS = 1000
_FEWEST_OF_A_SAMPLE = 10  # Fewer scenarios are taken to be all that can happen.
_ALLOWANCE = 4  # Over their number. With it, bands of simulated weather hold.


def mixed_quantiles(errors: Array, departures: Array, levels: Array) -> Array:
    """Return quantiles by level, lead and value, from errors at evenly spaced levels.

    The errors are by level, lead and value, or have the scenarios before those.
    """
    mixed = np.empty((len(levels), *departures.shape[1:]))
    for lead in range(departures.shape[1]):
        sums = errors[..., lead, :] + departures[:, None, lead]
        ranked = np.sort(sums.reshape(-1, sums.shape[-1]).T)
        mixed[:, lead] = np.quantile(ranked, levels, axis=1, method="hazen")
    return mixed


def mixed_band(
    reach: Array,
    departures: Array,
    past_errors: Array,
    n_series: int,
    band: tuple[float, bool],
) -> Array:
    """Widen a band, whose `reach` is below and above the forecast, by lead and value.

    The model's errors are drawn as the past ones, at the size at which the band holds
    as many as its level. The new band holds that share once the scenarios are added.
    """
    if len(departures) >= _FEWEST_OF_A_SAMPLE:
        # The weather to come is one more draw, and may lie where no scenario does.
        departures = departures * (1 + _ALLOWANCE / len(departures))
    past = past_errors[~np.isnan(past_errors).all(axis=1)]
    units = np.nan_to_num(ratio_or_zero(past, np.sqrt(mean_or_zero(past**2, 0))))
    units = np.vstack([units, -units])
    n_draws = max(_FEWEST_DRAWS, len(departures))
    units = np.tile(units, (-(-n_draws // len(units)), 1))
    units = ratio_or_zero(units, _quantile(np.abs(units), n_series, *band))
    numbers = np.random.default_rng(0).permutation(len(units)) % len(departures)
    mixed = np.empty_like(reach)
    for lead, (below, above) in enumerate(reach.swapaxes(0, 1)):
        draws = departures[numbers, lead] + units * np.where(units < 0, below, above)
        sides = np.array([np.maximum(-draws, 0), np.maximum(draws, 0)])
        sizes = np.sqrt(np.mean(sides**2, axis=1))
        scores = ratio_or_zero(sides, sizes[:, None]).sum(axis=0)
        mixed[:, lead] = sizes * _quantile(scores, n_series, *band)
    return mixed


def _quantile(scores: Array, n_series: int, level: float, simultaneous: bool) -> Array:
    """Return, for each value, that of its series' largest scores, or of them all."""
    by_series = scores.reshape(len(scores), -1, n_series)
    if simultaneous:
        found = np.quantile(by_series.max(axis=1), level, axis=0)
    else:  # Points that never err, as at night, would count as held.
        each = by_series.transpose(2, 0, 1)
        live = (part[:, part.any(axis=0)] for part in each)
        found = np.array(
            [np.quantile(part, level) if part.size else 0 for part in live]
        )
    return np.resize(found, scores.shape[1])
