"""Targets, covariates and holidays, as they come and through every wrapper."""

import copy
import warnings

import holidays
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from skfda import FDataGrid
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from skfts import (
    AutoForecaster,
    EnsembleForecaster,
    FARForecaster,
    ForecastPipeline,
    FPCAForecaster,
    FSSAForecaster,
    KernelRidgeForecaster,
    NaiveForecaster,
    PredictionBands,
    RidgeForecaster,
    RKHSPointForecaster,
    SegmentedVARForecaster,
    SmoothingForecaster,
    forecast_report,
)
from skfts.datasets import make_demand
from skfts.metrics import coverage, mae, rmse
from skfts.model_selection import backtest, covariate_importance
from skfts.plotting import plot_forecast, plot_importance
from skfts.preprocessing import AsinhScaler, CovariateAdjuster, PowerScaler, fold_series

DEMAND = make_demand(500, random_state=1)
SHORT = DEMAND[:100]
LOAD, WEATHER = SHORT["load"], SHORT[["temperature"]]


def adjusted(model, **roles):
    return ForecastPipeline(
        [("adjust", CovariateAdjuster()), ("model", model)], **roles
    )


def beside(X, **more):
    """Add covariates to a panel: frames of curves, or a value a day."""
    frames = {name: X[name] for name in X.columns.unique(0)}
    for name, values in more.items():
        is_daily = np.ndim(values) == 1
        frames[name] = pd.DataFrame({0: values}, X.index) if is_daily else values
    return pd.concat(frames, axis=1)


def predictions(X, n=80, **roles):
    return RidgeForecaster(target="load", **roles).fit(X[:n]).predict(X[n:])


def wrappers(**roles):
    ridge = RidgeForecaster(**roles)
    members = {"ridge": RidgeForecaster(), "far": adjusted(FARForecaster())}
    return {
        "ridge": ridge,
        "kernel": KernelRidgeForecaster(**roles),
        "adjuster": adjusted(FARForecaster(), **roles),
        "scaled": ForecastPipeline([("asinh", AsinhScaler()), ("ridge", ridge)]),
        "ensemble": EnsembleForecaster([ridge, NaiveForecaster()], half_life=10),
        "bands": PredictionBands(ridge, 0.8),
        "auto": AutoForecaster(members, verbose=False, **roles),
    }


each_wrapper = pytest.mark.parametrize("name", wrappers())


@each_wrapper
@pytest.mark.parametrize("past_only", [None, "temperature"])
def test_no_forecast_reads_what_is_not_known(name, past_only):
    model = wrappers(target="load", past_only=past_only, holidays="US")[name]
    before = model.fit(SHORT[:80]).predict(SHORT[80:])
    for series in ("load", "temperature"):
        changed = SHORT.copy()
        changed.loc[changed.index[90] :, series] = 2 * SHORT[series][90:].to_numpy()
        moved = (model.predict(changed[80:]) - before).abs().max(axis=1) > 1e-6
        is_ahead = series == "temperature" and past_only is None
        assert moved.argmax() == (10 if is_ahead else 11)


@each_wrapper
def test_forecast_agrees_with_predict(name):
    model = wrappers(target="load", holidays="US")[name].fit(SHORT[:90])
    predicted = model.predict(SHORT[90:])
    model.update(SHORT[90:97])
    blank = SHORT[97:].copy()
    blank["load"] = np.nan
    # By date: even beside rows that are not wanted.
    for known in (WEATHER[97:], blank, WEATHER):
        assert_frame_equal(model.forecast(1, known), predicted[7:8], check_freq=False)


@each_wrapper
def test_absent_covariates_are_named_with_their_date(name):
    model = wrappers(target="load")[name].fit(SHORT[:90])
    with pytest.raises(ValueError, match=r"'temperature' has no value for 2022-04-01"):
        model.forecast(1)
    with pytest.raises(ValueError, match=r"2022-04-03"):
        model.forecast(3, WEATHER[90:92])
    with pytest.raises(ValueError, match=r"2022-04-01"):
        model.forecast(1, WEATHER[95:])


