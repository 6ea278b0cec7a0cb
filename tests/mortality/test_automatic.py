import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm
from skfda import FDataGrid

from skfts import (
    AutoForecaster,
    CoherentForecaster,
    EnsembleForecaster,
    LeeCarterForecaster,
    NaiveForecaster,
    PredictionBands,
    TrendForecaster,
)
from skfts._core.data.curves import as_curves
from skfts._core.features.logs import chosen_floors
from skfts.cli import main
from skfts.datasets import load_departures, make_mortality
from skfts.io import read_curves, write_curves
from skfts.mortality import life_expectancy
from skfts.plotting import plot_fan, plot_forecast

MODELLED = "too few to measure errors"
HOURS = np.arange(24)


@pytest.fixture(scope="module")
def rates():
    return make_mortality(80, random_state=1)


@pytest.fixture(scope="module")
def bands(rates):
    model = PredictionBands(AutoForecaster(verbose=False), simultaneous=False)
    return model.fit(rates[:50])


def takes_logs(X):
    return chosen_floors("auto", as_curves(X, allow_nan=True)) is not None


def test_rates_of_any_kind_take_logs(rates):
    men = rates["male"]
    small = make_mortality(40, 3e5, random_state=0)
    assert (small == 0).mean(axis=None) > 0.15
    for X in (
        rates,
        small,
        men.to_numpy(),
        men.iloc[:, 80:],
        men.iloc[:, ::5],
        1e3 * men,
    ):
        assert takes_logs(X)
    assert takes_logs(men.mask(men > 0.6, -1))
    assert takes_logs(FDataGrid(men.to_numpy(), men.columns))
    assert not takes_logs(np.log(men + 1e-6))


@pytest.mark.parametrize("is_dated", [False, True])
@pytest.mark.parametrize("hours", [HOURS, np.roll(HOURS, 12), HOURS[5:20], HOURS[3:15]])
def test_days_do_not(hours, is_dated, rng):
    daylight = np.exp(-(((hours - 12) / 3) ** 2))
    weather = rng.uniform(0.2, 1, (90, 1))
    counts = rng.poisson(2 + 3000 * daylight * weather)
    prices = 40 * np.exp(daylight + rng.normal(0, 0.5, counts.shape))
    solar = np.maximum(daylight - 0.02, 0) * weather
    # A sliver of the morning that is undated cannot be told from ages.
    for X in (counts, prices, solar)[: 2 if len(hours) == 12 and not is_dated else 3]:
        days = pd.date_range("2020", periods=90) if is_dated else None
        assert not takes_logs(pd.DataFrame(X, days))


def test_seasons_of_years_do_not(rng):
    rain = rng.gamma(3, np.exp(2 * np.cos(np.arange(12) * np.pi / 6 - 3)), (60, 12))
    assert not takes_logs(pd.DataFrame(rain, np.arange(1950, 2010)))


def test_real_series_take_logs_only_if_they_are_rates(data_dir):
    for name in ("norway_mortality.csv.gz", "japan_mortality_male_smoothed.csv.gz"):
        assert takes_logs(read_curves(data_dir / name))
    for name in ("callcenter.csv", "jambi_ndvi_density.csv.gz", "uk_temperature.csv"):
        X = read_curves(data_dir / name)
        assert not takes_logs(X)
        assert not takes_logs(X.to_numpy()[:100])


def fertility(n_years, postponement, decline, rng):
    """Return rates that peak later by some years a year, and their true totals."""
    ages, years = np.arange(15.0, 50), np.arange(n_years + 20)
    shapes = norm.pdf(ages, 24 + postponement * years[:, None], 5.5)
    totals = 2 * np.exp(-decline * years)
    rates = shapes / shapes.sum(axis=1, keepdims=True) * totals[:, None]
    observed = rng.poisson(80_000 * rates[:n_years]) / 80_000
    return pd.DataFrame(observed, 1970 + years[:n_years], ages), totals


@pytest.mark.parametrize(
    ("n_years", "postponement", "decline", "scale"),
    [
        (45, 0.12, 0, None),
        (25, 0.08, 0, None),
        (45, 0.1, 0.005, None),
        (45, 0, 0.02, "log"),
    ],
)
def test_the_scale_is_the_one_that_forecasts_better(
    n_years, postponement, decline, scale, rng
):
    X, totals = fertility(n_years, postponement, decline, rng)
    model = AutoForecaster(verbose=False).fit(X)
    assert model.scale_ == scale
    assert model.forecast(20).iloc[-1].sum() == pytest.approx(totals[-1], rel=0.08)
    both = pd.concat({"north": X, "south": 0.9 * X}, axis=1)
    assert CoherentForecaster().fit(both).scale_ == scale


