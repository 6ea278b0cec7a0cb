"""Long tables, covariates of each series' own, and series that come and go."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from skfts import (
    AutoForecaster,
    BatchForecaster,
    ClimatologyForecaster,
    CurveOutlierDetector,
    FARForecaster,
    ForecastPipeline,
    KernelRidgeForecaster,
    PredictionBands,
    PretrainedForecaster,
    RidgeForecaster,
    SmoothingForecaster,
    backtest,
)
from skfts._core.data.covariates import descriptions
from skfts.inspection import explain_forecast, response_curve
from skfts.metrics import coverage, mae
from skfts.plotting import plot_forecast
from skfts.preprocessing import (
    CovariateAdjuster,
    CurveImputer,
    covariate_scenarios,
    fold_series,
    unfold_series,
)

pytestmark = pytest.mark.filterwarnings("ignore:.* series, such as")

SHAPE = np.array([0.6, 1.0, 1.2, 0.8])


def long_table(n_series=3, n_days=120, zone=None):
    """Return shops that each have a size and promotions, and share the weather."""
    rng = np.random.default_rng(0)
    times = pd.date_range("2024", periods=4 * n_days, freq="6h", tz=zone, name="ds")
    heat, tables = rng.normal(size=n_days).repeat(4), []
    for number in range(n_series):
        promo = 1.0 * (rng.random(n_days) < 0.4).repeat(4)
        y = 100 * np.tile(SHAPE, n_days) - 20 * (times.day_of_week > 4)
        y = (y + 30 * promo + 5 * heat + rng.normal(size=len(times))) * (number + 1)
        columns = {"y": y, "promo": promo, "heat": heat}
        tables.append(pd.DataFrame({"unique_id": f"s{number}", "ds": times} | columns))
    return pd.concat(tables, ignore_index=True)


def fleet(*args):
    return fold_series(long_table(*args), time="ds", by="unique_id")


def target(X):
    return X.xs("y", axis=1, level=1)


def known(X):
    return X.drop(columns="y", level=1)


def auto(**params):
    return AutoForecaster(verbose=False, **params)


def relative_errors(forecasts, X):
    errors = (forecasts - target(X)).abs().mean().groupby(level=0, sort=False).mean()
    return errors / [int(name[1:]) + 1 for name in errors.index]


@pytest.mark.parametrize("values", [["y"], ["y", "promo", "kind"]])
@pytest.mark.parametrize("library", [pd, pl])
def test_a_long_table_folds_and_comes_back(values, library, rng):
    table = long_table(zone="UTC").assign(kind=rng.choice(["a", "b"], 1440))
    table = table[["unique_id", "ds", *values]].drop(index=[*range(480, 600), 1000])
    shuffled = table.sample(frac=1, random_state=0)
    given = shuffled if library is pd else pl.from_pandas(shuffled)
    X = fold_series(given, time="ds", by="unique_id")
    assert X.columns.nlevels == 2 + (len(values) > 1)
    alone = fold_series(table.query("unique_id == 's2'").set_index("ds")["y"])
    assert_allclose(X["s2"] if len(values) == 1 else X["s2"]["y"], alone)
    back = unfold_series(X, long=True)
    assert isinstance(back, library.DataFrame)
    back = back if library is pd else back.to_pandas()
    back = back.sort_values(["unique_id", "ds"], ignore_index=True)
    assert_frame_equal(back, table.reset_index(drop=True), check_dtype=False)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda t: pd.concat([t, t[500:501]]), "of 's1' is repeated"),
        (lambda t: t.rename(columns={"ds": "time"}), "time names 'ds'"),
        (lambda t: t.assign(unique_id=t["unique_id"][:-1]), "has no 'unique_id'"),
        (lambda t: t.assign(ds=t["ds"].dt.strftime("%d/%m/%y %H")), "must hold time"),
    ],
)
def test_a_bad_long_table_is_refused(change, cause):
    with pytest.raises(ValueError, match=cause):
        fold_series(change(long_table()), time="ds", by="unique_id")


def adjusted(target):
    steps = [("adjust", CovariateAdjuster()), ("smooth", SmoothingForecaster(7))]
    return ForecastPipeline(steps, target=target)


@pytest.mark.parametrize(
    "model",
    [
        RidgeForecaster,
        KernelRidgeForecaster,
        ClimatologyForecaster,
        BatchForecaster,
        adjusted,
        PretrainedForecaster,
    ],
)
def test_each_series_reads_its_own_covariates(model, fake_model):
    X = fleet()
    together = model(target="y").fit(X[:-3])
    forecast = together.forecast(3, known(X[-3:]))
    alone = (
        model(target="y").fit(X["s1"][:-3]).forecast(3, X["s1"][-3:].drop(columns="y"))
    )
    assert_allclose(forecast["s1"], alone, rtol=0.01 if model is adjusted else 1e-6)
    reordered = known(X[-3:])[["s2", "s0", "s1"]]
    assert_frame_equal(
        pickle.loads(pickle.dumps(together)).forecast(3, reordered), forecast
    )
    assert list(unfold_series(forecast, long=True)) == ["unique_id", "ds", "y"]


def test_a_shared_covariate_is_held_once_and_must_stay_shared():
    table = (
        long_table().drop(index=range(480, 600)).assign(area=lambda t: t["unique_id"])
    )
    X = fold_series(table, time="ds", by="unique_id")
    with pytest.warns(UserWarning, match="'area' never changes"):
        model = BatchForecaster(target="y").fit(X[:-1])
    names = [d["name"] for d in descriptions(model._history.covariates)]
    assert names == ["promo"] * 3 + ["heat"]
    later = known(X[-1:]).copy()
    later.loc[:, ("s2", "heat")] = 3.0
    with pytest.raises(ValueError, match="At 2024-04-29 that of 's2' differs"):
        model.forecast(1, later)


def test_known_may_be_one_column_of_a_long_table_or_shared_weather():
    table = long_table().drop(columns="promo")
    X = fold_series(table, time="ds", by="unique_id")
    model = BatchForecaster(target="y").fit(X[:-1])
    expected = model.forecast(1, known(X[-1:]))
    column = fold_series(table.drop(columns="y"), time="ds", by="unique_id")[-1:]
    for given in (column, X["s0"][["heat"]][-1:]):
        assert_frame_equal(model.forecast(1, given), expected)


def test_a_series_without_its_covariates_costs_no_other_its_forecast():
    X = fleet()
    model = BatchForecaster(target="y").fit(X[:-1])
    with pytest.warns(UserWarning, match="'promo' of series 's2' has 0 of"):
        forecast = model.forecast(1, known(X[-1:])[["s0", "s1"]])
    assert_frame_equal(forecast["s1"], model.forecast(1, known(X[-1:]))["s1"])
    with pytest.raises(ValueError, match="'promo' has no value"):
        model.forecast(1, X[-1:].drop(columns=["y", "promo"], level=1))


def test_events_closures_and_spikes_belong_to_their_own_series():
    table = long_table(3, 200).assign(sale=0.0, shut=0.0)
    day, is_first = (table.index % 800) // 4, table["unique_id"] == "s0"
    table.loc[is_first & (day == 150), "sale"] = 1
    table.loc[day == 150, "y"] *= 9
    table.loc[is_first & (day % 13 == 4), ["shut", "y"]] = 1, 0
    X = fold_series(table, time="ds", by="unique_id")
    model = BatchForecaster(target="y").fit(X[:-1])
    assert model.spikes_.iloc[150].groupby(level=0).any().tolist() == [
        False,
        True,
        True,
    ]
    assert (model.predict(X[-1:]) == 0).all().groupby(level=0).all().tolist() == [
        True,
        False,
        False,
    ]


@pytest.fixture(scope="module", params=[4, 26], ids=["small", "large"])
def bands(request):
    """Return a model whose second series is a week old, and whose third is empty."""
    X = fleet(request.param, 140)
    given = X[:120].copy()
    given.loc[given.index[:-7], "s1"] = given["s2"] = np.nan
    with pytest.warns(UserWarning, match="1 series, such as") as caught:
        model = PredictionBands(auto(target="y"), n_refits=1).fit(given)
    told = " ".join(str(warning.message) for warning in caught)
    assert "['s2'], are empty" in told
    assert "['s1'], are new" in told
    return model, X


def test_new_and_empty_series_cost_no_other_its_result(bands):
    model, X = bands
    ahead, later = known(X[120:122]), X[120:].copy()
    later["s2"] = np.nan
    answers = [
        model.forecast(2, ahead),
        *model.forecast_quantiles(2, [0.1, 0.9], ahead),
    ]
    for curves in (*answers, *model.forecast_interval(2, ahead)):
        assert curves["s2"].isna().all(axis=None)
        assert curves.drop(columns="s2").notna().all(axis=None)
    errors = relative_errors(model.predict(later), X)
    assert errors.drop(["s1", "s2"]).max() < 2.5
    assert errors["s1"] < 0.7 * relative_errors(target(X).shift(7)[120:], X)["s1"]
    assert coverage(target(later), *model.predict_interval(later)) > 0.75
    assert model.score(later) > -100
    assert np.isfinite(model.sample_paths(2, 5, ahead, 0)[..., :8]).all()


def test_update_takes_series_that_are_new_absent_or_reordered(bands):
    (model, X), names = bands, bands[1].columns.unique(0).tolist()
    plain, changed = (pickle.loads(pickle.dumps(model)) for _ in range(2))
    later = X[120:130].drop(columns="s3")
    with pytest.warns(UserWarning, match=r"\['s3'\], are absent"):
        plain.update(later)
    newcomer = pd.concat({"s99": X["s0"][113:130]}, axis=1)
    with pytest.warns(UserWarning, match=r"\['s99'\], are new, and have joined"):
        changed.update(
            pd.concat([newcomer, later[names[:3][::-1] + names[4:]]], axis=1, sort=True)
        )
    ahead = pd.concat([X, pd.concat({"s99": X["s0"]}, axis=1)], axis=1)[130:131]
    forecast = pickle.loads(pickle.dumps(changed)).forecast(1, known(ahead))
    assert forecast.columns.unique(0).tolist() == [*names, "s99"]
    assert_allclose(forecast["s0"], plain.forecast(1, known(X[130:131]))["s0"])
    assert mae(ahead["s99"]["y"], forecast["s99"]) < 15
    lower, upper = changed.forecast_interval(1, known(ahead))
    assert (lower["s99"] < upper["s99"]).all(axis=None)
    assert changed.update(ahead).residuals().index[-1] == ahead.index[0]


def test_a_fleet_is_explained_and_continued(bands):
    model, X = bands
    ahead = known(X[120:121])
    parts = explain_forecast(model, known=ahead)
    assert_allclose(sum(parts.values()), model.forecast(1, ahead))
    assert_allclose(parts["promo"]["s3"], 120 * ahead["s3"]["promo"], atol=12)
    response = response_curve(model, "promo")
    assert_allclose(response["s3"].diff().iloc[1], 120, rtol=0.1)
    with pytest.warns(UserWarning, match="less than a year"):
        futures = covariate_scenarios(X[:120], 2, "y", ahead, 3, random_state=0)
    assert_allclose(model.forecast(2, futures)[:1], model.forecast(1, ahead))
    ax = plot_forecast(
        X[:120], model.forecast(1, ahead), observed=X[120:121], series="s3"
    )
    assert_allclose(ax.lines[2].get_ydata(), X["s3"]["y"].iloc[120])


@pytest.mark.parametrize(
    "model",
    [
        RidgeForecaster(),
        ForecastPipeline([("fill", CurveImputer()), ("far", FARForecaster())]),
    ],
)
def test_any_other_model_is_refitted_for_a_new_series(model):
    X = target(fleet())
    given = X.copy()
    given.loc[given.index[:100], "s2"] = np.nan
    model.fit(X[["s0", "s1"]][:100]).update(X[["s2", "s1", "s0"]][100:])
    assert_allclose(
        model.forecast(2), type(model)(**model.get_params(False)).fit(given).forecast(2)
    )


def test_a_model_that_takes_no_gaps_takes_another_order_but_no_absence():
    X = target(fleet())
    model = FARForecaster().fit(X[:100])
    with pytest.raises(ValueError, match="lacks the series 's2'"):
        model.update(X[["s0", "s1"]][100:])
    expected = model.predict(X[100:])[-1:]
    assert_allclose(model.update(X[["s2", "s1", "s0"]][100:-1]).forecast(1), expected)


def test_a_backtest_scores_a_series_from_its_second_curve():
    X = target(fleet(26, 60)).copy()
    X.loc[X.index[:55], "s0"] = np.nan
    with pytest.warns(UserWarning, match="4 value.* not scored"):
        result = backtest(auto(), X, 50, refit=False)
    assert result.summary("series")["count"].tolist()[:2] == [16, 40]


def test_pooling_learns_what_no_one_series_has_shown(rng):
    """Each series falls after any large value, whatever its sign."""
    X = np.zeros((60, 4, 150))
    for row in range(1, 60):
        X[row] = np.abs(X[row - 1]).mean(axis=0) * -0.9 + rng.normal(size=150)
    X += 50 + 0.1 * rng.normal(size=X.shape)
    apart, pooled = (
        -BatchForecaster(1, pooling=pools).fit(X[:50]).score(X[50:])
        for pools in (False, True)
    )
    assert pooled < 0.97 * apart


def test_the_fleet_goes_on_learning_alike_in_predict_and_update():
    table = long_table(4, 100)
    is_early = table["ds"] < "2024-02-10"  # Promotions did nothing then.
    table["y"] -= 30 * table["promo"] * (table.index // 400 + 1) * is_early
    X = fold_series(table, time="ds", by="unique_id")
    frozen = BatchForecaster(target="y", pooling=True).fit(X[:40]).predict(X[40:])
    model = BatchForecaster(target="y", pooling=True, refit=True).fit(X[:40])
    learnt = model.predict(X[40:])
    assert mae(target(X)[-15:], learnt[-15:]) < 0.7 * mae(target(X)[-15:], frozen[-15:])
    model.update(X[40:60]).update(X[60:-1])
    assert_allclose(model.forecast(1, known(X[-1:])), learnt[-1:])


def test_a_large_panel_holds_a_shift_but_no_trend(rng):
    X = 100 + rng.normal(size=(120, 4, 26))
    X[-5:, :, 0], X[..., 1] = 0, X[..., 1] / 100 + np.arange(120)[:, None]
    searched = auto().fit(X)  # Without dates so few rows may be years.
    assert searched.level_shift_.index.tolist() == [0]
    assert searched.forecast(14)[-1, :, 0].max() < 5
    days = pd.date_range("2024", periods=120)
    panel = pd.concat({i: pd.DataFrame(X[..., i], days) for i in range(26)}, axis=1)
    model = auto().fit(panel)
    assert list(model.forecasters_) == ["batch"]
    assert model.level_shift_.index.tolist() == [0]
    assert model.forecast(14)[0].iloc[-1].max() < 5


def test_what_cannot_read_a_fleet_says_so():
    with pytest.raises(ValueError, match="target must name one of the variables"):
        RidgeForecaster().fit(fleet())
    with pytest.raises(ValueError, match="Fit one to each series"):
        CurveOutlierDetector(target="y").fit(fleet())


def test_rows_that_could_be_misread_are_refused():
    table = long_table(zone="Europe/Berlin")
    table["unique_id"] = table["unique_id"].str[1].astype(int)
    X = fold_series(table[table["ds"] < "2024-03-20"], time="ds", by="unique_id")
    model = BatchForecaster(target="y").fit(X[:-1])
    with pytest.raises(ValueError, match="do not say of which series"):
        model.update(X[2][-1:])
    with pytest.raises(ValueError, match="by a number on one side"):
        model.update(X[-1:].rename(columns=str, level=0))
    with pytest.raises(ValueError, match="midnight in UTC"):
        model.update(X[-1:].tz_localize(None).tz_localize("UTC"))


def test_a_meter_that_wakes_after_the_fit_gets_a_band():
    X = target(fleet()).copy()
    X.loc[X.index[:100], "s1"] = 0
    model = PredictionBands(BatchForecaster(spikes=False), n_refits=1).fit(X[:100])
    lower, upper = model.update(X[100:108]).forecast_interval(1)
    assert ((upper - lower)["s1"] > 20).all(axis=None)