@each_wrapper
def test_a_past_only_covariate_needs_no_future(name):
    model = wrappers(target="load", past_only="temperature")[name].fit(SHORT[:90])
    assert_allclose(model.forecast(5), model.forecast(5, WEATHER[90:] + 30))


def test_every_kind_of_input_gives_the_same_numbers():
    values = SHORT.to_numpy().reshape(100, 2, 24).transpose(0, 2, 1)
    dates = SHORT.index.strftime("%Y-%m-%d")
    names = {"coordinate_names": ["load", "temperature"], "sample_names": dates}
    flat = SHORT.set_axis([f"{name}_{hour}" for name, hour in SHORT], axis=1)
    polars = pl.DataFrame({"time": list(SHORT.index.date), **flat.to_dict("list")})
    expected = predictions(SHORT, holidays="US").to_numpy()
    grid = predictions(FDataGrid(values, range(24), **names), holidays="US")
    assert_allclose(grid.data_matrix[..., 0], expected)
    assert_allclose(predictions(polars, holidays="US").drop("time"), expected)
    bare = RidgeForecaster(target=0, period=7).fit(values[:80])
    assert rmse(LOAD[80:].to_numpy(), bare.predict(values[80:])) < 40
    assert_allclose(bare.forecast(1, values[80:81, :, 1:]), bare.predict(values[80:81]))


def test_series_are_matched_by_name():
    X = beside(SHORT, wind=SHORT["temperature"] ** 2)
    model = RidgeForecaster(target="load").fit(X[:80])
    shuffled = X[["wind", "temperature", "load"]]
    known = shuffled[80:].drop(columns="load", level=0)
    assert_frame_equal(model.predict(shuffled[80:]), model.predict(X[80:]))
    assert_frame_equal(
        model.forecast(2, known), model.forecast(2, known[["temperature", "wind"]])
    )


@pytest.mark.parametrize("kind", ["flag", "number", "words", "category", "codes"])
def test_a_value_a_day_of_any_kind_is_used(kind, rng):
    is_event = rng.random(100) < 0.3
    words = np.where(is_event, "match", "none")
    event = {
        "flag": is_event,
        "number": 5.0 * is_event,
        "words": words,
        "category": pd.Categorical(words),
        "codes": pd.Categorical(7 * is_event),
    }[kind]
    X = SHORT.copy()
    X["load"] += 300 * is_event[:, None]
    known, unknown = predictions(beside(X, event=event)), predictions(X)
    assert rmse(X["load"][80:], known) < 0.4 * rmse(X["load"][80:], unknown)


def test_a_new_level_warns_and_gives_numbers():
    X = beside(SHORT, sky=np.resize(["sun", "rain", "sun"], 100))
    X.loc[X.index[90], "sky"] = "hail"
    with pytest.warns(UserWarning, match=r"\['hail'\], which the fit did not see"):
        assert rmse(LOAD[80:], predictions(X)) < 40


def test_a_finer_covariate_is_averaged_and_a_coarser_interpolated():
    hourly = SHORT["temperature"]
    early, late = hourly - 1, (hourly + 1).rename(columns=lambda hour: hour + 0.5)
    finer = beside(SHORT[["load"]], temperature=early.join(late).sort_index(axis=1))
    assert_allclose(predictions(finer), predictions(SHORT), rtol=1e-6)
    sparse = hourly.iloc[:, ::3]
    filled = sparse.reindex(columns=hourly.columns).interpolate(axis=1)
    coarser, same = (beside(SHORT[["load"]], temperature=t) for t in (sparse, filled))
    assert_allclose(predictions(coarser), predictions(same), rtol=1e-6)


@pytest.mark.parametrize("step", ["30min", "3h", "D"])
def test_a_covariate_with_its_own_step_in_a_long_table(step):
    stamps = pd.date_range("2022", periods=2400, freq="h")
    load, hourly = (
        pd.Series(SHORT[k].stack().array, stamps) for k in SHORT.columns.unique(0)
    )
    coarse = hourly.resample(step).mean().interpolate()
    X = fold_series(pd.concat({"load": load, "temperature": coarse}, axis=1, sort=True))
    observed, alone = X["load"][80:], predictions(SHORT[["load"]])
    predicted = predictions(X)
    assert predicted.notna().all(axis=None)
    assert rmse(observed, predicted) < 0.95 * rmse(LOAD[80:], alone)


