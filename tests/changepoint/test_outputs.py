"""Regressions with several outputs, and changes of the operator."""

import re
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from skfda import FDataGrid
from sklearn.linear_model import Lasso

from skfts import ChangePointRegressor, ChangePointRegressorCV, CurveChangePointDetector
from skfts.cli import main
from skfts.io import load_model, save_model, write_curves
from skfts.plotting import plot_segments
from tests.changepoint.test_changepoint import brute_force

GRID = np.linspace(0, 2, 30)


def test_given_penalties_sum_the_lassos_of_the_outputs(rng):
    X = rng.normal(size=(12, 3))
    Y = X @ rng.normal(size=(3, 2)) * np.repeat([1, -1], [5, 7])[:, None] * [1, 3]
    Y += rng.normal(size=Y.shape)

    @cache
    def lasso(start, stop):
        weight = 0.8 * np.sqrt(max(stop - start, np.log(12))) / (2 * (stop - start))
        return Lasso(weight, tol=1e-12, max_iter=10**5).fit(
            X[start:stop], Y[start:stop]
        )

    def cost(start, stop):
        return np.sum((Y[start:stop] - lasso(start, stop).predict(X[start:stop])) ** 2)

    model = ChangePointRegressor(0.8, 9.0, "exact", False, 2, standardize=False)
    points = model.fit(X, Y).change_points_
    assert_array_equal(points, brute_force(cost, 12, 9.0, 2))
    assert_allclose(model.coef_[0], lasso(0, points[0]).coef_, atol=1e-4)
    assert_allclose(model.intercept_[-1], lasso(points[-1], 12).intercept_, atol=1e-4)


def curves_on_columns(rng, jump):
    """Return columns, and curves whose noise is nearly the same at every point."""
    X = rng.normal(size=(300, 6))
    signal = np.outer(X[:, 0], np.sin(GRID)) + np.outer(X[:, 1], GRID)
    signal[130:] += jump * np.outer(X[130:, 2], np.cos(2 * GRID))
    noise = rng.normal(size=(300, 1)) + rng.normal(0, 0.2, signal.shape)
    return X, signal, signal + noise


@pytest.mark.parametrize("jump", [0, 1])
def test_outputs_share_a_change_whatever_their_units_and_correlation(rng, jump):
    X, signal, Y = curves_on_columns(rng, jump)
    units = rng.lognormal(0, 3, Y.shape[1])
    model = ChangePointRegressor().fit(X, Y * units)
    assert_allclose(model.change_points_, [130] * jump, atol=2)
    assert np.std(model.predict(X) / units - signal) < 0.25
    assert model.coef_.shape == (1 + jump, 30, 6)
    for first, last in model.confidence_intervals():
        assert 125 < first <= 130 <= last < 135


@pytest.mark.parametrize("model", [ChangePointRegressor(), ChangePointRegressorCV()])
@pytest.mark.parametrize("wrap", [lambda Y: FDataGrid(Y, GRID[::6]), pd.DataFrame])
def test_curves_come_back_as_they_were_given(rng, model, wrap):
    X, _, Y = curves_on_columns(rng, 3)
    y = wrap(Y[:, ::6])
    predicted = model.fit(X, y).predict(X)
    assert type(predicted) is type(y)
    assert 0.5 < model.score(X, y) < 1
    last = model.transform(X)[-1, -5:]
    assert_allclose(np.ravel(getattr(predicted, "data_matrix", predicted))[-5:], last)
    assert len(plot_segments(model)) == 2


def test_a_slight_part_of_the_noise_with_a_long_memory_is_no_change(rng):
    X, _, Y = curves_on_columns(rng, 0)
    drift = lfilter([1], [1, -0.8], rng.normal(0, 0.1, 300))
    model = ChangePointRegressor().fit(X, Y + np.outer(drift, np.cos(5 * GRID)))
    assert model.change_points_.size == 0


def test_rows_with_gaps_are_not_scored(rng):
    X, _, Y = curves_on_columns(rng, 0)
    model, gappy = ChangePointRegressor().fit(X, Y), Y.copy()
    gappy[:10, 3] = np.nan
    assert model.score(X, gappy) == pytest.approx(model.score(X[10:], Y[10:]))


def test_each_output_has_its_own_season(rng):
    X = pd.DataFrame(rng.normal(size=(300, 2)), pd.date_range("2024", periods=300))
    signal = X.to_numpy() + np.outer(X.index.day_of_week == 6, [5, -5])
    model = ChangePointRegressor().fit(X, signal + rng.normal(size=(300, 2)))
    assert (model.periods_, model.change_points_.size) == ([7], 0)
    assert_allclose(model.predict(X), signal, atol=0.7)


