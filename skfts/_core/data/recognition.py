"""Recognise unlabelled curves that an estimator has already seen.

Only a curve that occurs once in the history is evidence. Constant, periodic and
coarsely rounded series repeat their curves as a matter of course.
"""

from collections import Counter

import numpy as np

from ..utils.typing import Array
from ..utils.warn import warn

_ROWS_COMPARED = 10
_ROWS_FOR_PROOF = 3  # One or two could come from a sensor that has stuck.


def same_values(new: Array, old: Array) -> bool:
    """Compare to single-precision rounding."""
    return bool(_close(new, old, old).all())


def is_same_or_shuffled(new: Array, old: Array) -> bool:
    """Compare, but for the order of one column, as `permutation_importance` changes."""
    differs = np.any(~_close(new, old, old), axis=0)
    if differs.sum() != 1 or new.shape[1] == 1:
        return not differs.any()
    return same_values(
        np.sort(new[:, differs], axis=0), np.sort(old[:, differs], axis=0)
    )


def recognise_run(old: Array, new: Array) -> int | None:
    """Return the row of `old` at which `new` begins, if it is clearly a part of it."""
    first_twins = _twins(old, new[0])
    if len(first_twins) == 0:
        return None
    twins = [first_twins, *(_twins(old, row) for row in new[1:_ROWS_COMPARED])]
    starts = [int(rows[0]) - i for i, rows in enumerate(twins) if len(rows) == 1]
    if not starts or starts[0] not in first_twins or _cycles_to(old, starts[0]):
        return None
    if starts.count(starts[0]) >= _ROWS_FOR_PROOF:
        return starts[0]
    is_flat = len(np.unique(new[0])) == 1
    if not is_flat:
        warn(
            f"The first row of X equals row {starts[0]} of the fitted series, but X is "
            "taken to follow that series. Label the rows by time to say where they lie."
        )
    return None


def recognise_rows(old: Array, new: Array) -> Array | None:
    """Return the row of `old` that each of `new` is, if clearly all are its rows."""
    if len(_twins(old, new[0])) == 0:
        return None
    old_keys, new_keys = ([row.tobytes() for row in rows] for rows in (old, new))
    counts = Counter(old_keys)
    occurrences = [counts[key] for key in new_keys]
    if 0 in occurrences or occurrences.count(1) < max(_ROWS_FOR_PROOF, len(new) / 2):
        return None
    row_of = {key: row for row, key in enumerate(old_keys)}
    return np.array([row_of[key] for key in new_keys])


def _close(new: Array, old: Array, reference: Array) -> Array:
    scale = np.abs(reference).max(initial=0.0, where=~np.isnan(reference))
    return np.isclose(new, old, rtol=2e-7, atol=1e-9 * scale, equal_nan=True)


def _twins(old: Array, row: Array) -> Array:
    """List the rows of `old` that equal a row. One column rules out most at once."""
    column = np.abs(np.nan_to_num(row)).argmax()
    candidates = np.flatnonzero(_close(row[column], old[:, column], row))
    return candidates[_close(row, old[candidates], row).all(axis=1)]


def _cycles_to(old: Array, start: int) -> bool:
    """Tell whether `old` is periodic, with row `start` due to come round next."""
    return start > 0 and same_values(old[-start:], old[:start])
