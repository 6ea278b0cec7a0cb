"""The flags for totals that must equal their parts."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._core.data.covariates import descriptions
from .._core.data.members import RECENT
from .._core.data.revisions import given_values
from .._core.data.series import Series
from ..uncertainty._reconciled import lowest_parts
from ._pending import laid_over
from ._roles import Problem
from ._rows import read_rows


def add_sums(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    add = parser.add_argument_group("totals").add_argument
    add(
        "--sums",
        type=Path,
        metavar="FILE",
        help="make totals equal their parts, from a CSV file with the headers total "
        "and part; totals that the data lack are added up first",
    )
    add(
        "--reconcile",
        choices=["mint", "wls", "bottom_up"],
        help="how to make them so (default: mint)",
    )


def read_sums(args: argparse.Namespace) -> dict[str, list[str]] | None:
    """Return the parts of each total. A row may list several."""
    if args.sums is None:
        if args.reconcile:
            raise ValueError("--reconcile needs --sums.")
        return None
    header, *rows = read_rows(args.sums) or [[]]
    first = [name.lower().removesuffix("s") for name in header[:2]]
    if sorted(first) != ["part", "total"] or not rows:
        raise ValueError(
            f"{args.sums} must be a CSV file with the headers total and part, and a "
            "row for each part, such as north,meter_7."
        )
    sums: dict[str, list[str]] = {}
    remarks = [
        i
        for i, name in enumerate(header)
        if i > 1 and name and "part" not in name.lower()
    ]
    for cells in rows:
        row = [cell for i, cell in enumerate(cells) if i not in remarks]
        total = row.pop(first.index("total")) if len(row) > 1 else ""
        if not (total and any(row)):
            raise ValueError(f"{args.sums} has a row that lacks its total or its part.")
        sums.setdefault(total, []).extend(filter(None, row))
    return sums


def with_totals(problem: Problem, sums: Any, history: Series | None = None) -> Problem:
    """Add the totals that the file lacks, with the parts in the end of any history."""
    if problem.target.columns.nlevels == 1:
        raise ValueError("--sums needs a file of several series.")
    given = problem.target.columns.unique(0).tolist()
    stored = [] if history is None else history.layout.series_names
    names = list(dict.fromkeys([*given, *stored, *sums]))
    absent = {k: v for k, v in lowest_parts(sums, names).items() if k not in given}
    if not absent:
        return problem
    past, known, roles = problem.past, problem.known, dict(problem.roles)
    target = problem.target
    if history is not None:
        before = history.with_values(given_values(history)).wrap()
        target = laid_over(target, before)
    totals = {k: _total(target, parts) for k, parts in absent.items()}
    added = pd.concat(totals, axis=1)
    if history is not None:
        # A stored total may have waited for a part that has now stopped for good.
        is_open = before.reindex(columns=added.columns).isna() & added.notna()
        past = past.reindex(
            past.index.union(before.index[is_open.loc[before.index].any(axis=1)])
        )
    if problem.is_fleet:
        [name] = roles["target"]
        added = pd.concat({name: added}, axis=1).swaplevel(0, 1, axis=1)
        whole = (
            past if history is None else laid_over(past, _own_covariates(history, past))
        )
        added = pd.concat([added, _means(whole, absent, name)], axis=1)
        if known is not None:
            known = pd.concat([known, _means(known, absent, name)], axis=1)
            known = known.rename_axis(columns=past.columns.names)
    elif roles["target"]:
        roles["target"] = list(dict.fromkeys([*roles["target"], *absent]))
    print(f"Added up {len(absent)} total(s): {', '.join(list(absent)[:5])}.")
    past = pd.concat([past, added.reindex(past.index)], axis=1).rename_axis(
        columns=past.columns.names
    )
    return replace(problem, past=past, known=known, roles=roles)


def _own_covariates(history: Series, rows: pd.DataFrame) -> pd.DataFrame:
    """Return the stored numbers of each series at the times of some rows of a fleet."""
    described, points = descriptions(history.covariates), rows.columns.unique(-1)
    numeric = [
        i for i, d in enumerate(described) if "owner" in d and d["level"] is None
    ]
    if history.covariates is None or not numeric:
        return rows[:0]
    keys = [(described[i]["owner"], described[i]["name"]) for i in numeric]
    columns = pd.MultiIndex.from_tuples([(*k, at) for k in keys for at in points])
    panel = history.covariates.panel[..., numeric]
    values = panel.swapaxes(1, 2).reshape(len(history), -1)
    stored = pd.DataFrame(values, history.labels, columns)
    return stored[stored.index.isin(rows.index)]


def _total(target: pd.DataFrame, parts: list[Any]) -> pd.DataFrame:
    """Add up parts. One counts as zero before it starts, and long after its end."""
    points = target.columns.unique(-1)
    values = target.reindex(columns=pd.MultiIndex.from_product([parts, points]))
    values = values.to_numpy(float).reshape(len(target), len(parts), -1)
    is_seen = ~np.isnan(values).all(axis=2)
    has_begun = np.logical_or.accumulate(is_seen)
    goes_on = np.logical_or.accumulate(is_seen[::-1])[::-1] | is_seen[-RECENT:].any(
        axis=0
    )
    is_due = has_begun & goes_on
    total = np.where(is_due[..., None], values, 0).sum(axis=1)
    total[~is_seen.any(axis=1)] = np.nan
    return pd.DataFrame(total, target.index, points)


def _means(X: pd.DataFrame, totals: dict[Any, list[Any]], target: Any) -> pd.DataFrame:
    """Return, for each total, the mean of its parts' numeric covariates."""
    numbers = X.drop(columns=target, level=1, errors="ignore").select_dtypes("number")
    means = {}
    for name, parts in totals.items():
        of_parts = numbers.loc[:, numbers.columns.isin(parts, level=0)].T
        groups = of_parts.groupby(level=[1, 2], sort=False)
        # A mean would round what all parts share.
        means[name] = groups.mean().mask(groups.min() == groups.max(), groups.min()).T
    return pd.concat(means, axis=1)
