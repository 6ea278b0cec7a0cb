"""Seeds."""

import numpy as np

from .typing import Seed


def generator(random_state: Seed) -> np.random.Generator:
    """Return a generator from any of the seeds that scikit-learn users pass."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31))
    return np.random.default_rng(random_state)
