"""How large the errors at each lead are due to be."""

import numpy as np

from ..utils.typing import Array
from .seasons import Seasons
from .store import last_of_group
from .track_record import TrackRecord, mean_or_zero, ratio_or_zero

# Leads after which the last days count half; and the last weeks, with or without
# seasons to turn to.
_HASTE_LASTS, _SCALE_LASTS, _SCALE_LASTS_ALONE = 6, 15, 60
_SMOOTHING = 0.5  # Along the log of the lead.
_OUT_OF_SAMPLE = 1.15  # The climate was fitted to the years whose errors it shows.
_PER_MISS = 0.6  # A known miss has no tails, so it takes less room than other errors.
_RIVAL = 0.6  # Of the seasons' error. A model with less knows more than they do.
_FEW_ERRORS = 30


class Sizes:
    """The mean absolute errors due from the row `now` of a record.

    They are a profile by lead and value, times the recent size of the errors, which
    fades with the lead into that of the season. The `errors` from some `rows` teach the
    profile, and `past` has the sizes that were due for those.
    """

    def __init__(
        self,
        record: TrackRecord,
        rows: Array,
        errors: Array,
        now: int,
        seasons: Seasons | None,
    ) -> None:
        self._record, self._now, self._seasons = record, now, seasons
        self._origins = np.append(record.origins, record.origins[-1] + 1)
        self.origin = int(self._origins[now])
        self._usual = self._out_of_season(rows).mean(axis=0)
        self._leads = np.arange(errors.shape[1]) + 1
        factors = self._factors(rows, self._leads)
        counted = np.where(np.isnan(errors), np.nan, factors)
        # Each lead has its own profile: the first hours of tomorrow are easy, those
        # of the day after are not.
        profile = ratio_or_zero(
            mean_or_zero(np.abs(errors), 0), mean_or_zero(counted, 0)
        )
        counts = (~np.isnan(errors)).sum(axis=0)
        self._profile = _smoothed(_steadied(profile, counts, record.n_series))
        self.past = factors * self._profile

    def due(self, leads: Array, forecasts: Array) -> Array:
        """Return them by lead and value."""
        last, seasons = self._leads[-1], self._seasons
        factors = self._factors(np.array([self._now]), leads)[0]
        sizes = factors * self._profile[np.minimum(leads, last) - 1]
        beyond = np.maximum(leads / last, 1)[:, None]
        sizes = sizes * beyond ** self.power()
        if seasons is None or leads.max() <= last or not self.ends_in_seasons():
            return sizes
        seasonal = factors * _OUT_OF_SAMPLE * seasons.size * seasons.growth(leads)
        # A model that misses the season errs by that as well.
        misses = _PER_MISS * (forecasts - seasons.forecasts(self.origin, leads))
        share = np.minimum(np.log2(beyond), 1)
        return sizes + share * (np.hypot(seasonal, misses) - sizes)

    def power(self) -> Array:
        """Return the power of the lead by which errors grow: 1/2 for a random walk."""
        n_leads, width = self._profile.shape
        near = max(n_leads // 2, 1)
        if n_leads == 1:
            return np.full(width, 0.5)
        totals = self._totals(self._profile) + 1e-300
        growth = np.log(totals[-1]) - np.log(totals[near - 1])
        return np.resize(np.clip(growth / np.log(n_leads / near), 0, 1), width)

    def likeness(self, leads: Array) -> Array:
        """Tell, from 0 to 1, how nearly the errors are those of the seasons."""
        ratios = self._over_seasons()[np.minimum(leads, self._leads[-1]) - 1]
        likeness = np.minimum(ratios, 1) ** 2 * (leads > 1)[:, None]
        return np.tile(likeness, len(self._usual) // self._record.n_series)

    def ends_in_seasons(self) -> bool:
        """Tell whether the seasons do about as well as the model at its last lead."""
        return self._seasons is not None and bool(
            np.median(self._over_seasons()[-1]) > _RIVAL
        )

    def _over_seasons(self) -> Array:
        assert self._seasons is not None
        theirs = self._totals(self._seasons.size[None])
        return ratio_or_zero(self._totals(self._profile), theirs)

    def _totals(self, sizes: Array) -> Array:
        return sizes.reshape(len(sizes), -1, self._record.n_series).sum(axis=1)

    def _by_season(self, rows: Array) -> Array:
        return np.ones(1) if self._seasons is None else self._seasons.factors(rows)

    def _out_of_season(self, rows: Array) -> Array:
        return self._record.scales[rows] / self._by_season(self._origins[rows])

    def _factors(self, rows: Array, leads: Array) -> Array:
        """Return them by row, lead and value. They are about 1 in the mean."""
        record, waited = self._record, (leads - 1)[:, None, None]
        shape = (len(rows), 1, -1, record.n_series)
        scales = self._out_of_season(rows).reshape(shape) + 1e-300
        usual = self._usual.reshape(shape[2:]) + 1e-300
        level = scales.sum(axis=2, keepdims=True) / usual.sum(axis=0)
        along = np.log(scales / usual / level)
        if record.runs_on:
            # Only the first curve starts from a seen one. The others join up.
            ramp = np.linspace(-0.5, 0.5, len(usual))[:, None]
            # A larger step is no seam, but an end at which nothing happens.
            step = np.clip(along[:, :, -1:] - along[:, :, :1], -1, 1)
            along = along - (waited > 0) * ramp * step
        lasts = _SCALE_LASTS if self._seasons else _SCALE_LASTS_ALONE
        factors = (level * np.exp(along)) ** 0.5 ** (waited / lasts)
        factors *= record.haste[rows].reshape(shape) ** 0.5 ** (waited / _HASTE_LASTS)
        targets = self._origins[rows, None] + leads - 1
        return factors.reshape(len(rows), len(leads), -1) * self._by_season(targets)


def _steadied(profile: Array, counts: Array, n_series: int) -> Array:
    """Draw each size to those beside it, the more the fewer errors it rests on."""
    sizes = profile.reshape(len(profile), -1, n_series)
    padded = np.pad(sizes, [(0, 0), (1, 1), (0, 0)], "edge")
    around = np.sqrt(padded[:, :-2] * padded[:, 2:]).reshape(profile.shape)
    share = 2 / 3 * _FEW_ERRORS / (counts + _FEW_ERRORS)
    return np.where(profile * around > 0, profile + share * (around - profile), profile)


def _smoothed(profile: Array) -> Array:
    """Fit a local line in the log of the lead, from the fifth on.

    It reads no later group of leads, which a shorter forecast would not replay.
    """
    if len(profile) < 5:
        return profile
    leads = np.arange(3, len(profile) + 1)
    apart = np.log(leads / leads[2:, None])
    weights = np.exp(-0.5 * (apart / _SMOOTHING) ** 2)
    weights *= leads <= last_of_group(leads[2:, None])
    weights /= weights.sum(axis=1, keepdims=True)
    middle = np.sum(weights * apart, axis=1, keepdims=True)
    variance = np.sum(weights * (apart - middle) ** 2, axis=1, keepdims=True)
    line = weights * (1 - middle * (apart - middle) / variance)
    later = profile[2:]
    return np.vstack([profile[:4], np.maximum(line @ later, weights @ later / 2)])