SHAPES = np.array([np.ones(30), np.sqrt(2) * np.cos(np.pi * GRID)]) / np.sqrt(2)


def far(rng, before, after, n=300):
    """Return curves of two orthonormal shapes, whose scores have these matrices."""
    scores = rng.normal(size=(n, 2))
    for row in range(1, n):
        scores[row] += np.dot(before if row < n // 2 else after, scores[row - 1])
    return scores @ SHAPES + rng.normal(0, 0.01, (n, 30))


def test_each_segment_has_its_operator(rng, tmp_path):
    matrices = np.array([[[0.8, 0], [0, 0.3]], [[0, 0.7], [0, 0]]])
    X = FDataGrid(5 + far(rng, *matrices, n=1200), GRID)
    save_model(CurveChangePointDetector(kind="operator").fit(X), tmp_path / "m.pkl")
    model = load_model(tmp_path / "m.pkl")
    [(first, last)] = model.confidence_intervals()
    assert 585 < first <= 600 <= last < 615
    assert model.pvalues_[0] < 1e-9
    # The last two scores are slight noise, so only the action on the shapes is known.
    weighted = SHAPES * np.trapezoid(np.eye(30), GRID)
    assert_allclose(weighted @ model.operators_ @ weighted.T, matrices, atol=0.12)
    assert plot_segments(model)[1].get_title() == "from 0"


def test_a_flip_is_found_among_a_week_gaps_and_a_jump(rng):
    X = far(rng, 0.8, -0.8) + 4 * (np.arange(300) % 7 >= 5)[:, None]
    X[230:] += 30
    X[40:50], X[rng.random(X.shape) < 0.05] = np.nan, np.nan
    [point] = CurveChangePointDetector(kind="operator").fit(X).change_points_
    assert abs(point - 150) <= 15


@pytest.mark.parametrize(
    "disturb",
    [
        lambda X: X,
        lambda X: X + 0.5 * (np.arange(300) >= 150)[:, None],
        lambda X: X * np.repeat([1, 3], 150)[:, None],
        lambda X: X[:, :1],
        lambda X: 0 * X,
    ],
)
def test_other_changes_are_none_of_the_operator(rng, disturb):
    model = CurveChangePointDetector(kind="operator").fit(disturb(far(rng, 0.8, 0.8)))
    assert model.change_points_.size == 0
    assert len(model.operators_) == 1


def test_the_pvalues_of_forced_points_hold_their_level(rng):
    model = CurveChangePointDetector(kind="operator", n_changes=1)
    draws = (far(rng, 0.5, 0.5, n=120) for _ in range(30))
    pvalues = np.array([model.fit(X).pvalues_[0] for X in draws])
    assert (pvalues < 0.05).sum() <= 3
    assert (pvalues < 0.9).sum() >= 5


def test_the_command(rng, tmp_path, capsys):
    X = pd.DataFrame(far(rng, 0.8, -0.8), pd.date_range("2024", periods=300))
    write_curves(X, tmp_path / "in.csv")
    flags = f"--kind operator --n-changes 1 --plot {tmp_path / 'c.png'}"
    assert main(["changepoints", str(tmp_path / "in.csv"), *flags.split()]) == 0
    assert re.search(r"2024-0[56]-\d\d \(95%.*p < 0.001", capsys.readouterr().out)


# From `DP.regression` of R's changepoints, at gamma 5, lambda 1, delta 5.
@pytest.mark.parametrize(("seed", "cpt"), [(0, [41, 80]), (1, [40, 80]), (2, [40, 80])])
def test_the_manuals_recipe_gives_the_points_of_r(seed, cpt):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((120, 20))
    y = X[:, :4].sum(axis=1) * np.repeat([1, -1, 1], 40) + rng.standard_normal(120)
    page = (Path(__file__).parents[2] / "docs" / "from_r.md").read_text("utf-8")
    [row] = [line for line in page.splitlines() if "`DP.regression(" in line]
    names = {"gamma": 5, "weight": 1, "delta": 5, "n": 120, "p": 20}
    names |= {
        "log": np.log,
        "sqrt": np.sqrt,
        "ChangePointRegressor": ChangePointRegressor,
    }
    model = eval(row.split("`")[-2].replace("lambda", "weight"), names)
    assert model.fit(X, y).change_points_.tolist() == cpt
