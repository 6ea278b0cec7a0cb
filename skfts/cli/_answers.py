"""Lay out a forecast, its quantiles and its paths as the flags ask."""

import argparse
from typing import Any

import pandas as pd

from ..io._write import as_table
from ..report import ForecastReport
from ._roles import Problem


def answers(
    report: ForecastReport, problem: Problem, args: argparse.Namespace
) -> dict[str, pd.DataFrame]:
    """Return the table of the "forecast", and any others by the ends of their names."""
    forecast = report.forecast

    def table(curves: pd.DataFrame) -> pd.DataFrame:
        return _as_asked(curves, problem, args)

    def stacked(name: str, sets: Any) -> pd.DataFrame:
        parts = {key: table(curves) for key, curves in sets}
        return pd.concat(parts, names=[name]).reset_index(0, allow_duplicates=True)

    tables = {"forecast": table(forecast)}
    if report.interval:
        tables["lower"], tables["upper"] = map(table, report.interval)
    if report.quantiles:
        tables["quantiles"] = stacked(
            "quantile", zip(args.quantiles, report.quantiles, strict=True)
        )
    if report.paths is not None and args.paths:
        paths = (
            pd.DataFrame(p, forecast.index, forecast.columns) for p in report.paths
        )
        tables["paths"] = stacked("path", enumerate(paths, start=1))
    return tables


def _as_asked(
    curves: pd.DataFrame, problem: Problem, args: argparse.Namespace
) -> pd.DataFrame:
    reading = problem.reading
    if reading is None or not (args.long or args.like_input):
        return as_table(curves, "long" if args.long else "wide")
    if reading.layout == "long" and problem.seen is not None:
        # A long answer starts at the next reading of each series.
        is_seen = problem.seen.iloc[0].notna()[::-1]
        names = (
            is_seen.index.get_level_values(0)
            if is_seen.index.nlevels > 1
            else [0] * len(is_seen)
        )
        is_past = is_seen.groupby(names).cummax()
        if is_past.index.nlevels > curves.columns.nlevels:
            is_past = is_past.droplevel(0)
        curves = curves.copy()
        curves.iloc[0, is_past.reindex(curves.columns, fill_value=False).to_numpy()] = (
            None
        )
    if args.target and curves.columns.nlevels == 1:
        curves = pd.concat({problem.roles["target"][0]: curves}, axis=1)
    has_names = reading.layout == "long" and reading.series and len(reading.value) == 1
    if problem.is_fleet or (
        has_names and args.like_input and curves.columns.nlevels > 1
    ):
        [name] = problem.roles["target"] if problem.is_fleet else reading.value
        curves = pd.concat({name: curves}, axis=1).swaplevel(0, 1, axis=1)
    if args.like_input or problem.is_fleet:
        return reading.as_table(curves)
    table = reading.unfold(curves).dropna(how="all")
    return table.rename_axis(table.index.name or "time").reset_index()
