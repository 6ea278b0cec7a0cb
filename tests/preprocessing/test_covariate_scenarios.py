import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skfda import FDataGrid

from skfts import RidgeForecaster, Scenarios
from skfts.datasets import make_demand
from skfts.preprocessing import covariate_scenarios

DEMAND = make_demand(760, random_state=0)
PAST, LATER = DEMAND[:740], DEMAND[740:][["temperature"]]


def drawn(*args, X=PAST, name="temperature", **options):
    scenarios = covariate_scenarios(X, *args, **{"random_state": 0} | options)
    return np.array([known[name] for known in scenarios])


def with_column(name, values):
    column = pd.DataFrame({(name, 0): values}, PAST.index)
    return pd.concat([PAST, column], axis=1)


def source_rows(curves):
    distances = np.abs(curves[:, None] - PAST["temperature"].to_numpy()).max(axis=2)
    assert distances.min(axis=1).max() < 1
    return distances.argmin(axis=1)


def test_they_go_on_as_the_same_dates_of_past_years():
    found = drawn(20, "load")
    lags = 759 - source_rows(found[:, -1])
    assert len(set(lags)) == 30
    assert set(np.rint(lags / 365.25)) == {1, 2}
    assert np.abs((lags + 182) % 365.25 - 182).max() < 16
    assert_array_equal(758 - source_rows(found[:, -2]), lags)
    assert_array_equal(found, drawn(20, "load"))


def test_more_than_a_year_keeps_to_the_season():
    means = drawn(800, "load").mean(axis=(0, 2))
    assert np.abs(means[400:435] - means[765:800]).max() < 4
    assert means[500:560].mean() > means[710:770].mean() + 15


def test_known_is_kept_and_joined_without_a_jump():
    known = LATER[:3] + 20
    found = drawn(14, "load", known)
    assert_array_equal(found[:, :3], np.tile(known, (30, 1, 1)))
    assert np.abs(found[:, 3, 0] - found[:, 2, -1]).max() < 4
    assert found[:, -1].mean() < known.mean(axis=None) - 12


def test_the_members_of_an_ensemble_take_turns():
    members = Scenarios([LATER[:2] + k for k in range(4)])
    found = drawn(5, "load", members, n_scenarios=8)
    assert_allclose(found[:, 0, 0] - LATER.iloc[0, 0], np.tile(range(4), 2))
    assert len(drawn(5, "load", members, n_scenarios=2)) == 4


def test_a_weekly_covariate_keeps_its_weekdays_and_words():
    X = with_column("shop", np.where(PAST.index.day_of_week == 6, "shut", "open"))
    scenarios = covariate_scenarios(X, 14, "load", random_state=0)
    for known in scenarios:
        assert_array_equal(known["shop"][0] == "shut", known.index.day_of_week == 6)
    assert RidgeForecaster(target="load").fit(X[-60:]).forecast(
        14, scenarios
    ).shape == (14, 24)


def test_sunshine_stays_dark_at_night_and_is_never_negative(rng):
    sun = np.r_[np.zeros(6), np.hanning(14)[1:-1], np.zeros(6)] * rng.random((743, 1))
    X = pd.concat(
        {"load": DEMAND["load"][:743], "sun": 0 * DEMAND["load"][:743] + sun}, axis=1
    )
    found = drawn(
        9, "load", X[740:][["sun"]], X=X[:740], name="sun", errors={"sun": 0.3}
    )
    assert found.min() == 0
    assert not found[..., :6].any()


def test_gaps_and_late_starts_are_not_passed_on():
    X = PAST.copy()
    X.loc[: X.index[200], "temperature"] = np.nan
    X.loc[X.index[380:384], "temperature"] = np.nan
    found = drawn(20, "load", X=X.drop(X.index[385]))
    assert np.isfinite(found).all()
    assert found[:, -1].std(axis=0).min() > 2


def test_under_a_year_is_warned_of():
    with pytest.warns(UserWarning, match="less than a year"):
        assert np.isfinite(drawn(200, "load", X=PAST[-90:])).all()


