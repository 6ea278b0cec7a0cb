"""Awkward but ordinary data, each beside the clean data that it was made from."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

N_TRAIN, N_TEST = 84, 14
DAYS = pd.date_range("2021-01-04", periods=N_TRAIN + N_TEST)
_N_POINTS = 4
_CLOSED = np.isin(range(len(DAYS)), (15, 16, 17, 44, 45, 46, 81, 82, 83, 93))


class Situation(NamedTuple):
    """What an estimator is given, and what would be right.

    `clean` is the same series without the trouble, and `truth` what a forecast of
    `given` should be. A message names the trouble if it matches `cause`. `restore`
    brings curves like `given` to the order and the units of `clean`. An error of up to
    `slack` is due to the trouble itself.
    """

    clean: pd.DataFrame
    given: pd.DataFrame
    cause: str
    truth: pd.DataFrame | None = None
    roles: dict[str, Any] | None = None
    restore: Callable[[pd.DataFrame], pd.DataFrame] = pd.DataFrame.copy
    slack: float = 0
    n_wild: int = 0


def gaps(seed: int) -> Situation:
    """Lose one value in twelve."""
    clean = _load(seed)
    is_lost = np.random.default_rng(seed).random(clean.shape) < 1 / 12
    return Situation(clean, clean.mask(is_lost), "NaN")


def empty_rows(seed: int) -> Situation:
    """Empty a week within the fit, and its last days."""
    clean = _load(seed)
    given = clean.copy()
    given.iloc[[*range(30, 37), *range(N_TRAIN - 3, N_TRAIN)]] = np.nan
    return Situation(clean, given, "NaN")


def a_late_series(seed: int) -> Situation:
    """Start one series of a panel halfway."""
    clean = _panel(seed)
    given = clean.copy()
    given.loc[DAYS[: N_TRAIN // 2], "b"] = np.nan
    return Situation(clean, given, "NaN|'b'")


def a_gap_in_a_covariate(seed: int) -> Situation:
    """Lose the temperature for three weeks of the fit, and for some later days."""
    rng = np.random.default_rng([seed, 1])
    heat = _frame(5 * _memory(rng) + 0.3 * rng.normal(size=(len(DAYS), _N_POINTS)))
    clean = pd.concat({"load": _load(seed) + 3 * heat, "heat": heat}, axis=1)
    given = clean.copy()
    given.loc[DAYS[[*range(40, 61), *range(88, 94)]], "heat"] = np.nan
    return Situation(clean, given, "'heat'", roles={"target": "load"})


def a_spike(seed: int) -> Situation:
    """Put a code for "missing" in the last week of the fit."""
    clean = _load(seed)
    given = clean.copy()
    given.iloc[N_TRAIN - 1 - seed % 7, 1] = 9999
    return Situation(clean, given, "wild", n_wild=1)


def intermittent_counts(seed: int) -> Situation:
    """Draw counts that are mostly zero, beside plain noise of the same spread."""
    rng, shape = np.random.default_rng(seed), (len(DAYS), _N_POINTS)
    given = _frame((rng.random(shape) < 0.06) * rng.integers(1, 10, shape))
    clean = _frame(10 + given.to_numpy().std() * rng.normal(size=shape))
    # One count in the last row of the fit puts a naive forecast off by half its size.
    return Situation(clean, given, "zero|positive", truth=given, slack=5)


def no_noise(seed: int) -> Situation:
    """Repeat one week."""
    given = _load(seed, noise=0)
    return Situation(_load(seed), given, "constant|directions|zero", truth=given)


def holidays(seed: int) -> Situation:
    """Lower the load on named days, three of which end the fit."""
    clean = _load(seed)
    given = clean - 60 * _CLOSED[:, None]
    roles = {"holidays": [f"{day:%Y-%m-%d}" for day in DAYS[_CLOSED]]}
    # A regression shrinks an effect that it has seen on nine days.
    return Situation(clean, given, "holidays", truth=given, roles=roles, slack=60 / 4)


def a_panel_reordered(seed: int) -> Situation:
    """Put the series in another order."""
    clean = _panel(seed)
    return Situation(
        clean, clean[["c", "a", "b"]], "order", restore=lambda X: X[["a", "b", "c"]]
    )


def a_panel_rescaled(seed: int) -> Situation:
    """Give one series other units."""
    clean = _panel(seed)
    units = np.where(clean.columns.get_level_values(0) == "a", 1e4, 1)
    return Situation(clean, clean * units, "units", restore=lambda X: X / units)


SITUATIONS = (
    gaps,
    empty_rows,
    a_late_series,
    a_gap_in_a_covariate,
    a_spike,
    intermittent_counts,
    no_noise,
    holidays,
    a_panel_reordered,
    a_panel_rescaled,
)


def _load(seed: Any, noise: float = 1) -> pd.DataFrame:
    """Return curves with a quiet weekend, and a level that has some memory."""
    rng = np.random.default_rng(seed)
    usual = (
        100 + np.array([0, 10, 20, 5]) - 6 * (DAYS.day_of_week.to_numpy() > 4)[:, None]
    )
    return _frame(usual + noise * (2 * _memory(rng) + rng.normal(size=usual.shape)))


def _panel(seed: int) -> pd.DataFrame:
    return pd.concat({k: _load([seed, i]) for i, k in enumerate("abc")}, axis=1)


def _memory(rng: np.random.Generator) -> Any:
    levels = rng.normal(size=(len(DAYS), 1))
    for t in range(1, len(levels)):
        levels[t] = 0.6 * levels[t - 1] + 0.8 * levels[t]
    return levels


def _frame(values: Any) -> pd.DataFrame:
    return pd.DataFrame(values, DAYS, np.arange(_N_POINTS), dtype=float)
