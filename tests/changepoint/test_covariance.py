import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skfts import CurveChangePointDetector
from skfts.changepoint._chance import Chance
from skfts.cli import main
from skfts.io import write_curves
from skfts.plotting import plot_segments


def of_covariance(X):
    return CurveChangePointDetector(kind="covariance").fit(X)


def test_each_kind_finds_its_own_change(rng):
    X = rng.normal(size=(300, 12))
    X[200:] *= 3
    X[100:] += 4
    found = of_covariance(X)
    assert CurveChangePointDetector().fit(X).change_points_.tolist() == [100]
    assert found.change_points_.tolist() == [200]
    assert_allclose(found.jumps_.data_matrix, 2, atol=0.7)
    assert found.pvalues_[0] < 1e-9
    assert of_covariance(1e6 * X).pvalues_ == pytest.approx(found.pvalues_)
    assert plot_segments(found)[1].get_ylabel() == "standard deviation"


def test_a_change_of_correlation_alone(rng):
    scores = rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 300)
    scores[150:, 1] *= -1
    X = np.repeat(scores, 6, axis=1) + rng.normal(0, 0.1, (300, 12))
    [point] = of_covariance(X).change_points_
    assert abs(point - 150) <= 8


def test_gaps_quiet_weekends_and_a_season_are_no_change(rng):
    days = pd.date_range("2020", periods=400)
    X = (
        rng.normal(size=(400, 24)).cumsum(axis=1)
        * np.where(days.day_of_week > 4, 0.3, 1)[:, None]
    )
    X += 20 * np.cos(np.arange(400) * 2 * np.pi / 365)[:, None]
    X[150:250, 5:9], X[300:310] = np.nan, np.nan
    assert len(of_covariance(pd.DataFrame(X, days)).change_points_) == 0
    assert len(of_covariance(np.ones((60, 4))).change_points_) == 0


@pytest.mark.parametrize("noise", [0, 0.1])
def test_a_change_in_the_gaps_is_no_change(noise, rng):
    X = rng.normal(size=(300, 3)) @ np.cos(np.outer(range(3), np.linspace(0, 3, 24)))
    X += rng.normal(0, noise, X.shape)
    late, thin = X.copy(), X.copy()
    late[:150, :8], thin[150:][rng.random((150, 24)) < 0.5] = np.nan, np.nan
    assert [len(of_covariance(Y).change_points_) for Y in (late, thin)] == [0, 0]


@pytest.mark.parametrize("variances", [[1], [1] * 8, [1, 0.25, 0.1, 0.05]])
def test_pvalues_against_simulated_best_splits(variances, rng):
    noise = rng.normal(size=(2000, 200, len(variances))) * np.sqrt(variances)
    sums = (noise - noise.mean(axis=1, keepdims=True)).cumsum(axis=1)[:, 4:-5]
    rows = np.arange(5, 196)
    best = ((sums**2).sum(axis=2) * 200 / rows / (200 - rows)).max(axis=1)
    chance = Chance(np.array(variances, float), 200)
    for level in (0.3, 0.1, 0.02):
        assert 0.8 * level < chance.pvalue(np.quantile(best, 1 - level)) < 1.7 * level


def test_points_that_a_low_penalty_forces_have_large_pvalues(rng):
    X = rng.normal(size=(200, 6))
    X[120:] += 1
    found = CurveChangePointDetector(penalty=2.0).fit(X)
    is_true = np.abs(found.change_points_ - 120) <= 2
    assert is_true[found.pvalues_.argmin()]
    assert (~is_true).sum() >= 3
    assert np.median(found.pvalues_[~is_true]) > 0.2


def test_the_command(rng, tmp_path, capsys):
    X = pd.DataFrame(rng.normal(size=(120, 12)), pd.date_range("2020", periods=120))
    X.iloc[60:] *= 3
    write_curves(X, tmp_path / "in.csv")
    assert main(["changepoints", str(tmp_path / "in.csv"), "--kind", "covariance"]) == 0
    out = capsys.readouterr().out
    assert "2020-03-01 (95% interval" in out
    assert "in the standard deviation (p < 0.001)" in out


def test_the_plot_refuses_curves_as_y():
    X = np.random.default_rng(0).normal(size=(40, 3))
    with pytest.raises(ValueError, match="one value per row"):
        plot_segments(CurveChangePointDetector(kind="covariance").fit(X), X)