def test_a_stated_size_is_met_at_each_step():
    errors = (
        drawn(4, "load", LATER[:4], errors={"temperature": [0, 1, 3]})
        - LATER[:4].to_numpy()
    )
    assert_allclose(np.sqrt(np.mean(errors**2, axis=(0, 2))), [0, 1, 3, 3])
    assert_allclose(errors.mean(axis=0), 0, atol=1e-9)
    assert np.corrcoef(errors[:, 2, 5], errors[:, 2, 8])[0, 1] > 0.8


def test_past_forecasts_give_their_errors_by_step(rng):
    sizes, measured = np.array([1, 2, 4])[:, None], PAST[["temperature"]]
    issued = [
        measured[i : i + 3] + 5 + sizes * rng.normal(size=(3, 1))
        for i in range(400, 737)
    ]
    errors = drawn(3, "load", LATER[:3], errors=issued) - LATER[:3].to_numpy()
    assert_allclose(errors.std(axis=0), sizes * np.ones(24), rtol=0.1)
    assert_allclose(errors.mean(axis=0), 0, atol=1e-9)
    with pytest.raises(ValueError, match=r"0 past forecast.* at step 4"):
        drawn(4, "load", LATER[:4], errors=issued)


def test_seen_points_of_the_target_pass_through():
    known = DEMAND[740:741].copy()
    known.loc[:, ("load", slice(9, None))] = np.nan
    scenarios = covariate_scenarios(PAST, 3, "load", known, 3)
    forecast = RidgeForecaster(target="load").fit(PAST[-90:]).forecast(3, scenarios)
    assert_array_equal(forecast.iloc[0, :9], known["load"].iloc[0, :9])


def test_every_kind_of_panel_gives_the_same():
    panel = PAST.to_numpy().reshape(-1, 2, 24).swapaxes(1, 2)
    names = [f"{name}_{hour}" for name, hour in PAST.columns]
    kinds = [
        (panel, 0),
        (FDataGrid(panel, np.arange(24)), 0),
        (pl.DataFrame(PAST.to_numpy(), names), "load"),
    ]
    found = []
    for X, target in kinds:
        known = covariate_scenarios(X, 3, target, n_scenarios=4, random_state=0)
        forecast = RidgeForecaster(target=target).fit(X[-80:]).forecast(3, known)
        found.append(np.ravel(getattr(forecast, "data_matrix", np.asarray(forecast))))
    assert_allclose(found[1:], [found[0]] * 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": None}, "must name"),
        ({"past_only": "temperature"}, "no covariate"),
        ({"n_scenarios": 0}, "n_scenarios"),
        ({"errors": {"temperature": 1}}, "no covariate of the rows to come"),
        ({"known": LATER, "errors": {"wind": 1}}, "names 'wind'"),
        ({"known": LATER, "errors": {"temperature": -1}}, "none negative"),
        ({"known": LATER, "errors": 2}, "must be a dict"),
        ({"known": LATER, "errors": [1, 2]}, "must be a dict"),
        ({"known": LATER, "errors": []}, "must be a dict"),
        ({"known": LATER, "errors": [LATER]}, "No past forecast"),
        ({"known": LATER[10:]}, "the forecast starts at"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        covariate_scenarios(PAST, 3, **{"target": "load"} | options)


def test_a_long_gap_is_filled_from_another_year_or_warned_of():
    X = DEMAND[:730].copy()
    X.loc["2023-03":"2023-07", "temperature"] = np.nan
    july = drawn(200, "load", X=X)[:, -20:].mean(axis=(1, 2))
    assert july.min() > 17
    X.loc["2022-03":"2022-07", "temperature"] = np.nan
    with pytest.warns(UserWarning, match="long gap at 2022-03"):
        drawn(200, "load", X=X)


@pytest.mark.parametrize("step", [1, 150])
def test_a_price_goes_on_from_where_it_is(step):
    prices = 10 + np.arange(740) // step * step / 150
    found = drawn(30, "load", X=with_column("price", prices), name="price")
    assert_allclose(found, prices[-1], atol=0.3)


def test_a_daily_covariate_stays_daily(rng):
    found = drawn(9, "load", X=with_column("rain", rng.gamma(1, size=740)), name="rain")
    assert not np.ptp(found, axis=2).any()
