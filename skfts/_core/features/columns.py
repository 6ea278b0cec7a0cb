"""Named features. Each has a value for each row and point, or one for each row."""

import numpy as np

from ..utils.typing import Array

Columns = dict[str, Array]


def by_point(columns: Columns, n_points: int) -> Array:
    """Stack columns in the shape (points, rows, features)."""
    n_rows = len(next(iter(columns.values())))
    stack = np.empty((n_points, len(columns), n_rows))
    for i, column in enumerate(columns.values()):
        stack[:, i] = column.T
    return stack.transpose(0, 2, 1)


def with_covariates(columns: Columns, covariates: Columns) -> Columns:
    """Join two sets, and rename any covariate that would hide another column."""
    return columns | {
        f"covariate {name}" if name in columns else name: values
        for name, values in covariates.items()
    }
