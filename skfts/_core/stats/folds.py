"""Time-ordered folds for the searches within a fit."""

from itertools import pairwise

import numpy as np


def later_blocks(n: int, n_blocks: int = 4) -> list[tuple[int, int]]:
    """Cut the second half of n rows into blocks, each to be fitted on all before it."""
    edges = np.linspace(max(n // 2, 1), n, n_blocks + 1).astype(int)
    return list(pairwise(np.unique(edges).tolist()))
