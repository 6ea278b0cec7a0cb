"""How errors grow at leads that the history is too short to measure.

Beyond the last lead that can be trusted, two parts join the error: the further steps
of a random walk, and an error in its drift. Their variances grow with the lead and with
its square. The steps are those of the history less its noise, so they keep the
dependence along a curve and between series.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ..data.series import Series
from ..features.cycles import period_of, without_cycle
from ..features.units import relative_scales
from ..stats.walks import HALF_LIFE, filtered, fit_walk
from ..utils.typing import Array
from ..utils.warn import collected_warnings, warn

_FREEDOM = 8  # Of Student's t: the size of the steps rests on a few stretches.
_N_DRAWS = 2000
_MOST_MEASURED_YEARS = 8
_MOST_YEARS = 64  # Wars and epidemics of long ago would set the size of the steps.


class RandomWalkError(NamedTuple):
    """The error that is added after the lead `start`.

    The rows of `step` and of `drift` are factors of the covariances of one step and of
    the drift's error.
    """

    start: int
    step: Array
    drift: Array

    def deviations(self, leads: Array) -> Array:
        """Return its scale, by lead and value."""
        n_steps, drift_squares = self._growth(leads)
        variances = np.outer(n_steps, (self.step**2).sum(axis=0))
        return np.sqrt(variances + np.outer(drift_squares, (self.drift**2).sum(axis=0)))

    def added_to_quantiles(
        self, errors: Array, median: Array, leads: Array, levels: Array
    ) -> Array:
        """Widen errors by level, lead and value, as independent parts add up."""
        scores = stdtrit(_FREEDOM, levels)[:, None, None]
        reach = np.hypot(errors - median, scores * self.deviations(leads))
        return np.where(scores == 0, errors, median + np.sign(scores) * reach)

    def half_widths(self, leads: Array, level: float, n_series: int | None) -> Array:
        """Return its band by lead, for whole curves of so many series, or points."""
        deviations = self.deviations(leads)
        if n_series is None:
            return stdtrit(_FREEDOM, (1 + level) / 2) * deviations
        rng = np.random.default_rng(0)
        walks = rng.normal(size=(_N_DRAWS, len(self.step))) @ self.step
        drifts = rng.normal(size=(_N_DRAWS, len(self.drift))) @ self.drift
        tails = np.sqrt(rng.chisquare(_FREEDOM, (_N_DRAWS, 1)) / _FREEDOM)
        for deviation, *growth in zip(deviations, *self._growth(leads), strict=True):
            draws = np.sqrt(growth[0]) * walks + np.sqrt(growth[1]) * drifts
            scores = np.abs(draws / (deviation + 1e-300))
            largest = scores.reshape(_N_DRAWS, -1, n_series).max(axis=1) / tails
            deviation *= np.resize(np.quantile(largest, level, axis=0), len(deviation))
        return deviations

    def paths(self, leads: Array, n_paths: int, rng: np.random.Generator) -> Array:
        """Draw it by path, lead and value, at leads that do not fall."""
        n_steps, drift_squares = self._growth(leads)
        shocks = rng.normal(size=(n_paths, len(leads), len(self.step)))
        walks = np.cumsum(
            shocks * np.sqrt(np.diff(n_steps, prepend=0))[:, None], axis=1
        )
        drifts = rng.normal(size=(n_paths, 1, len(self.drift))) @ self.drift
        errors = walks @ self.step + np.sqrt(drift_squares)[:, None] * drifts
        return errors / np.sqrt(rng.chisquare(_FREEDOM, (n_paths, 1, 1)) / _FREEDOM)

    def _growth(self, leads: Array) -> tuple[Array, Array]:
        later = np.maximum(leads, self.start).astype(float)
        return later - self.start, later**2 - self.start**2


def last_measured_lead(n_errors: int, is_of_years: bool) -> int:
    """Return the lead beyond which the errors of so many origins overlap too much."""
    if is_of_years:  # A drift changes over the decades, so errors are alike for long.
        return int(np.clip(n_errors // 4, 1, _MOST_MEASURED_YEARS))
    return max(n_errors // 2, 1)


def fit_random_walk(
    fitted: Series,
    forecast: Callable[[list[int]], Iterable[Array]],
    n_errors: int,
    is_of_years: bool,
) -> RandomWalkError:
    """Learn it from the fitted curves and their `forecast` by lead, and say so."""
    start = last_measured_lead(n_errors, is_of_years)
    n_read = n_steady = len(fitted)
    if is_of_years:
        n_read, n_steady = _MOST_YEARS, min(n_steady, HALF_LIFE)
    warn(
        f"The {len(fitted)} fitted curves are too few to measure errors beyond {start} "
        "step(s). Later ones come from a model, a random walk with an uncertain drift, "
        "so their level is not assured."
    )
    recent = fitted[-n_read:].in_time()
    is_empty = np.resize(~recent.has_curve.any(axis=0), recent.layout.n_values)
    recent = recent.with_values(np.where(is_empty, 0, recent.values))
    period = period_of(recent)
    drift, step = _drift_and_step(recent, without_cycle(recent, period))
    # The forecaster may leave out some of the drift, too, once it has settled.
    leads = [4 * start, 4 * start + period * -(-2 * start // period)]
    with collected_warnings():
        near, far = forecast(leads)
    missed = np.nan_to_num(far - near) / np.diff(leads) - drift
    return RandomWalkError(start, step, np.vstack([step / np.sqrt(n_steady), missed]))


def _drift_and_step(series: Series, coordinates: Array) -> tuple[Array, Array]:
    """Measure them from the changes over each quarter of the filtered curves."""
    layout, n = series.layout, len(series)
    rows = coordinates / layout.root_weights * relative_scales(series)
    by_series = np.moveaxis(rows.reshape(series.panel.shape), 2, 0)
    levels = [
        filtered(fit_walk(curves, layout.shape[:-1]), curves) for curves in by_series
    ]
    # The filter starts from one noisy curve.
    settled = np.stack(levels, axis=-1).reshape(n, -1)[n // 10 :]
    span = max(len(settled) // 4, 1)
    paces = (settled[span:] - settled[:-span]) / span
    drift = paces.mean(axis=0)
    # The mean of so few stretches takes a share of their variance with it.
    share = 1 - span / len(settled)
    return drift, (paces - drift) * np.sqrt(span / share / len(paces))
