r"""The size that an error is due to have: a log-linear regression on what was known.

At the point $p$ it is $s = u(p)\,c(p) \exp(x^\top \beta)$. Here $u$ is the fading mean
of the absolute errors one step ahead, $x$ has the `Recent.terms`, and $c$ is a profile
for what those leave. Leads of one group share $\beta$ and $c$.
"""

from dataclasses import dataclass

import numpy as np

from ..data.seams import jumps_little
from ..stats.linalg import ROUNDING, mean_where_seen
from ..utils.typing import Array
from .record import Forecasts, Record

# Half-lives, in curves.
_LAST_DAYS, _LAST_WEEK, _LAST_WEEKS = 2, 7, 20
# Leads after which the last days count half; and the last weeks, with a season to turn
# to and without.
_DAYS_LAST, _WEEKS_LAST, _WEEKS_LAST_ALONE = 6, 15, 60
_N_STARTING = 30  # The rows from which a fading mean starts.
_LARGEST = 10  # Times the usual error, so that one spike does not widen months.
_FURTHEST = 4  # The most that a term can be.
_PRIOR_CURVES = 10  # What the usual slopes weigh, against the curves of a series.
_PRIOR_SCALE = 0.2  # The distance from one beyond which its pull grows no more.
_PRIOR_PROFILE = 10  # What a flat profile weighs.
_MOST_POINTS = 12  # Of a curve, from which slopes are learnt.
_TINY = 1e-150


@dataclass(frozen=True, eq=False)
class Sizes:
    """The `slopes` and the `profile` of a group of leads up to `lead`.

    `usual` is the mean of $u$ over their errors, to which far leads return. No forecast
    counts as further than `furthest` from the recent curves, as none was in learning.
    """

    lead: int
    usual: Array
    furthest: float
    slopes: Array
    profile: Array