def test_gaps_in_both_cost_little(rng):
    X = SHORT.mask(rng.random(SHORT.shape) < 0.05)
    X.iloc[[20, 50], :24] = X.iloc[[30, 31], 24:] = np.nan
    assert rmse(LOAD[80:], predictions(X)) < 1.3 * rmse(LOAD[80:], predictions(SHORT))
    X.iloc[85, 24:] = np.nan
    with pytest.warns(UserWarning, match="no value for 2022-03-27"):
        assert predictions(X).notna().all(axis=None)


@each_wrapper
def test_a_covariate_that_was_constant_in_the_fit_does_no_harm(name):
    X = beside(SHORT, tariff=np.where(np.arange(100) < 85, 3.0, 1e6))
    model = wrappers(target="load")[name]
    with_it, without = (-model.fit(Y[:80]).score(Y[80:]) for Y in (X, SHORT))
    assert with_it < 1.1 * without


@pytest.mark.parametrize("model", [RidgeForecaster, KernelRidgeForecaster])
def test_noise_costs_little_and_units_nothing(model, rng):
    def error(X):
        return -model(target="load").fit(X[:400]).score(X[400:])

    noise = DEMAND["load"] * 0 + rng.normal(size=(500, 24))
    assert error(beside(DEMAND, noise=noise)) < 1.03 * error(DEMAND)
    kelvin = beside(DEMAND, temperature=1e3 * (DEMAND["temperature"] + 273))
    assert error(kelvin) == pytest.approx(error(DEMAND), rel=1e-4)


def test_holidays_by_code_or_by_date_are_foreseen():
    calendar, day = holidays.US(years=range(2021, 2025)), "2023-02-20"
    by_code = predictions(DEMAND, 400, holidays="US")
    assert_allclose(predictions(DEMAND, 400, holidays=calendar), by_code)
    by_date = predictions(DEMAND, 400, holidays=list(calendar))  # These have no names.
    assert_allclose(predictions(DEMAND, 400, holidays=[*map(str, calendar)]), by_date)
    observed, plain = DEMAND["load"].loc[[day]], predictions(DEMAND, 400)
    for ours in (by_code, by_date):
        assert mae(observed, ours.loc[[day]]) < 0.5 * mae(observed, plain.loc[[day]])


def test_working_days_with_gaps_take_their_dates_from_known():
    X = DEMAND[DEMAND.index.day_of_week < 5][:200]
    X = X.drop(X.index[[10, 33, 71, 120, 150]])
    bands = PredictionBands(RidgeForecaster(target="load", holidays="US")).fit(X[:-3])
    known = X[-3:][["temperature"]]
    lower, upper = bands.forecast_interval(3, known)
    assert list(lower.index) == list(known.index)
    assert coverage(X["load"][-3:], lower, upper) > 0.6
    model = AutoForecaster([bands.forecaster], verbose=False).fit(X[:-3])
    assert_frame_equal(model.forecast(3, known), bands.forecast(3, known))
    result = backtest(clone(bands.forecaster).set_params(horizon=3), X, -10)
    assert result.rmse < 100


