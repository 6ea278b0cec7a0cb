"""Spikes and shifts are judged on what is left unexplained, and can be steered."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skfts import (
    AutoForecaster,
    BatchForecaster,
    FunctionalStochasticVolatility,
    NaiveForecaster,
    PredictionBands,
    RidgeForecaster,
    SmoothingForecaster,
    forecast_report,
)
from skfts.cli import main
from skfts.preprocessing import CurveImputer

FEW = [NaiveForecaster("mean"), SmoothingForecaster()]
SCREENS = [
    AutoForecaster(FEW, verbose=False),
    BatchForecaster(),
    CurveImputer(spikes=True),
]


def dated(values):
    return pd.DataFrame(values, pd.date_range("2023-03-06", periods=len(values)))


def load(n, seed=0):
    noise = np.random.default_rng(seed).normal(size=(n, 6))
    return dated(200 + 10 * np.arange(6) + 2 * noise)


def auto(candidates=FEW, **options):
    return AutoForecaster(candidates, verbose=False, **options)


def places(model):
    return np.argwhere(np.asarray(model.spikes_)).tolist()


@pytest.mark.parametrize("model", SCREENS, ids=lambda model: type(model).__name__)
class TestEveryScreen:
    def test_shows_the_spikes_of_the_fit_and_of_updates(self, model):
        X = load(130)
        X.iloc[70, 1], X.iloc[120, 4] = -999, 0
        model.fit(X[:100])
        assert places(model) == [[70, 1]]
        if hasattr(model, "update"):
            model = pickle.loads(pickle.dumps(model)).update(X[100:])
            assert places(model) == [[70, 1], [120, 4]]
            assert model.spikes_.index.equals(X.index)

    @pytest.mark.parametrize("seed", range(4))
    def test_keeps_rain(self, model, seed):
        rng = np.random.default_rng(seed)
        rain = (rng.random((240, 6)) < 0.04) * rng.gamma(2, 3, (240, 6))
        assert places(model.fit(dated(rain))) == []

    def test_leaves_out_a_stuck_meter_across_its_gaps(self, model):
        X = load(130)
        X.iloc[90:96] = X.iloc[89, -1]
        X.iloc[91, -1] = X.iloc[93] = np.nan
        flags = np.asarray(model.fit(X).spikes_)
        assert_array_equal(flags[90:96], X[90:96].notna())
        assert flags.sum() == flags[90:96].sum()

    def test_never_comes_to_believe_a_code(self, model):
        X = load(130)
        X.iloc[[3, 100, 110, 120, 127, 128, 129], 3] = -999
        assert_array_equal(model.fit(X).spikes_, X == -999)

    def test_keeps_a_reading_that_happens_to_be_999(self, model):
        X = (load(130) + 775).round()
        X.iloc[100, 2] = 999
        assert places(model.fit(X)) == []


@pytest.mark.parametrize("kind", ["holidays", "covariate", "candidate"])
def test_a_known_closure_is_neither_wild_nor_held(kind):
    X, is_shut = load(340), np.arange(340) % 80 >= 73
    X[is_shut] -= 150
    model, known, dates = auto([RidgeForecaster()]), None, list(X.index[is_shut])
    if kind == "covariate":
        X = pd.concat({"load": X, "shut": dated(1.0 * is_shut)}, axis=1)
        model, known = model.set_params(target="load"), X[320:325][["shut"]]
    elif kind == "holidays":
        model.set_params(holidays=dates)
    else:
        model = auto([RidgeForecaster(holidays=dates)])
    model.fit(X[:320])  # Up to the last day of a closure.
    assert places(model) == []
    assert model.level_shift_ is None
    assert_allclose(model.forecast(5, known), load(340)[320:325], atol=20)


def test_a_shift_is_shown_and_can_be_let_go():
    X, mean = load(150), [NaiveForecaster("mean")]
    X[142:] += 60
    held = auto(mean).fit(X)
    assert held.level_shift_["size"].item() == pytest.approx(60, abs=5)
    assert X.index[142] <= held.level_shift_["since"].item() <= X.index[144]
    assert held.forecast().mean(axis=None) == pytest.approx(285, abs=5)
    free = auto(mean, level_shifts=False).fit(X)
    assert free.level_shift_ is None
    assert free.forecast().mean(axis=None) < 235


def test_a_shift_outlasts_a_short_gap():
    X = load(150)
    X[140:] += 60
    X[147:] = -999
    assert auto().fit(X).level_shift_["size"].item() == pytest.approx(60, abs=5)


def test_days_of_codes_are_no_new_level():
    X = load(130)
    X[-4:] = -999
    model = auto().fit(X)
    assert model.level_shift_ is None
    with pytest.warns(UserWarning, match="6 wild"):
        assert_allclose(model.forecast(3), load(130)[-3:], atol=10)


def test_a_forecast_that_a_first_closure_drags_down_is_warned_of():
    X = load(130)
    X[-5:] = 0
    model = auto([NaiveForecaster(), RidgeForecaster()], holidays=list(X.index[-5:]))
    with pytest.warns(UserWarning, match="2023-07-13, is of a holiday"):
        assert model.fit(X).forecast().mean(axis=None) < 200


def test_a_period_of_seven_in_a_week_of_six_is_warned_of():
    X = load(70)
    with pytest.warns(UserWarning, match="a week of this series has 6"):
        BatchForecaster(7).fit(X[X.index.day_of_week < 6])


def test_spikes_can_be_kept_and_the_period_stated():
    X = load(60)
    X.iloc[40, 2] = 5000
    kept = auto([NaiveForecaster("mean")], spikes=False, period=5).fit(X)
    assert (places(kept), kept.n_spikes_, kept.period_) == ([], 0, 5)
    assert_allclose(kept.forecast().iloc[0], X.mean())


@pytest.mark.parametrize(
    "options", [{"spikes": "yes"}, {"level_shifts": 2}, {"period": 0}], ids=str
)
def test_a_bad_rule_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        auto(**options).fit(load(40))


def test_a_wild_point_of_today_counts_as_unseen():
    X = load(121)
    bands = PredictionBands(auto()).fit(X[:120])
    seen, spoilt = X[120:].copy(), X[120:].copy()
    seen.iloc[0, 2:], spoilt.iloc[0, 2:] = np.nan, [0, np.nan, np.nan, np.nan]
    with pytest.warns(UserWarning, match="1 seen value.* wild"):
        assert_allclose(bands.forecast(2, spoilt), bands.forecast(2, seen))


def test_a_code_for_missing_leaves_the_floor_in_place(rng):
    X = dated(rng.poisson(1.5, (140, 6)).astype(float))
    X.iloc[[50, 130], 3] = -99
    bands = PredictionBands(auto()).fit(X[:120]).update(X[120:])
    assert bands.forecast_interval()[0].min(axis=None) == 0


def test_the_report_scores_the_values_as_given():
    X = load(150)
    X.iloc[140, 2] += 900
    report = forecast_report(X, auto(), steps=1, confidence_level=None)
    tested = report.backtest.observed
    assert_array_equal(tested, X[-len(tested) :])
    assert report.backtest.rmse > 900 / np.sqrt(2 * tested.size)
    assert report.rmse_without_spikes == pytest.approx(2, rel=0.2)


def test_a_model_that_keeps_a_spike_says_so(rng):
    X = load(90)
    X.iloc[80, 0] = 9999
    with pytest.warns(UserWarning, match="look wild.*2023-05-25"):
        RidgeForecaster().fit(X)
    returns = rng.standard_t(4, size=(150, 12))
    model = FunctionalStochasticVolatility().fit(returns)  # With no warning.
    returns[100, 3] = -9999
    with pytest.warns(UserWarning, match="look wild.*row 100"):
        model.fit(returns)


@pytest.mark.parametrize("seed", range(6))
def test_a_heavy_tail_does_not_explain_ten_times_the_range(seed):
    X = np.random.default_rng(seed).lognormal(0, 1.2, (90, 1)) + np.zeros(6)
    X += load(90, seed).to_numpy() / 100
    X[-1, 2] += 10 * np.ptp(X)
    assert CurveImputer(spikes=True).fit(X).spikes_[-1, 2]


class TestCommand:
    @pytest.fixture
    def run(self, tmp_path, monkeypatch, capsys):
        monkeypatch.chdir(tmp_path)
        X = load(70)
        X.iloc[58, 2] = 9999
        X[64:] += 80
        X.to_csv("in.csv")

        def call(flags):
            status = main(["forecast", "in.csv", "--level", "0", *flags.split()])
            return status, "".join(capsys.readouterr())

        return call

    def test_dates_what_it_left_out_or_held(self, run):
        status, said = run("")
        assert status == 0
        assert "stuck ones, on 2023-05-03" in said
        assert "Holding a level shift of +" in said
        assert "Without the values left out" in said

    def test_flags_steer_the_rules(self, run):
        status, said = run("--no-spikes --no-level-shifts --period 5 --save m.pkl")
        assert status == 0
        assert "Left out" not in said
        assert "Holding" not in said
        with open("m.pkl", "rb") as file:
            assert pickle.load(file).period_ == 5

    def test_a_flag_that_the_model_lacks_is_refused(self, run):
        status, said = run("--model ridge --no-spikes")
        assert status == 1
        assert "--spikes does not apply" in said
