"""Scenarios of the covariates, against a forecast under each, and known mixtures."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from skfda import FDataGrid

from skfts import (
    AutoForecaster,
    BatchForecaster,
    ClimatologyForecaster,
    EnsembleForecaster,
    FARForecaster,
    ForecastPipeline,
    KernelRidgeForecaster,
    NaiveForecaster,
    PredictionBands,
    PretrainedForecaster,
    RidgeForecaster,
    Scenarios,
)
from skfts.datasets import make_demand
from skfts.preprocessing import CovariateAdjuster, PowerScaler

DEMAND = make_demand(130, random_state=0).loc[:, (slice(None), [0, 6, 12, 18])]
PAST, WEATHER = DEMAND[:125], DEMAND[125:][["temperature"]]
SHIFTS = np.random.default_rng(0).normal(0, 4, (3, 5, 1))
STEPS = [
    ("root", PowerScaler()),
    ("weather", CovariateAdjuster()),
    ("far", FARForecaster()),
]
MODELS = {
    "ridge": RidgeForecaster(target="load", holidays="US"),
    "kernel": KernelRidgeForecaster(target="load"),
    "climatology": ClimatologyForecaster(target="load"),
    "batch": BatchForecaster(target="load"),
    "pipeline": ForecastPipeline(STEPS, target="load"),
    "ensemble": EnsembleForecaster(
        [RidgeForecaster(target="load"), NaiveForecaster()], "equal"
    ),
    "auto": PredictionBands(AutoForecaster(target="load", verbose=False)),
}


def with_seen(known, n_points):
    seen = DEMAND[125:][["load"]].copy()
    is_seen = np.arange(seen.size).reshape(seen.shape) < n_points
    return pd.concat([seen.where(is_seen), known], axis=1)


@pytest.mark.parametrize("name", MODELS)
def test_the_forecast_is_the_mean_of_those_under_each(name):
    model = MODELS[name].fit(PAST[:-9]).update(PAST[-9:])
    for n_seen, n_shared in [(0, 0), (2, 1), (2, 0), (4, 0), (6, 2)]:
        is_open = np.arange(5)[:, None] >= n_shared
        knowns = [with_seen(WEATHER + is_open * shift, n_seen) for shift in SHIFTS]
        each = [model.forecast(5, known) for known in knowns]
        assert np.ptp(each, axis=0).max() > 1
        assert_allclose(model.forecast(5, Scenarios(knowns)), np.mean(each, axis=0))


def test_scenarios_may_be_of_any_kind():
    panel = PAST.to_numpy().reshape(-1, 2, 4).swapaxes(1, 2)
    arrays = WEATHER.to_numpy()[None, ..., None] + SHIFTS[..., None]
    model = RidgeForecaster(target=0).fit(panel)
    expected = np.mean([model.forecast(5, scenario) for scenario in arrays], axis=0)
    assert_allclose(model.forecast(5, Scenarios(arrays)), expected)
    grids = {k: FDataGrid(scenario, np.arange(4)) for k, scenario in enumerate(arrays)}
    found = model.fit(FDataGrid(panel, np.arange(4))).forecast(5, Scenarios(grids))
    assert_allclose(found.data_matrix[..., 0], expected)
    names = [f"{name}_{hour}" for name, hour in PAST.columns]
    model = RidgeForecaster(target="load").fit(pl.DataFrame(PAST.to_numpy(), names))
    frames = [pl.DataFrame(scenario[..., 0], names[4:]) for scenario in arrays]
    expected = np.mean(
        [model.forecast(5, frame).to_numpy() for frame in frames], axis=0
    )
    assert_allclose(model.forecast(5, Scenarios(frames)).to_numpy(), expected)


def linear(n, rng):
    """Return a target that is three times its covariate, plus noise of size 1."""
    cause = rng.normal(size=(n, 1)) + np.zeros(6)
    return np.stack([50 + 3 * cause + rng.normal(size=(n, 6)), cause], axis=2)


@pytest.fixture(scope="module")
def bands():
    model = RidgeForecaster(target=0, level_window=0, lags=1, period=1)
    return PredictionBands(model, n_refits=1).fit(linear(600, np.random.default_rng(0)))


def causes(values):
    return Scenarios([np.full((2, 6, 1), value) for value in values])


def test_quantiles_and_paths_are_those_of_the_mixture(bands):
    levels, known = np.array([0.1, 0.3, 0.7, 0.9]), causes([-1.5, 1.5])
    exact = 50 + 4.5 * np.sign(levels - 0.5) + stats.norm.ppf(2 * levels % 1)
    quantiles = np.array(bands.forecast_quantiles(2, levels, known))
    assert_allclose(quantiles.mean(axis=(1, 2)), exact, atol=0.3)
    paths = bands.sample_paths(2, 2000, known, random_state=0)
    assert_allclose(np.quantile(paths, levels), exact, atol=0.3)
    is_high = paths.mean(axis=2) > 50
    assert_array_equal(is_high[:, 0], is_high[:, 1])
    assert is_high.mean() == 0.5


@pytest.mark.parametrize("simultaneous", [True, False])
@pytest.mark.parametrize("values", [[-1, 1], [0, 0, 0, 2], np.linspace(-0.5, 0.5, 30)])
def test_a_band_holds_the_mixture(bands, simultaneous, values, rng):
    bands.set_params(simultaneous=simultaneous)
    lower, upper = bands.forecast_interval(2, causes(values))
    drawn = 50 + 3 * rng.choice(values, (4000, 1, 1)) + rng.normal(size=(4000, 2, 6))
    is_held = (lower <= drawn) & (drawn <= upper)
    share = is_held.all(axis=2).mean() if simultaneous else is_held.mean()
    assert share == pytest.approx(0.9, abs=0.05)


def test_equal_scenarios_change_nothing(bands):
    many = causes([0.7] * 3)
    assert_allclose(
        bands.forecast_interval(2, many), bands.forecast_interval(2, many[0]), atol=0.01
    )
    assert_allclose(
        bands.forecast_quantiles(2, known=many),
        bands.forecast_quantiles(2, known=many[0]),
        atol=0.03,
    )


def test_bands_within_a_pipeline_widen_too():
    steps = [
        ("weather", CovariateAdjuster()),
        ("bands", PredictionBands(FARForecaster())),
    ]
    model = ForecastPipeline(steps, target="load").fit(PAST)
    knowns = [with_seen(WEATHER + shift, 2) for shift in (-6, 6)]
    lower, upper = model.forecast_interval(5, Scenarios(knowns))
    for known in knowns:
        forecast = model.forecast(5, known)
        assert ((lower <= forecast) & (forecast <= upper)).all(axis=None)
    assert_array_equal(lower.iloc[0, :2], upper.iloc[0, :2])


def test_the_pretrained_model_mixes_its_quantiles(fake_model):
    model = PretrainedForecaster(target="load").fit(PAST)
    knowns = [WEATHER - 500, WEATHER + 500]
    medians = [model.forecast(5, known) for known in knowns]
    found = model.forecast_quantiles(5, [0.25, 0.75], Scenarios(knowns))
    assert_allclose(found, medians, atol=1)
    assert_allclose(model.forecast(5, Scenarios(knowns)), np.mean(medians, axis=0))


@pytest.mark.parametrize(
    ("known", "message"),
    [
        (lambda: Scenarios(WEATHER), "got one DataFrame"),
        (lambda: Scenarios([]), "at least one"),
        (lambda: [WEATHER, WEATHER], r"Scenarios\(known\)"),
        (lambda: Scenarios([WEATHER, WEATHER[:4]]), "same rows"),
        (lambda: Scenarios([WEATHER, WEATHER.shift(1, "D")]), "same rows"),
        (lambda: Scenarios([WEATHER, with_seen(WEATHER, 1)]), "differ in the target"),
        (lambda: Scenarios([WEATHER, WEATHER.shift(-1)]), "no value for 2022-05-10"),
    ],
)
def test_bad_scenarios_are_refused(known, message):
    model = RidgeForecaster(target="load").fit(PAST)
    with pytest.raises(ValueError, match=message):
        model.forecast(5, known())


def test_a_model_without_covariates_refuses_them():
    with pytest.raises(ValueError, match="fitted without any"):
        NaiveForecaster().fit(PAST["load"]).forecast(5, Scenarios([WEATHER]))


def test_far_quantiles_mix_those_under_each():
    X = make_demand(800, random_state=0).loc[:, (slice(None), [0, 12])]
    bands = PredictionBands(ClimatologyForecaster(target="load"), n_refits=1).fit(
        X[:730]
    )
    knowns = [X[730:][["temperature"]] + shift for shift in (-15, 25)]
    each = np.array([bands.sample_paths(70, 200, k, random_state=0) for k in knowns])
    found = np.array(bands.forecast_quantiles(70, [0.05, 0.95], Scenarios(knowns)))
    exact = np.quantile(each, [0.05, 0.95], axis=(0, 1))
    assert np.abs(found - exact)[:, 56:].mean() < 10


def test_a_band_allows_for_an_ensemble_being_a_sample(bands, rng):
    bands.set_params(simultaneous=True)
    shares = []
    for _ in range(40):
        lower, upper = bands.forecast_interval(1, causes(rng.normal(size=10)))
        drawn = 50 + 3 * rng.normal(size=(500, 1)) + rng.normal(size=(500, 6))
        shares.append(((lower <= drawn) & (drawn <= upper)).all(axis=1).mean())
    assert 0.87 < np.mean(shares) < 0.97
