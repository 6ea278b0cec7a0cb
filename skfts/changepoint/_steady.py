"""A scale on which noise that grows with the level is steady."""

from typing import NamedTuple

import numpy as np

from .._core.data.series import Series
from .._core.features.cycles import period_of
from .._core.stats.linalg import mean_where_seen
from .._core.stats.scales import steadying_power
from .._core.utils.typing import Array

_FEWEST_CURVES = 31
_KNEE = 0.1  # Of a series' mean. Below it the logarithm gives way to a line.


def choose_power(series: Series) -> float:
    """Return 1, or for a series that is never negative 1/2, or 0 for a logarithm."""
    values = series.values
    if len(values) < _FEWEST_CURVES or (values < 0).any():
        return 1
    period = period_of(series)
    # One wild value, or one step, would make the largest levels seem the noisiest.
    return steadying_power(values, series.layout.n_series, period, np.median)


class Steadier(NamedTuple):
    """The power, and for each column the size of its series."""

    power: float
    sizes: Array

    @classmethod
    def of(cls, series: Series, power: float) -> "Steadier":
        """Measure the series."""
        n_series = series.layout.n_series
        means = np.nan_to_num(mean_where_seen(series.values.reshape(-1, n_series)))
        return cls(power, np.resize(np.where(means, means, 1), series.layout.n_values))

    def forward(self, values: Array) -> Array:
        """Transform values, so that near a series' mean they keep their units."""
        if self.power == 1:
            return values
        if self.power == 0:
            return self.sizes * np.arcsinh(values / (_KNEE * self.sizes))
        return 2 * np.sqrt(values * self.sizes)

    def back(self, values: Array) -> Array:
        """Undo `forward`."""
        if self.power == 1:
            return values
        if self.power == 0:
            return _KNEE * self.sizes * np.sinh(values / self.sizes)
        return np.maximum(values, 0) ** 2 / (4 * self.sizes)
