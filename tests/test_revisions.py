"""Late and corrected values leave a model as if they had come at once."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from skfts import (
    AutoForecaster,
    BatchForecaster,
    CoarseGridForecaster,
    DoubleSeasonalForecaster,
    FARForecaster,
    ForecastPipeline,
    KernelRidgeForecaster,
    NaiveForecaster,
    PredictionBands,
    ReconciledForecaster,
    RidgeForecaster,
    SmoothingForecaster,
)
from skfts.datasets import make_demand
from skfts.preprocessing import CovariateAdjuster, CurveImputer, PowerScaler

DEMAND = make_demand(200, random_state=0).iloc[:, ::6]
ROLES = {"target": "load", "holidays": "US"}
N_FITTED, END = 120, 150
ADJUSTED = [
    ("fill", CurveImputer(spikes=True)),
    ("weather", CovariateAdjuster()),
    ("model", SmoothingForecaster()),
]
MEMBERS = [
    ("ridge", RidgeForecaster()),
    ("kernel", KernelRidgeForecaster()),
    ("adjusted", ForecastPipeline(ADJUSTED)),
    ("unfolded", DoubleSeasonalForecaster()),
]
SITES = pd.concat(
    {"a": DEMAND["load"], "b": make_demand(200, random_state=1)["load"].iloc[:, ::6]},
    axis=1,
)
SITES = SITES.join(pd.concat({"all": SITES["a"] + SITES["b"]}, axis=1))
CASES = {
    "auto": (AutoForecaster(MEMBERS, **ROLES), DEMAND),
    "later horizon": (AutoForecaster(MEMBERS[::3], horizon=3, **ROLES), DEMAND),
    "pipeline": (ForecastPipeline(ADJUSTED, **ROLES), DEMAND),
    "coarse": (CoarseGridForecaster(RidgeForecaster(**ROLES), 2), DEMAND),
    "batch": (BatchForecaster(pooling=False), SITES),
    "totals": (ReconciledForecaster(RidgeForecaster(), {"all": ["a", "b"]}), SITES),
}


def untidy_feed(clean, rng, n_deliveries=10):
    """Yield parts of some days: late, repeated, wrong at first, and with holes."""
    arrival = rng.integers(n_deliveries, size=clean.shape)
    is_whole = rng.random(len(clean)) < 0.6
    arrival[is_whole] = arrival[is_whole, :1]
    for number in range(n_deliveries):
        is_repeated = (arrival < number) & (rng.random(len(clean)) < 0.2)[:, None]
        is_wrong = (arrival > number) & (rng.random(clean.shape) < 0.03)
        wrong = clean * rng.choice([0, 0.9, 50], clean.shape)
        part = clean.where((arrival == number) | is_repeated).mask(is_wrong, wrong)
        if len(part := part.dropna(how="all")):
            yield part


def answers(model, X):
    known = X[["temperature"]][END : END + 3] if "temperature" in X else None
    return [model.forecast(3, known), *model.forecast_quantiles(3, [0.1, 0.9], known)]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", CASES)
def test_an_untidy_month_ends_as_the_clean_one(name):
    model, X = CASES[name]
    fitted = PredictionBands(model, n_refits=1).fit(X[:N_FITTED])
    month = X[N_FITTED:END].copy()
    month.iloc[[3, 11, 12, 13, 14, 15]] = np.nan  # Some never come.
    month.iloc[20, 1] = np.nan
    expected = answers(copy.deepcopy(fitted).update(month), X)
    for seed in range(2):
        model = copy.deepcopy(fitted)
        for part in untidy_feed(month, np.random.default_rng(seed)):
            model = pickle.loads(pickle.dumps(model.update(part, revise=True)))
        assert_allclose(answers(model, X), expected, rtol=1e-8)


def test_late_days_replace_the_bridge_of_a_model_that_takes_no_gaps():
    X = DEMAND["load"]
    with pytest.warns(UserWarning, match="absent from the calendar"):
        model = FARForecaster().fit(X[:100].drop(X.index[98]))
    clean = copy.deepcopy(model).update(X[98:103]).update(X[105:106])
    model.update(X[105:106]).update(X[98:103])
    assert_frame_equal(model.forecast(2), clean.forecast(2))
    assert_allclose(model.predict(X[99:100]), clean.predict(X[98:100])[1:])


def test_a_correction_is_refused_by_name_unless_it_is_asked_for():
    model = RidgeForecaster(target="load").fit(DEMAND[:100])
    stored, other = pickle.dumps(model), DEMAND[97:102].copy()
    other.iloc[1, 2] = 7.5
    message = rf"\({other.index[1]}\), column 12 of 'load': 7.5, not .*revise=True"
    with pytest.raises(ValueError, match=message):
        model.update(other)
    assert pickle.dumps(model) == stored


def test_a_small_series_is_revised_beside_a_large_one():
    X = pd.concat({"large": 1e9 * SITES["a"], "small": SITES["b"]}, axis=1)
    model = NaiveForecaster().fit(X[:9]).update(X[8:9] + 1, revise=True)
    assert_allclose(model.forecast()["small"], X["small"][8:9] + 1)


def test_a_revision_within_the_fit_changes_the_history_and_not_the_parameters():
    X = DEMAND["load"]
    model = NaiveForecaster("drift").fit(X[:50])
    before = model.forecast(2)
    after = model.update(X[49:50] + 5, revise=True).forecast(2)
    assert_allclose(after, before + 5)


def test_a_corrected_covariate_is_used_and_said():
    model = RidgeForecaster(target="load").fit(DEMAND[:100])
    other, known = DEMAND[100:103].copy(), DEMAND[["temperature"]][103:104]
    other.iloc[2, 4:] += 3
    expected = copy.deepcopy(model).update(other).forecast(1, known)
    with pytest.warns(UserWarning, match=f"'temperature'.*{other.index[2].date()}"):
        model.update(DEMAND[100:103]).update(other[2:])
    assert_frame_equal(model.forecast(1, known), expected)


def test_a_blank_erases_no_word():
    X = DEMAND[:104].copy()
    words = np.where(np.arange(104) % 5 == 0, "sale", None)
    X["event", 0] = pd.Categorical(words)
    X.iloc[::5, :4] += 300
    model = RidgeForecaster(target="load").fit(X[:98]).update(X[98:103])
    blank = X[100:101].copy()
    blank["event", 0] = pd.Categorical([None], ["sale"])
    stored = pickle.dumps(model)
    assert pickle.dumps(model.update(blank, revise=True)) == stored


def test_rows_must_be_dated_to_be_revised():
    X = DEMAND["load"].to_numpy()
    with pytest.raises(ValueError, match="needs time labels"):
        NaiveForecaster().fit(X[:9]).update(X[8:9] + 1, revise=True)


def test_values_before_the_fit_are_refused_and_empty_rows_are_not():
    X = DEMAND[:101].copy()
    model = RidgeForecaster(target="load").fit(X[5:100])
    with pytest.raises(ValueError, match=f"before the fitted.*{X.index[0].date()}"):
        model.update(X)
    X.iloc[:5, :4] = np.nan
    assert len(model.update(X).residuals()) > 0


@pytest.mark.parametrize("refit", [1, 7])
def test_a_recent_revision_learns_no_older_rows_again(monkeypatch, refit):
    X = DEMAND["load"]
    model = RidgeForecaster(refit=refit).fit(X[:60]).update(X[60:170])
    learn_more, calls = RidgeForecaster._learn_more, []
    monkeypatch.setattr(
        RidgeForecaster, "_learn_more", lambda *a: calls.append(1) or learn_more(*a)
    )
    for day in range(170, 200):
        calls.clear()
        first = day - (20 if day % 5 == 0 else 3)
        model.update(X[first : day + 1] + day, revise=True)
        assert len(calls) <= 30 / refit + 1


def test_a_member_in_a_pipeline_resumes_too(monkeypatch):
    steps = [("root", PowerScaler()), ("ridge", RidgeForecaster(refit=1))]
    X, members = DEMAND["load"], [ForecastPipeline(steps), NaiveForecaster()]
    model = AutoForecaster(members).fit(X[:60]).update(X[60:170])
    learn_more, calls = RidgeForecaster._learn_more, []
    monkeypatch.setattr(
        RidgeForecaster, "_learn_more", lambda *a: calls.append(1) or learn_more(*a)
    )
    for day in range(170, 185):
        calls.clear()
        model.update(X[day - 3 : day + 1] * (1 + day / 1e4), revise=True)
        assert len(calls) <= 3 * 14  # The rows since a snapshot, in three passes.


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("has_weather", [True, False])
def test_a_band_after_revisions_needs_no_replay(monkeypatch, has_weather):
    X, roles = (DEMAND, ROLES) if has_weather else (DEMAND["load"], {"holidays": "US"})
    fitted = PredictionBands(AutoForecaster(MEMBERS[:1], **roles)).fit(X[:N_FITTED])
    quick, revised = copy.deepcopy(fitted), X.copy()
    for stop, n_revised in [(160, 40), (161, 1), (162, 8), (170, 20), (170, 3)]:
        rows = slice(stop - n_revised, stop)
        revised.iloc[rows] = X[rows] * (1 + n_revised / 200)
        known = X[["temperature"]][stop:] if has_weather else None
        quick.update(revised[rows], revise=True)
        at_once = copy.deepcopy(fitted).update(revised[:stop], revise=True)
        expected = at_once.forecast_interval(5, known)
        assert_allclose(quick.forecast_interval(5, known), expected)
    forecast, counts = RidgeForecaster._forecast_series, []
    monkeypatch.setattr(
        RidgeForecaster,
        "_forecast_series",
        lambda *a: counts.append(len(a[2])) or forecast(*a),
    )
    quick.forecast_interval(5, known)
    assert max(counts) == 1
