"""Simulated death rates."""

import numpy as np
import pandas as pd

from .._core.utils.checks import check_int, check_real
from .._core.utils.random import generator
from .._core.utils.typing import Seed

_LAST_YEAR = 2020


def make_mortality(
    n_curves: int = 60, population: float = 5e6, *, random_state: Seed = None
) -> pd.DataFrame:
    """Simulate death rates by year, sex and single age, from 0 to 100.

    Infancy, accidents and ageing make up the rates. Their logs fall as random walks
    with drift, faster among the young, and men's excess wanders about its mean. Deaths
    are Poisson, so a small population has years in which no child of some age dies.

    Parameters
    ----------
    n_curves : int, default=60
        The number of years, up to 2020.
    population : float, default=5e6
        The people of both sexes in each year.
    random_state : int, Generator or RandomState, optional
        The seed.

    Returns
    -------
    pandas.DataFrame
        A year per row. The columns are the series, "female" and "male", then the age.

    Examples
    --------
    >>> from skfts.datasets import make_mortality
    >>> make_mortality(30, random_state=0)["male"].shape
    (30, 101)
    """
    from scipy.signal import lfilter

    rng, ages, n = (
        generator(random_state),
        np.arange(101),
        check_int(n_curves, "n_curves"),
    )
    youth = np.exp(-(((ages - 22) / 9) ** 2))
    infancy, ageing = 4e-3 / (1 + 6 * ages) ** 1.3, 8e-6 * np.exp(0.107 * ages)
    latest = np.log(infancy + 5e-5 + 3e-4 * youth + ageing)
    paces = [0.03 - 0.027 * ages / 100, 0.01 * np.cos(np.pi * ages / 60)]
    walks = np.cumsum(rng.normal([-1, 0], 1, (n, 2)), axis=0)
    logs = latest + (walks - walks[-1]) @ paces
    wander = lfilter([0.04], [1, -0.9], rng.normal(size=(n, 1)), axis=0)
    excess = (0.3 + 0.6 * youth + 0.3 * np.sin(np.pi * ages / 100)) * (1 + wander)
    shares = np.exp(-((ages / 84) ** 9))
    exposures = check_real(population, "population", 1) / 2 * shares / shares.sum()
    years = pd.Index(np.arange(_LAST_YEAR - n, _LAST_YEAR) + 1, name="year")
    frames = {
        sex: pd.DataFrame(
            rng.poisson(exposures * np.exp(logs + sign * excess / 2)) / exposures,
            years,
            pd.Index(ages, name="age"),
        )
        for sex, sign in (("female", -1), ("male", 1))
    }
    return pd.concat(frames, axis=1, names=["series"])