@pytest.mark.parametrize(
    ("roles", "X", "message"),
    [
        ({"target": "lod"}, SHORT, r"'lod'.*\['load', 'temperature'\]"),
        ({"target": "load", "past_only": "wind"}, SHORT, "past_only names 'wind'"),
        ({"target": "load", "past_only": "load"}, SHORT, "is the target"),
        ({"past_only": "temperature"}, SHORT, "needs a target"),
        ({"target": "load"}, LOAD, "needs a panel"),
        ({"target": "load"}, beside(SHORT, x=np.full(100, np.nan)), "'x' is all NaN"),
        ({"target": "load"}, beside(SHORT, x=np.full(100, np.inf)), "'x' is infinite"),
        ({"target": "load"}, beside(SHORT, x=SHORT.index), "holds times"),
        ({"target": "load"}, beside(SHORT, x=SHORT.index.astype(str)), "100 levels"),
        ({"holidays": "Atlantis"}, LOAD, "'Atlantis' is no code"),
        ({"holidays": "US-XX"}, LOAD, "'US-XX' is no code"),
        ({"holidays": [1, 2]}, LOAD, "list of dates"),
        ({"holidays": "US"}, LOAD.to_numpy(), "holidays needs dates"),
        ({"holidays": "US"}, LOAD[::7], "a curve per day"),
    ],
)
@pytest.mark.parametrize("name", ["ridge", "adjuster", "auto"])
def test_bad_roles(name, roles, X, message):
    with pytest.raises(ValueError, match=message):
        wrappers(**roles)[name].fit(X)


def test_later_rows_must_have_the_fitted_series():
    model = RidgeForecaster(target="load").fit(SHORT[:80])
    with pytest.raises(ValueError, match="lacks the series 'temperature'"):
        model.predict(SHORT[80:][["load"]])
    with pytest.raises(ValueError, match="has the series 'temp'"):
        model.forecast(1, WEATHER.rename(columns={"temperature": "temp"}))


def test_a_covariate_that_nothing_reads_is_announced():
    model = ForecastPipeline([("far", FARForecaster())], target="load", holidays="US")
    with pytest.warns(UserWarning, match=r"reads \['temperature', 'holidays'\]"):
        model.fit(SHORT)
    assert_allclose(model.forecast(2), FARForecaster().fit(LOAD).forecast(2))


def test_parts_must_agree_on_the_target():
    model = adjusted(RidgeForecaster(target="temperature"), target="load")
    with pytest.raises(ValueError, match="disagree on target"):
        model.fit(SHORT)


@pytest.mark.parametrize(
    "model",
    [FSSAForecaster(), FARForecaster(), FPCAForecaster(), RKHSPointForecaster()],
    ids=repr,
)
def test_the_adjuster_gives_covariates_to_every_family(model):
    alone = clone(model).fit(DEMAND["load"][:400]).score(DEMAND["load"][400:])
    helped = adjusted(model, target="load").fit(DEMAND[:400]).score(DEMAND[400:])
    assert -helped < 0.6 * -alone


def test_the_adjuster_gives_covariates_to_a_panel(rng):
    other = 0.5 * DEMAND["load"] + rng.normal(0, 5, (500, 24))
    X, targets = beside(DEMAND, other=other), ["load", "other"]
    alone = SegmentedVARForecaster().fit(X[targets][:400]).score(X[targets][400:])
    model = adjusted(SegmentedVARForecaster(), target=targets).fit(X[:400])
    assert -model.score(X[400:]) < 0.6 * -alone


def test_the_adjuster_removes_an_effect_and_puts_it_back(rng):
    noise = LOAD * 0 + rng.normal(size=LOAD.shape)
    driver = LOAD * 0 + rng.uniform(-1, 1, LOAD.shape)
    X = pd.concat({"load": 50 * driver + noise, "driver": driver}, axis=1)
    adjuster = CovariateAdjuster(target="load").fit(X[:80])
    rest = adjuster.transform(X[80:])
    assert rmse(noise[80:], rest) < 1
    assert_allclose(adjuster.inverse_transform(rest, X[80:]), X["load"][80:])
    with pytest.raises(ValueError, match="Pass them as known"):
        adjuster.inverse_transform(rest)


def test_searches_and_backtests_score_the_target():
    model = RidgeForecaster(target="load")
    search = GridSearchCV(
        model, {"alpha": [1, 1e6]}, cv=TimeSeriesSplit(2), scoring=mae
    )
    assert search.fit(SHORT).best_params_ == {"alpha": 1}
    fits = [clone(model).fit(SHORT[:n]) for n in range(96, 100)]
    expected = pd.concat([fit.forecast(1, WEATHER) for fit in fits])
    result = backtest(model, SHORT, -4, verbose=False)
    assert result.rmse == pytest.approx(rmse(LOAD[-4:], expected))