def test_the_log_scale_is_the_model_on_logs():
    rates = make_mortality(30, 1e9, random_state=0)["male"].iloc[:, ::10]
    members = [NaiveForecaster(), TrendForecaster()]
    ours = AutoForecaster(members, scale="log").fit(rates[:26])
    plain = AutoForecaster(members).fit(np.log(rates[:26]))
    assert_allclose(np.log(ours.predict(rates[26:])), plain.predict(np.log(rates[26:])))
    ours.update(rates[26:]), plain.update(np.log(rates[26:]))
    assert_allclose(np.log(ours.forecast(9)), plain.forecast(9))
    assert_allclose(ours.leaderboard_["rmse"], plain.leaderboard_["rmse"])
    assert AutoForecaster(members).fit(rates).scale_ is None


def test_far_forecasts_are_positive_coherent_and_good(rates, bands):
    def error(model):
        return np.log(model.forecast(30) / rates[50:].where(rates > 0)).stack().std()

    assert (error(bands) < 1.1 * error(LeeCarterForecaster().fit(rates[:50]))).all()
    far = bands.forecast(100)
    assert (far > 0).all(axis=None)
    assert (far["male"] > far["female"]).iloc[10:].all(axis=None)
    last = bands.forecaster_.step_weights_.iloc[-1]
    assert all(name.startswith("coherent") for name in last.index[last > 0])
    assert bands.forecaster_.level_shift_ is None


def test_bands_quantiles_and_paths_agree_far_ahead(rates, bands):
    with pytest.warns(UserWarning, match=MODELLED):
        band, quantiles, paths = (
            bands.forecast_interval(30),
            bands.forecast_quantiles(30, [0.05, 0.95]),
            bands.sample_paths(30, 400, random_state=0),
        )
    widths = [
        np.diff(np.log(np.array(edges)[:, -1]), axis=0).mean()
        for edges in (band, quantiles, np.quantile(paths, [0.05, 0.95], axis=0))
    ]
    assert_allclose(widths, widths[1], 0.15)
    later = rates[50:]
    assert ((band[0] < later) & (later < band[1]))[later > 0].mean(axis=None) > 0.85
    # Were the ages drawn apart, their errors would cancel in life expectancy.
    spread = life_expectancy(paths, like=band[0]).std(axis=0)
    assert (spread[-1] > 4 * spread[0]).all()


@pytest.mark.filterwarnings(f"ignore:.*{MODELLED}")
@pytest.mark.parametrize("strategy", ["drift", "last"])
def test_far_ranges_of_a_random_walk_hold(strategy, rng):
    held = []
    for _ in range(100):
        X = rng.normal(0.3, 1, (74, 2)).cumsum(axis=0) @ [[1, 1, 1], [-1, 0, 1]]
        model = PredictionBands(NaiveForecaster(strategy), bounds=None).fit(X[:44])
        ranges = model.forecast_quantiles(30, [0.05, 0.95]), model.forecast_interval(30)
        inside = [(low[-1] < X[-1]) & (X[-1] < high[-1]) for low, high in ranges]
        held.append([inside[0].mean(), inside[1].all()])
    assert_allclose(np.mean(held, axis=0), 0.9, atol=0.08)


def test_a_code_is_left_out_or_refused(rates, bands):
    spoilt = rates[50:52].copy()
    spoilt.iloc[0, 70] = -1
    model = pickle.loads(pickle.dumps(bands.forecaster_))
    clean = model.predict(rates[50:52])
    assert_allclose(model.predict(spoilt), clean, 0.1)
    assert model.update(spoilt).spikes_.iloc[50, 70]
    with pytest.raises(ValueError, match="no logarithm: -1 at row 50"):
        AutoForecaster(spikes=False).fit(pd.concat([rates[:50], spoilt]))


def test_a_partly_seen_year_stays_positive(rates, bands):
    seen = 0.5 * rates[50:51]
    seen.iloc[:, :60] = np.nan
    lower, upper = bands.forecast_interval(1, seen)
    forecast = bands.forecast(1, seen)
    is_open = seen.isna()
    assert ((lower > 0) & (lower < forecast) & (forecast < upper))[is_open].all(
        axis=None
    )


def test_members_for_the_long_run_take_over(rng):
    X = rng.normal(size=(60, 3))
    members = {"mean": NaiveForecaster("mean"), "drift": NaiveForecaster("drift")}
    model = EnsembleForecaster(members, by_step=True, long_run=["drift"]).fit(X)
    assert model.step_weights_["mean"][4] > 0.7
    assert_allclose(model.forecast(9)[7:], members["drift"].fit(X).forecast(9)[7:])
    with pytest.raises(ValueError, match="long_run names 'trend'"):
        model.set_params(long_run="trend").fit(X)


