import numpy as np
import pytest

from skfts.diagnostics import find_period


@pytest.mark.parametrize("period", [2, 7, 12])
def test_period_is_found_beneath_a_trend(rng, period):
    cycle = np.resize(rng.normal(size=(period, 8)), (150, 8))
    trend = np.linspace(0, 20, 150)[:, None]
    assert find_period(cycle + trend + rng.normal(size=(150, 8))) == period


def test_noise_and_random_walks_have_no_period(rng):
    noise = rng.normal(size=(20, 150, 8))
    found = [find_period(X) for X in (*noise, *noise.cumsum(axis=1))]
    assert found.count(1) >= 39