def test_bands_are_narrower_for_the_covariates():
    def band(X, **roles):
        bands = PredictionBands(RidgeForecaster(**roles), 0.9).fit(X[:400])
        return bands.predict_interval(X[400:])

    (low, high), (lower, upper) = band(DEMAND, target="load"), band(DEMAND["load"])
    assert coverage(DEMAND["load"][400:], low, high) > 0.8
    assert np.mean(high - low) < 0.7 * np.mean(upper - lower)


def test_importance_is_the_error_without_each(rng):
    X = beside(DEMAND, noise=rng.normal(size=500))
    table = covariate_importance(RidgeForecaster(target="load", holidays="US"), X)
    assert list(table.index) == ["temperature", "holidays", "noise", "(all)"]
    full, blind = (
        rmse(X["load"][350:], predictions(Y, 350, holidays="US"))
        for Y in (X, X.drop(columns="temperature", level=0))
    )
    assert_allclose(table.loc["temperature"], [blind, blind / full - 1])
    assert abs(table.loc["noise", "increase"]) < 0.02
    ax = plot_importance(table)
    assert_allclose([bar.get_width() for bar in ax.patches], table["increase"])
    with pytest.raises(ValueError, match="reads no covariates"):
        covariate_importance(FARForecaster(), LOAD)


def test_auto_uses_the_covariates_and_tells_their_worth():
    X = DEMAND[300:430]
    model = AutoForecaster(target="load", holidays="US", verbose=False).fit(X[:100])
    assert not model.leaderboard_["note"].str.startswith("Failed").any()
    alone = rmse(X["load"][100:], predictions(X[["load"]], 100))
    assert -model.score(X[100:]) < 0.9 * alone
    assert model.covariate_importance()["increase"]["temperature"] > 0.3
    predicted, stepped = model.predict(X[100:]), copy.deepcopy(model).update(X[100:120])
    assert stepped.weights_ != model.weights_
    assert_allclose(stepped.forecast(1, X[["temperature"]][120:]), predicted[20:21])


def test_report_and_picture_take_covariates():
    model = RidgeForecaster(target="load")
    report = forecast_report(SHORT[:98], model, steps=2, known=WEATHER[98:])
    assert_allclose(report.forecast, model.fit(SHORT[:98]).forecast(2, WEATHER[98:]))
    assert report.backtest.rmse < report.baseline.rmse < 200
    ax = plot_forecast(SHORT[:98], report.forecast, series="load", n_history=1)
    assert_allclose(ax.lines[0].get_ydata(), LOAD.iloc[97])
    with pytest.raises(ValueError, match="Name it as series"):
        plot_forecast(SHORT[:98], report.forecast)


def test_temperature_halves_the_error_on_new_englands_load(data_dir):
    table = pd.read_csv(data_dir / "isone_load.csv.gz", index_col=0, parse_dates=True)
    X = fold_series(table, partial="drop").loc[:"2005"]
    observed = X["load"][-200:]
    helped = mae(observed, predictions(X, -200, holidays="US"))
    assert helped < 0.6 * mae(observed, predictions(X[["load"]], -200))


@pytest.mark.parametrize("past_only", [None, "temperature"])
def test_a_pipeline_goes_on_from_its_last_update(past_only):
    X = make_demand(160, random_state=0)
    X.iloc[100:135, 24:] = np.nan
    steps = [
        ("root", PowerScaler()),
        ("weather", CovariateAdjuster()),
        ("model", SmoothingForecaster()),
    ]
    model = ForecastPipeline(steps, target="load", past_only=past_only, holidays="US")
    with warnings.catch_warnings(action="ignore"):
        expected = model.fit(X[:80]).predict(X[80:]).to_numpy()
        for start, stop in [(80, 90), (90, 130), (130, 131), (131, 135), (135, 150)]:
            predicted = model.update(X[start:stop]).predict(X[stop : stop + 3])
            assert_allclose(predicted, expected[stop - 80 : stop - 77])
