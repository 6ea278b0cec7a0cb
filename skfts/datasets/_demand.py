"""Simulated demand for electricity, with its weather."""

import numpy as np
import pandas as pd

from .._core.data.holidays import holiday_dates
from .._core.utils.checks import check_int
from .._core.utils.random import generator
from .._core.utils.typing import Array, Seed


def make_demand(n_curves: int = 730, *, random_state: Seed = None) -> pd.DataFrame:
    """Simulate hourly load, which follows the temperature, the week and US holidays.

    Heating sets in below 14 degrees and cooling above 20, both with a delay of some
    hours. Days off have less load by day. The noise drifts from hour to hour.

    Parameters
    ----------
    n_curves : int, default=730
        The number of days, from 1 January 2022.
    random_state : int, Generator or RandomState, optional
        The seed.

    Returns
    -------
    pandas.DataFrame
        A day per row. The columns are the series, "load" and "temperature", and then
        the hour.

    Examples
    --------
    >>> from skfts.datasets import make_demand
    >>> make_demand(10, random_state=0)["load"].shape
    (10, 24)
    """
    from scipy.signal import lfilter

    rng, hours = generator(random_state), np.arange(24)
    days = pd.date_range("2022", periods=check_int(n_curves, "n_curves"), name="time")

    def smoothed(values: Array, keep: float) -> Array:
        flat = values.ravel()
        felt, _ = lfilter([1 - keep], [1, -keep], flat, zi=keep * flat[:1])
        return felt.reshape(values.shape)

    def drift(keep: float) -> Array:
        shocks = rng.standard_normal(24 * n_curves) * np.sqrt(1 - keep**2)
        return lfilter([1], [1, -keep], shocks).reshape(-1, 24)

    season = -10 * np.cos(2 * np.pi * (days.day_of_year.to_numpy() - 20) / 365.25)
    sun = 4 * np.cos(2 * np.pi * (hours - 15) / 24)
    temperature = 13 + season[:, None] + sun + 4.5 * drift(0.985)
    felt = smoothed(temperature, 0.75)
    weather = 14 * np.maximum(14 - felt, 0) + 32 * np.maximum(felt - 20, 0)
    dates = days.to_numpy().astype("datetime64[D]")
    is_off = (days.day_of_week >= 5) | np.isin(dates, holiday_dates("US", dates))
    work, evening = (np.exp(-(((hours - h) / w) ** 2)) for h, w in ((12, 5), (19, 2.5)))
    habits = 700 + np.where(is_off, 120, 300)[:, None] * work + 220 * evening
    series = {"load": habits + weather + 18 * drift(0.95), "temperature": temperature}
    points = pd.Index(hours, name="hour")
    frames = {name: pd.DataFrame(v, days, points) for name, v in series.items()}
    return pd.concat(frames, axis=1, names=["series"])
