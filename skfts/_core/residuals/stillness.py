"""Values that stand still, and so have no continuous error."""

import numpy as np
from scipy.special import ndtri

from ..utils.typing import Array
from .record import Record

_N_HELD = 30  # Rows, after which a point that has not moved is taken to stand still.
_NO_SIZE = 1000  # Times the usual error. Beyond it, the series had been at rest.


def held_values(values: Array) -> Array:
    """Return, before each row and after all, the points that have long stood still."""
    rows = np.arange(len(values))[:, None]
    has_moved = np.diff(values, axis=0, prepend=np.nan) != 0
    n_still = rows + 1 - np.maximum.accumulate(rows * has_moved)
    held = np.where(n_still >= _N_HELD, values, np.nan)
    return np.vstack([held[:1] * np.nan, held])


def with_held(
    errors: Array, stays: Array, leads: Array, levels: Array, sizes: Array
) -> Array:
    """Give a held point the error with which it `stays`, but at the outer levels."""
    noise = np.maximum(sizes, 0.1 * sizes.mean(axis=1, keepdims=True))
    is_due_to_leave = (np.abs(stays) > 2 * noise) & (leads > 1)
    stays = np.where(is_due_to_leave, np.nan, stays)
    errors = np.where(levels > 0.5, np.fmax(errors, stays), np.fmin(errors, stays))
    # Laplace's rule of succession gives the chance that it moves within the lead.
    is_sure = np.abs(levels - 0.5) < 0.5 * _N_HELD / (_N_HELD + leads)
    return np.where(is_sure & ~np.isnan(stays), stays, errors)


def blank_curves(record: Record, usual: Array) -> Array:
    """Flag the errors that teach nothing: those of a series at rest, or as it wakes.

    `usual` has their size at each origin and point.
    """
    largest = np.fmax.reduce(np.abs(record.errors), axis=2)
    return np.asarray(
        record.is_idle | (largest > _NO_SIZE * usual.mean(axis=1)[:, None])
    )


def with_stand_ins(record: Record, usual: Array, is_blank: Array) -> Array:
    """Return the errors, with normal ones of the `usual` size for the blank."""
    errors = record.errors.copy()
    rows, points = record.rows[is_blank, None], np.arange(usual.shape[1])
    # Irrational steps spread levels evenly, and give a row the same ones in any call.
    levels = (0.618 * rows + 0.755 * points) % 0.99 + 0.005
    errors[is_blank] = np.sqrt(np.pi / 2) * ndtri(levels) * usual[is_blank.nonzero()[0]]
    return errors