def test_ages_are_overlaid_and_days_are_not(rates, bands):
    forecast, quantiles = (
        bands.forecast(5),
        bands.forecast_quantiles(5, [0.1, 0.5, 0.9]),
    )
    ax = plot_forecast(rates[:50], forecast, observed=rates[50:], series="male")
    assert (ax.get_yscale(), ax.get_xlabel()) == ("log", "age")
    drawn = {line.get_label(): line.get_ydata() for line in ax.lines}
    assert_allclose(drawn["forecast of 1995"], forecast["male"].loc[1995])
    assert_allclose(drawn["observed 1995"], rates["male"].loc[1995])
    fan = plot_fan(rates[:50], quantiles, [0.1, 0.5, 0.9]).collections[-1]
    assert fan.get_paths()[0].vertices[:, 0].max() == 100
    days = load_departures()
    assert plot_forecast(days, days[-2:]).get_yscale() == "linear"
    assert plot_forecast(days, days[-2:], overlay=True).get_xlabel() == "hour"


def test_the_command_gives_life_expectancy(rates, tmp_path, capsys):
    write_curves(rates[:40], tmp_path / "in.csv")
    flags = ["--steps", "20", "--life-expectancy", "65", "--model", "coherent"]
    files = [str(tmp_path / "in.csv"), "--output", str(tmp_path / "out.csv")]
    assert main(["forecast", *files, *flags]) == 0
    out, err = capsys.readouterr()
    assert "RMSE of the logs" in out
    assert "Life expectancy at 65 in 2000, male: " in out
    assert MODELLED in err
    table = pd.read_csv(tmp_path / "out_life_expectancy.csv", index_col=[0, 1])
    expected = life_expectancy(read_curves(tmp_path / "out.csv"), 65)
    assert_allclose(table["life_expectancy"], expected.stack())
    assert table["life_expectancy"].between(table["lower"], table["upper"])[10:].all()
    assert not (tmp_path / "out_paths.csv").exists()


def test_some_ages_or_one_small_series_still_take_logs(rates):
    town = make_mortality(80, 2e4, random_state=0)["male"]
    assert takes_logs(rates["male"].loc[:, :40])
    assert takes_logs(rates["female"].loc[:, 20:64])
    with pytest.warns(UserWarning, match="of series 'town' is zero"):
        assert takes_logs(pd.concat({"all": rates["male"], "town": town}, axis=1))


def test_common_zeros_do_not_raise_the_level(rng):
    rates = rng.poisson([0.1, 0.5, 0.8, 50], (2000, 4)) / 1000
    with pytest.warns(UserWarning, match="is zero"):
        model = AutoForecaster(
            [NaiveForecaster("mean")], scale="log", spikes=False
        ).fit(rates)
    assert_allclose(model.forecast(1)[0], rates.mean(axis=0), 0.05)


@pytest.mark.parametrize(
    "model", [AutoForecaster(), CoherentForecaster(), LeeCarterForecaster()]
)
def test_a_year_of_zeros_is_missing(rates, model):
    spoilt, blank = rates[:30].copy(), rates[:30].copy()
    spoilt.iloc[-1], blank.iloc[-1] = 0, np.nan
    with pytest.warns(UserWarning, match="wild|count as missing"):
        forecast = model.fit(spoilt).forecast(10)
    expected = model.fit(blank).forecast(10)
    assert_allclose(life_expectancy(forecast), life_expectancy(expected), atol=0.3)


@pytest.mark.parametrize("model", [AutoForecaster(), CoherentForecaster()])
def test_a_series_that_has_stopped_goes_on_along_its_trend(rates, model):
    stopped = rates[:39].copy()
    stopped.iloc[-9:, 101:] = np.nan
    ours, whole = (
        life_expectancy(model.fit(X).forecast(1)) for X in (stopped, rates[:39])
    )
    assert_allclose(ours, whole, atol=0.8)


def test_what_would_bend_a_trend_is_warned_of(rates):
    men = rates["male"].iloc[:39, ::4]
    with pytest.warns(UserWarning, match="unevenly spaced"):
        LeeCarterForecaster().fit(men.iloc[[0, 10, 20, 30, 35, 37, 38]])
    with pytest.warns(UserWarning, match="1979, has moved far more"):
        AutoForecaster().fit(men.mul(np.append(np.ones(38), 1.6), axis=0)).forecast(1)
    with pytest.warns(UserWarning, match="trend reaches zero"):
        AutoForecaster(scale=None).fit(men).forecast(30)


def test_maturities_are_overlaid_though_one_starts_late():
    levels = np.linspace(1, 8, 200)[:, None]
    yields = levels + np.linspace(0, 2, 8)
    yields[:180, 2] = np.nan
    assert plot_forecast(yields, yields[-1:]).lines[-1].get_label() == "forecast of +1"