class Recent:
    """Fading means of a series' errors and values, before each origin of its record.

    Each has one more row, for the origin that comes next.
    """

    def __init__(self, record: Record) -> None:
        self._record = record
        self._n_first = int(np.sum(record.origins < record.n_fitted))
        is_outlier, fading = record.is_outlier[:, 0], self._fading
        values = np.where(is_outlier, np.nan, record.outcomes[:, 0])
        is_left_out = is_outlier | record.is_idle[:, [0]]
        misses = np.where(is_left_out, np.nan, np.abs(record.errors[:, 0]))

        # A spike hardly moves a geometric mean, so that sets the cap.
        logs = np.log(
            np.where(record.is_exact[:, [0]], np.nan, _of_curves(misses)) + _TINY
        )
        raw = fading(misses)
        relative = np.maximum(raw / _of_curves(raw + _TINY), 1)
        cap = (_LARGEST * np.exp(fading(logs)) * relative)[:-1]
        misses = np.where(misses > cap, cap, misses)

        by_point = np.nan_to_num(fading(misses))
        self.level = _of_curves(by_point) + _TINY
        self.usual = by_point + 1e-3 * self.level
        self._floor = floor = 0.03 * self.level  # Keeps ratios at quiet points near 1.
        self._smooth = _smoothed(by_point) + floor
        self._last_days = fading(_of_curves(misses), _LAST_DAYS) + floor
        self._last_week = _smoothed(fading(misses, _LAST_WEEK)) + floor

        self.typical = fading(values)
        self.swing = fading(np.abs(values - self.typical[:-1])) + floor
        week_before = np.vstack([values[:7] * np.nan, values[:-7]])
        self._change = fading(np.abs(values - week_before)) + floor
        self._runs_on = jumps_little(values[: self._n_first, :, None])
        in_fit = np.fmin.reduce(values[: self._n_first])
        self._least = np.fmin.accumulate(np.vstack([in_fit, values]))
        if record.season is not None:
            self._season = fading(record.season.factors(record.origins))

    def at(self, forecasts: Forecasts) -> Array:
        """Return the row of each forecast's origin."""
        return self._record.origins.searchsorted(forecasts.origins)

    def heights(self, forecasts: Forecasts) -> Array:
        """Return how far forecasts lie above the recent curves, in their swings."""
        now = self.at(forecasts)
        return np.nan_to_num((forecasts.values - self.typical[now]) / self.swing[now])

    def terms(
        self, forecasts: Forecasts, lead: int, usual: Array, furthest: float
    ) -> list[tuple[Array, float]]:
        """List each term of the log size, with the slope that most series give it."""
        now, season = self.at(forecasts), self._record.season
        floor, least, typical = self._floor[now], self._least[now], self.typical[now]
        errors = self.usual[now] + floor
        heights = np.clip(self.heights(forecasts), -furthest, furthest)
        room, usual_room = (
            np.maximum(values - least, 0) + 0.3 * errors
            for values in (typical + heights * self.swing[now], typical)
        )
        lasts = _WEEKS_LAST_ALONE if season is None else _WEEKS_LAST
        forgotten = 1 - 0.5 ** ((lead - 1) / lasts)
        nearness = 0.5 ** ((lead - 1) / _DAYS_LAST)
        calendar = self._record.calendar[forecasts.rows]
        terms = [
            (np.ones(1), 0.0),
            (3 * np.log(np.minimum(forecasts.leads, lead) / lead)[:, None], 0.1),
            # The recent errors, which say less of later leads.
            (np.log(self._last_days[now] / self.level[now]), 0.5 * nearness),
            (np.log(self._last_week[now] / self._smooth[now]), 0.0),
            (np.log(self._out_of_season(now, lead) / usual), -forgotten),
            # The point. Only the first lead has an easy start; later ones err where
            # the series changes.
            (np.log(self._smooth[now] / errors), 0.5),
            (_shape(self._change[now]) - _shape(errors), 0.6 * (lead > 1)),
            # The height of the forecast: over the least value, and off the usual one.
            (np.log(room / usual_room), 0.3),
            (np.log1p(_smoothed(np.abs(heights))), 0.0),
            # The kind of day: each weekday, a holiday, and a day beside one. Far ahead
            # the errors of any day are as large as a holiday's.
            *((calendar[:, [day]], 0.0) for day in range(7)),
            (calendar[:, [7]], 0.9 * nearness),
            (calendar[:, [8]], 0.3 * nearness),
        ]
        if season is not None and lead > 1:
            ratios = season.factors(forecasts.rows) / self._season[now]
            terms.append((np.log(ratios), 1.0))
        # A ratio to nothing, as when a series wakes, says no more than a large one.
        return [
            (np.where(np.isnan(x), 0, x).clip(-_FURTHEST, _FURTHEST), slope)
            for x, slope in terms
        ]

    def learn(self, past: Forecasts, errors: Array, weights: Array, lead: int) -> Sizes:
        """Fit the sizes of some errors, whose curves have `weights`."""
        usual = self.usual[self.at(past)]
        mean = self._out_of_season(self.at(past), lead).mean(axis=0)
        furthest = float(np.abs(self.heights(past)).max())
        terms = self.terms(past, lead, mean, furthest)
        ratios = np.nan_to_num(np.abs(errors)) / usual
        # An error of zero, as in closed hours, would draw a log size down without end.
        weights = weights[:, None] * (ratios > ROUNDING)

        some = np.s_[:, :: -(-usual.shape[1] // _MOST_POINTS)]
        X = np.array(
            [np.broadcast_to(x, usual.shape)[some].ravel() for x, _ in terms]
        ).T
        # A point counts by its size, as it does in a score.
        shares = usual[some] / usual[some].sum(axis=1, keepdims=True)
        prior = np.array([slope for _, slope in terms])
        slopes = _log_linear(
            X, ratios[some].ravel(), (weights[some] * shares).ravel(), prior
        )

        left = np.minimum(ratios / _factors(terms, slopes), _LARGEST)
        total, count = (_smoothed(np.sum(x, axis=0)) for x in (weights * left, weights))
        profile = (total + _PRIOR_PROFILE) / (count + _PRIOR_PROFILE)
        return Sizes(lead, mean, furthest, slopes, profile)

    def due(self, sizes: Sizes, forecasts: Forecasts) -> Array:
        """Return the mean absolute error that is due at each point of forecasts."""
        terms = self.terms(forecasts, sizes.lead, sizes.usual, sizes.furthest)
        usual = self.usual[self.at(forecasts)]
        due = usual * sizes.profile * _factors(terms, sizes.slopes) + _TINY**2
        if sizes.lead == 1 or not self._runs_on:
            return due
        # Only the first curve starts from a seen one. The others join up at midnight,
        # unless the step is so large that one end is simply quiet.
        step = np.clip(np.log(due[:, -1:] / due[:, :1]), -1, 1)
        return due * np.exp(step * np.linspace(0.5, -0.5, due.shape[1]))

    def _out_of_season(self, now: Array, lead: int) -> Array:
        """Return the recent errors, less what the time of year explains of them."""
        errors = self.usual[now] + self._floor[now]
        return (
            errors / self._season[now] if self._record.season and lead > 1 else errors
        )

    def _fading(self, values: Array, half_life: float = _LAST_WEEKS) -> Array:
        """Return the fading mean of the rows before each, and then of them all.

        It starts from the mean of the first rows. Each of those is left out of its own
        start, so that it is no nearer to its mean than a new row will be.
        """
        from scipy.signal import lfilter

        values = np.vstack([values, values[:1] * np.nan])
        is_seen, filled = ~np.isnan(values), np.nan_to_num(values)
        is_first = np.arange(len(values))[:, None] < min(self._n_first, _N_STARTING)
        total, count = (
            np.sum(x * is_first, axis=0) - x * is_first for x in (filled, 1.0 * is_seen)
        )
        overall = mean_where_seen(values[: self._n_first].ravel())
        start = np.where(count > 0, total / np.maximum(count, 1), overall)

        decay = 0.5 ** (1 / half_life)
        sums, weights = lfilter([0, 1 - decay], [1, -decay], [filled, is_seen], axis=1)
        if np.isnan(overall):  # With nothing to start from, it is NaN until a value.
            return sums / np.where(weights > 0, weights, np.nan)
        of_start = decay ** np.arange(len(values))[:, None] + 1e-12
        return (sums + of_start * start) / (weights + of_start)


def _log_linear(X: Array, y: Array, weights: Array, prior: Array) -> Array:
    """Fit the mean of y as exp(X @ slopes): a gamma regression, shrunk to a prior.

    The first column is an intercept, which is free. The prior's pull is bounded, so it
    gives way where the data clearly move a slope. So is that of each error.
    """
    slopes, weights = prior.copy(), weights + _TINY
    typical = np.average(y / np.exp(X @ prior), weights=weights) + _TINY
    slopes[0] = np.log(typical)
    firmness = np.append(1e-6, np.full(len(prior) - 1, _PRIOR_CURVES))
    for _ in range(4):
        ridge = np.diag(firmness / np.hypot(1, (slopes - prior) / _PRIOR_SCALE))
        ratios = np.minimum(y / np.exp(X @ slopes), _LARGEST)
        score = X.T @ (weights * (ratios - 1)) - ridge @ (slopes - prior)
        # Halfway between the observed and the expected information, steps are safe.
        information = (X.T * (weights * (1 + ratios) / 2)) @ X + ridge
        slopes += np.linalg.solve(information, score)
    return slopes


def _factors(terms: list[tuple[Array, float]], slopes: Array) -> Array:
    return np.exp(sum(slope * x for (x, _), slope in zip(terms, slopes, strict=True)))


def _of_curves(values: Array) -> Array:
    """Return the mean of each row, as a column."""
    return mean_where_seen(values.T)[:, None]


def _shape(sizes: Array) -> Array:
    return np.log(sizes / sizes.mean(axis=1, keepdims=True))


def _smoothed(values: Array) -> Array:
    """Average along the last axis, over about an hour of a day."""
    from scipy.ndimage import uniform_filter1d

    if values.shape[-1] < 12:
        return values
    width = 2 * (values.shape[-1] // 48) + 1
    width = max(width, 3)
    return (
        np.maximum(values + 2 * uniform_filter1d(values, width, mode="nearest"), 0) / 3
    )
