import numpy as np
import pytest
from numpy.testing import assert_allclose

from skfts import PanelSegmenter, SegmentedVARForecaster
from skfts.datasets import make_panel
from skfts.panel._group_var import errors_by_count


def autoregressions(rng, n, memory, shape):
    Y = rng.normal(size=(n, *shape))
    for t in range(1, n):
        Y[t] += memory * Y[t - 1]
    return Y


@pytest.mark.parametrize("order", [1, 3])
def test_nested_errors_equal_separate_regressions(rng, order):
    scores, expected = autoregressions(rng, 90, 0.5, (5,)), []
    for count in range(1, 6):
        leading = scores[:, :count]
        lags = np.hstack([leading[order - k : -k] for k in range(1, order + 1)])
        fit = np.linalg.lstsq(lags[: 60 - order], leading[order:60], rcond=None)[0]
        misses = leading[60:] - lags[60 - order :] @ fit
        expected.append(np.sum(misses**2) - np.sum(leading[60:] ** 2))
    assert_allclose(errors_by_count(scores, 60, order), expected, rtol=1e-6)


def test_scores_behind_a_dominant_one_are_kept(rng):
    X = autoregressions(rng, 600, 0.9, (4,)) * [10, 1, 1, 1] @ rng.normal(size=(4, 12))
    ratio, auto = (
        SegmentedVARForecaster(n_components=rule).fit(X[:500])
        for rule in ("ratio", "auto")
    )
    assert ratio.n_components_ == [1]
    assert auto.n_components_[0] >= 3
    assert auto.score(X[500:]) > ratio.score(X[500:])


def test_a_weekly_cycle_is_carried_on(rng):
    cycle = rng.normal(0, 5, size=(7, 6, 3))
    Y = cycle[np.arange(120) % 7] + rng.normal(0, 0.1, size=(120, 6, 3))
    model = SegmentedVARForecaster().fit(Y[:103])
    assert model.period_ == PanelSegmenter().fit(Y).period_ == 7
    assert_allclose(model.forecast(17), Y[103:], atol=0.5)
    assert_allclose(model.update(Y[103:105]).predict(Y[105:]), Y[105:], atol=0.5)
    assert SegmentedVARForecaster(period=1).fit(Y).period_ == 1


def test_a_cycle_that_loses_its_phase_is_left_alone(rng):
    cycle = rng.normal(0, 5, size=(7, 6, 3))[np.arange(140) % 7]
    cycle[70:] *= -0.3
    assert PanelSegmenter().fit(cycle + rng.normal(size=cycle.shape)).period_ == 1


def test_the_blend_follows_the_data(rng):
    unrelated = autoregressions(rng, 200, 0.8, (8, 12))
    blended, unblended, alone = (
        -SegmentedVARForecaster(**options).fit(unrelated[:150]).score(unrelated[150:])
        for options in ({}, {"blend": False}, {"segmentation": "none"})
    )
    assert blended <= min(unblended, 1.02 * alone)
    grouped = SegmentedVARForecaster().fit(make_panel(400, 12, random_state=0))
    assert grouped.weights_["groups"] > 0.5
    assert sum(grouped.weights_.values()) == pytest.approx(1)


def test_forecasts_follow_the_units_of_each_series():
    Y, units = make_panel(120, 12, random_state=1).data_matrix, 10.0 ** np.arange(6)
    plain, scaled = (
        SegmentedVARForecaster().fit(X).forecast(3) for X in (Y, Y * units)
    )
    assert_allclose(scaled / units, plain, atol=1e-5)
