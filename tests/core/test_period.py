import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import entropy

from skfts._core.stats.period import _evidence


@pytest.mark.parametrize("n", [15, 100])
def test_evidence_is_that_of_a_regression_on_phases_and_a_line(rng, n):
    times, periods = np.arange(n), np.arange(2, 8)
    scores = rng.normal(size=(n, 3)) + np.outer(times % 5 + 0.1 * times, [0, 1, 9])

    def left(period):
        design = np.column_stack([np.eye(period)[times % period], times])
        return np.linalg.lstsq(design, scores, rcond=None)[1]

    for period, evidence in zip(periods, _evidence(scores, periods), strict=True):
        chance = (period - 1) / (n - 2)
        shares = np.maximum(1 - left(period) / left(1), chance)
        divergences = [entropy([chance, 1 - chance], [s, 1 - s]) for s in shares]
        assert_allclose(2 * evidence / (n - 2), divergences, atol=1e-9)
