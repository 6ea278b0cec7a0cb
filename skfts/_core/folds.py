"""Time-ordered folds for the searches within a fit."""

from itertools import pairwise

import numpy as np

_N_FOLDS = 4


def later_blocks(n: int) -> list[tuple[int, int]]:
    """Cut the second half of n rows into blocks, each to be fitted on all before it."""
    edges = np.linspace(max(n // 2, 1), n, _N_FOLDS + 1).astype(int)
    return list(pairwise(np.unique(edges).tolist()))
