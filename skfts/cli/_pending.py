"""Rows that a daily job cannot store yet: an unfinished day, and weather with no load.

They are kept as plain values, until a later file brings or passes their target.
"""

from typing import Any

import numpy as np
import pandas as pd

Pending = dict[str, list[Any]] | None


def as_pending(rows: pd.DataFrame) -> Pending:
    """Return the times, the columns and the cells of some rows."""
    rows = rows.dropna(how="all").dropna(how="all", axis=1)
    if rows.empty:
        return None
    cells = rows.to_numpy(object).tolist()
    return {
        "times": [*map(str, rows.index)],
        "columns": rows.columns.tolist(),
        "cells": [
            [c if isinstance(c, str) else float(c) for c in row] for row in cells
        ],
    }


def pending_rows(pending: Pending, like: pd.DataFrame) -> pd.DataFrame:
    """Undo `as_pending`, with times of the kind that a file has."""
    if pending is None:
        return like.iloc[:0]
    index = pd.Index(pending["times"], name=like.index.name).astype(like.index.dtype)
    columns = pd.Index(pending["columns"]).set_names(like.columns.names)
    return pd.DataFrame(pending["cells"], index, columns)


def laid_over(curves: pd.DataFrame, earlier: pd.DataFrame) -> pd.DataFrame:
    """Return all the rows and series of both, with `earlier` in any blank cells."""
    if earlier.empty:
        return curves
    index, columns = curves.index.union(earlier.index), curves.columns
    if not earlier.columns.isin(columns).all():
        both = columns.append(earlier.columns)
        points = both.unique(-1).sort_values()
        if columns.nlevels == 1:
            columns = points
        else:
            keys = pd.MultiIndex.from_frame(both.droplevel(-1).unique().to_frame())
            every = [(*key, point) for key in keys for point in points]
            columns = pd.MultiIndex.from_tuples(every, names=columns.names)
    new, old = (
        frame.reindex(index=index, columns=columns).to_numpy()
        for frame in (curves, earlier)
    )
    return pd.DataFrame(
        np.where(pd.isna(new), old, new), index, columns
    ).infer_objects()
