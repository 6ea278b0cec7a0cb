"""Life expectancy, with its interval, from a forecast of death rates."""

import argparse
from typing import Any

import numpy as np
import pandas as pd

from .._core.residuals.store import FEWEST_ERRORS
from .._core.time.labels import brief_time
from .._core.utils.warn import warn
from ..mortality import life_expectancy
from ..report import ForecastReport
from ._roles import Problem

_N_PATHS = 500


def paths_for_interval(problem: Problem, stored: Any) -> int | None:
    """Return how many paths to draw, or warn that there can be none."""
    if stored is None and len(problem.past) < 2 * FEWEST_ERRORS:
        warn(f"Life expectancy has no interval, which needs {2 * FEWEST_ERRORS} years.")
        return None
    return _N_PATHS if stored is None or hasattr(stored, "sample_paths") else None


def life_expectancies(report: ForecastReport, args: argparse.Namespace) -> pd.DataFrame:
    """Return a row for each time and series, and print those of the last time."""
    forecast, age = report.forecast, args.life_expectancy
    central = pd.DataFrame(life_expectancy(forecast, age))
    names = forecast.columns.unique(0) if forecast.columns.nlevels > 1 else ["all"]
    rows = pd.MultiIndex.from_product(
        [forecast.index, names], names=[forecast.index.name or "time", "series"]
    )
    table = pd.DataFrame({"life_expectancy": central.to_numpy().ravel()}, rows)
    level = args.level or report.confidence_level or 0.9
    if report.paths is not None and args.level != 0:
        drawn = life_expectancy(report.paths, age, like=forecast)
        edges = np.quantile(drawn, [(1 - level) / 2, (1 + level) / 2], axis=0)
        table["lower"], table["upper"] = edges.reshape(2, -1)
    for (time, name), (years, *edges) in table.iloc[-len(names) :].iterrows():
        owner = f", {name}" * (len(names) > 1)
        between = " to ".join(f"{edge:.1f}" for edge in edges)
        interval = f" ({level:.0%} interval: {between})" * bool(edges)
        print(
            f"Life expectancy at {age} in {brief_time(time)}{owner}: "
            f"{years:.1f}{interval}."
        )
    return table.reset_index().drop(columns=[] if len(names) > 1 else "series")
