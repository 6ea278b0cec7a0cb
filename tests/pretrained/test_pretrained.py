"""What goes to a pretrained model and comes back, with a fake in its place."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skfts import (
    AutoForecaster,
    NaiveForecaster,
    PredictionBands,
    PretrainedForecaster,
    backtest,
    forecast_report,
)
from skfts._core.features.day_effects import without_effects
from skfts.cli import main
from skfts.pretrained import _loading
from skfts.testing import parametrize_with_contract

DAYS = pd.date_range("2021-01-04", periods=400, name="time")


def panel(**series):
    frames = {k: pd.DataFrame(v, DAYS[: len(v)]) for k, v in series.items()}
    return pd.concat(frames, axis=1)


def standard(values):
    return (values - values.mean()) / values.std()


@parametrize_with_contract(
    [
        PretrainedForecaster(form="points"),
        PretrainedForecaster(form="scores"),
        AutoForecaster([NaiveForecaster("mean")], pretrained="fake"),
    ]
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_contract(fake_model, estimator, check):
    check(estimator)


def test_the_model_reads_the_right_values(fake_model, rng):
    load, heat, price = rng.normal(size=(3, 30, 4))
    X = panel(price=price, load=load, heat=heat)
    model = PretrainedForecaster(
        context_length=10,
        target="load",
        past_only="price",
        holidays=[DAYS[27], DAYS[29]],
    )
    model.fit(X[:28]).forecast(2, known=X[["heat"]][28:])
    [task] = fake_model.inputs
    flags, heat = np.repeat([0, 0, 1, 0, 1], 4), heat.ravel()
    pasts = [heat[102:112], flags[2:12], price.ravel()[102:112]]
    ordinary = without_effects(model._effects, model._history).values
    assert_allclose(ordinary[:20], load[:20])
    assert_allclose(task["target"], [standard(ordinary.ravel()[102:112])], atol=1e-6)
    for given, expected in zip(task["past_covariates"].values(), pasts, strict=True):
        assert_allclose(given, standard(expected), atol=1e-6)
    futures = zip(
        task["future_covariates"].values(), [heat[112:], flags[12:]], strict=True
    )
    for (given, expected), past in zip(futures, pasts, strict=False):
        assert_allclose(given * past.std() + past.mean(), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("form", "period"), [("unfolded", 5), ("points", 1), ("scores", 1)]
)
@pytest.mark.parametrize("n_series", [1, 35])
def test_each_value_returns_to_its_place(fake_model, rng, form, period, n_series):
    fake_model.period, X = period, 1e9 + rng.normal(size=(20, 5, n_series))
    model = PretrainedForecaster(form=form).fit(X[:15])
    assert_allclose(model.predict(X[15:]) - 1e9, X[14:19] - 1e9, atol=1e-4)
    low, middle, high = model.forecast_quantiles(2)
    assert_allclose(middle - 1e9, X[[14, 14]] - 1e9, atol=1e-4)
    assert (low < middle).all()
    assert (middle < high).all()
    assert_array_equal(model.predict_quantiles(X[15:], 0.9)[0][0], high[0])


def test_quantiles_are_interpolated_and_end_with_the_models(fake_model, rng):
    X = rng.normal(size=(20, 5))
    model = PretrainedForecaster().fit(X)
    [between] = model.forecast_quantiles(1, 0.3)
    assert_allclose(between, X[-1, -1] - 0.2 * X.std(), atol=1e-6)
    with pytest.warns(UserWarning, match="from 0.01 to 0.99"):
        model.forecast_quantiles(1, 0.999)


def test_the_form_follows_the_curves(fake_model, rng):
    def form(X):
        return PretrainedForecaster().fit(X).form_

    def by_age(n_ages):
        return np.linspace(-8, 0, n_ages) + 0.05 * rng.normal(size=(40, n_ages))

    assert (
        form(np.sin(np.arange(24) * np.pi / 12) + by_age(24) - by_age(24)) == "unfolded"
    )
    assert (form(by_age(100)), form(by_age(200))) == ("points", "scores")
    assert (
        form(pd.DataFrame(rng.normal(size=(40, 4)), columns=[1, 2, 5, 10])) == "points"
    )


def test_each_series_goes_on_from_its_last_seen_point(fake_model, rng):
    X = rng.normal(size=(20, 5, 3))
    known = np.full((1, 5, 3), np.nan)
    known[0, :3, 0], known[0, [0, 2, 3], 1] = [1, 2, 3], [4, 5, 6]
    model = PretrainedForecaster().fit(X)
    today, tomorrow = model.forecast(2, known)
    assert_allclose(today[:, 0], [1, 2, 3, 3, 3], atol=1e-5)
    assert_allclose(today[:, 1], [4, X[-1, -1, 1], 5, 6, 6], atol=1e-5)
    assert_allclose(tomorrow[:, 1], 6, atol=1e-5)
    assert_allclose(today[:, 2], X[-1, -1, 2], atol=1e-5)
    low, high = model.forecast_quantiles(1, [0.1, 0.9], known)
    assert_array_equal(low == high, ~np.isnan(known))


def test_a_partly_seen_curve_moves_the_other_points(fake_model, rng):
    X = rng.normal(size=(200, 1)).cumsum(axis=0) + 0.01 * rng.normal(size=(200, 3))
    model = PretrainedForecaster(form="points").fit(X)
    known = [[X[-1, 0] + 1, np.nan, np.nan]]
    assert_allclose(model.forecast(1, known), X[-1:] + 1, atol=0.1)
    assert_allclose(
        model.forecast_quantiles(1, 0.5, known)[0], model.forecast(1, known)
    )
    assert len(fake_model.inputs) < 3 * 60


def test_a_context_of_gaps_is_reported(fake_model, rng):
    X = rng.normal(size=(20, 5, 2))
    X[-3:, :, 0] = np.nan
    with pytest.warns(UserWarning, match="no value among the 10"):
        forecast = PretrainedForecaster(context_length=10).fit(X).forecast(1)
    assert_allclose(forecast[0, :, 0], X[:-3, :, 0].mean(axis=0))


def test_calls_are_batched_and_never_repeated(fake_model, rng):
    X = rng.normal(size=(60, 6))
    model = PretrainedForecaster().fit(X[:40])
    model.predict(X[40:])
    model.predict_quantiles(X[40:])
    backtest(model, X, 40, refit=5)
    assert (len(fake_model.inputs), fake_model.n_calls) == (20, 1)


def driven(rng):
    """Return a load that the fake forecasts well, as it alone reads the covariate."""
    heat = rng.normal(size=(400, 4))
    return panel(load=50 + heat + 0.1 * rng.normal(size=heat.shape), heat=heat)


def with_member(**params):
    return AutoForecaster(
        [("mean", NaiveForecaster("mean"))], pretrained="fake", **params
    )


@pytest.mark.parametrize("horizon", [1, 3])
def test_the_weight_is_learnt_from_few_calls(fake_model, rng, horizon):
    X = driven(rng)
    model = with_member(target="load", horizon=horizon).fit(X[:390])
    assert len(fake_model.inputs) <= 56
    assert model.weights_["pretrained"] > 0.9
    assert model.leaderboard_.index[0] == "pretrained"
    assert_allclose(model.leaderboard_["weight"].sum(), 1)
    assert_allclose(model.step_weights_.sum(axis=1), 1)
    assert -model.score(X[390:]) < 0.25
    # The last value is twice as far from the next as the mean is, and adds nothing.
    alone = with_member(horizon=horizon).fit(X["load"])
    assert alone.weights_.get("pretrained", 0) < 0.15


def test_updates_bands_and_reports_make_few_calls(fake_model, rng):
    X = driven(rng)
    model = PredictionBands(with_member(target="load")).fit(X[:300])
    n_fitting = len(fake_model.inputs)
    model = pickle.loads(pickle.dumps(model.update(X[300:399])))
    known = X[["heat"]][399:]
    lower, upper = model.forecast_interval(1, known)
    model.forecast_quantiles(1, known=known)
    assert len(fake_model.inputs) == n_fitting + 1
    assert_allclose((lower + upper) / 2, model.forecast(1, known), rtol=0.01)
    forecast_report(X["heat"], PretrainedForecaster())
    assert len(fake_model.inputs) < n_fitting + 100


@pytest.mark.parametrize(
    "flags", ["{} --pretrained", "--pretrained {}", "{} --pretrained x"]
)
def test_the_command_adds_the_member(fake_model, rng, tmp_path, capsys, flags):
    path = tmp_path / "walk.csv"
    pd.DataFrame(rng.normal(size=120).cumsum().reshape(30, 4), DAYS[:30]).to_csv(path)
    assert main(["forecast", "--level", "0", *flags.format(path).split()]) == 0
    assert "Read 30 curves" in capsys.readouterr().out
    assert fake_model.inputs
    assert main(["forecast", str(path), "--pretrained", "--model", "far"]) == 1


def test_a_missing_extra_names_the_remedy(monkeypatch, rng):
    monkeypatch.setattr(_loading, "find_spec", lambda name: None)
    with pytest.raises(ImportError, match=r"\[pretrained\]"):
        AutoForecaster(pretrained="amazon/chronos-2").fit(rng.normal(size=(30, 4)))
    with pytest.raises(ValueError, match="hub name"):
        AutoForecaster(pretrained=True).fit(rng.normal(size=(30, 4)))


def test_nothing_else_imports_torch():
    code = (
        "import sys, skfts, skfts.cli; skfts.PretrainedForecaster(); "
        "assert not {'torch', 'chronos', 'huggingface_hub'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
