import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.tsa import stattools

from skfts._core.stats.bridges import cusum_tail
from skfts._core.stats.long_run import LongRun
from skfts.diagnostics import acf, find_period, stationarity_test, white_noise_test


@pytest.mark.parametrize("period", [2, 7, 12])
def test_period_is_found_beneath_a_trend(rng, period):
    cycle = np.resize(rng.normal(size=(period, 8)), (150, 8))
    trend = np.linspace(0, 20, 150)[:, None]
    assert find_period(cycle + trend + rng.normal(size=(150, 8))) == period


def test_noise_and_random_walks_have_no_period(rng):
    noise = rng.normal(size=(20, 150, 8))
    found = [find_period(X) for X in (*noise, *noise.cumsum(axis=1))]
    assert found.count(1) >= 39


def test_acf_of_one_point_is_the_usual_one(rng):
    y = rng.normal(size=100).cumsum()
    assert_allclose(acf(y[:, None], 5), np.abs(stattools.acf(y, nlags=5)[1:]))


@pytest.mark.parametrize("shape", [(100, 3), (100, 150)])
def test_white_noise_test_has_its_size_and_power(rng, shape):
    noise = rng.normal(size=(200, *shape)) * rng.lognormal(0, 0.3, (200, 100, 1))
    assert 0.01 <= np.mean([white_noise_test(X).pvalue < 0.05 for X in noise]) <= 0.1
    assert white_noise_test(noise[0, 1:] + noise[0, :-1], 2).pvalue < 0.01


@pytest.mark.parametrize(
    ("statistic", "level"), [(0.347, 0.1), (0.461, 0.05), (0.743, 0.01)]
)
def test_the_null_law_tends_to_that_of_cramer_and_von_mises(statistic, level):
    tail = cusum_tail(statistic, LongRun(np.ones(1), 0.0, 1), 20_000)
    assert tail == pytest.approx(level, rel=0.1)


def test_stationarity_test_has_its_size_and_power(rng):
    shocks = rng.normal(size=(200, 200, 10)).cumsum(axis=2)
    steady = lfilter([1], [1, -0.5], shocks, axis=1)
    assert 0.02 <= np.mean([stationarity_test(X).pvalue < 0.05 for X in steady]) <= 0.09
    walks = shocks[:30].cumsum(axis=1)
    assert np.mean([stationarity_test(X).pvalue < 0.05 for X in walks]) >= 0.9
    assert_allclose(
        stationarity_test(1e9 * steady[0] + 5), stationarity_test(steady[0])
    )
    steady[0, 3, 4] = np.nan
    with pytest.raises(ValueError, match="NaN at row 3"):
        stationarity_test(steady[0])
