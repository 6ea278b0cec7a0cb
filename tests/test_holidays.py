import pickle

import holidays
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skfts import (
    AutoForecaster,
    BatchForecaster,
    ClimatologyForecaster,
    CurveChangePointDetector,
    CurveOutlierDetector,
    ForecastPipeline,
    KernelRidgeForecaster,
    PretrainedForecaster,
    RidgeForecaster,
    SmoothingForecaster,
)
from skfts._core.data import holidays as reading
from skfts._core.stats.shrinkage import fit_shrunk
from skfts.preprocessing import CovariateAdjuster

SHAPE = np.array([0.2, 0.8, 1, 0.5])
NOON = 2


def load(days, is_off, dips=0, seed=0):
    """Return 100 at noon on working days, and 60 on the others."""
    noise = np.random.default_rng(seed).normal(size=(len(days), len(SHAPE)))
    return pd.DataFrame(60 + np.outer(40 * ~is_off - dips, SHAPE) + noise, days)


def in_country(code, first, last):
    days, calendar = pd.date_range(first, last), holidays.country_holidays(code)
    return load(days, np.array([not calendar.is_working_day(d) for d in days.date]))


def with_minor_holidays_worked():
    days, calendar = pd.date_range("2022", "2024-12-31"), holidays.US()
    kept = ("Christmas", "Thanksgiving", "Independence Day", "New Year", "Labor")
    names = [calendar.get(day, "") for day in days]
    is_kept = [name.startswith(kept) for name in names]
    return load(days, (days.day_of_week > 4) | is_kept)


def adjusted(**roles):
    steps = [("adjust", CovariateAdjuster()), ("smooth", SmoothingForecaster())]
    return ForecastPipeline(steps, **roles)


MODELS = [
    RidgeForecaster,
    KernelRidgeForecaster,
    BatchForecaster,
    ClimatologyForecaster,
    adjusted,
]


@pytest.mark.parametrize("model", MODELS)
def test_each_holiday_has_its_own_effect(model):
    X = with_minor_holidays_worked()
    noon = model(holidays="US").fit(X[:"2024-09"]).predict(X["2024-10":])[NOON]
    truth = {"10-14": 100, "11-11": 100, "11-28": 60, "12-25": 60, "12-26": 100}
    assert_allclose([noon[f"2024-{day}"] for day in truth], [*truth.values()], atol=5)


def test_the_pretrained_model_gets_the_effects(fake_model):
    fake_model.period, fake_model.reads_covariates = 7 * len(SHAPE), False
    X = with_minor_holidays_worked()
    model = PretrainedForecaster(holidays="US", form="unfolded").fit(X[:"2024-09"])
    noon = model.predict(X["2024-10":])[NOON]
    days = ["2024-10-14", "2024-11-28", "2024-12-05", "2024-12-25"]
    assert_allclose(noon[days], [100, 60, 100, 60], atol=6)


def test_the_outlier_detector_knows_which_holidays_are_worked():
    X = with_minor_holidays_worked()
    detector, later = (
        CurveOutlierDetector(holidays="US").fit(X[:"2024-09"]),
        X["2024-10":],
    )
    days = later.index.get_indexer(["2024-10-14", "2024-12-25"])
    assert detector.predict(later)[days].tolist() == [1, 1]
    swapped = later.copy()
    swapped.iloc[days] = later.iloc[days[::-1]].to_numpy()
    assert detector.predict(swapped)[days].tolist() == [-1, -1]


def test_a_yearly_shutdown_is_no_change():
    days = pd.date_range("2021", "2024-12-31")
    is_shut = (days.month == 8) & (days.day < 22)
    X = load(days, (days.day_of_week > 4) | is_shut, dips=10 * (days >= "2023-03-01"))
    detector = CurveChangePointDetector(holidays={"shutdown": days[is_shut]}).fit(X)
    assert days[detector.change_points_].tolist() == [pd.Timestamp("2023-03-01")]


@pytest.mark.parametrize(
    ("code", "start", "end"),
    [
        ("CN", "2024-02-01", "2024-02-25"),  # A week off, and weekends that are worked.
        ("JP", "2024-04-25", "2024-05-12"),
        ("SA", "2024-04-01", "2024-04-20"),  # The weekend is Friday and Saturday.
        ("IL", "2024-10-01", "2024-10-28"),
    ],
)
def test_weekends_and_runs_of_holidays_follow_the_country(code, start, end):
    X = in_country(code, "2022", end)
    past, later = X[: X.index.get_loc(start)], X[start:]
    model = RidgeForecaster(holidays=code).fit(past)
    assert_allclose(model.predict(later), later, atol=6)
    assert_allclose(model.forecast(len(later)), later, atol=6)


def test_a_first_occurrence_is_like_the_other_holidays():
    X = in_country("US", "2024", "2024-11-29")
    model = AutoForecaster(holidays="US", verbose=False).fit(X[:-2])
    assert_allclose(model.forecast(2)[NOON], [60, 100], atol=5)


def test_named_events_are_told_apart_on_any_weekday():
    days, rng = pd.date_range("2023", periods=500), np.random.default_rng(0)
    chosen = rng.permutation(480)[:24]
    events = {"match": [*chosen[:12], 494, 496], "strike": [*chosen[12:], 498]}
    dips = np.zeros(len(days))
    dips[events["match"]], dips[events["strike"]] = -30, 15
    X = load(days, days.day_of_week > 4, dips)
    model = RidgeForecaster(holidays={name: days[i] for name, i in events.items()})
    assert_allclose(model.fit(X[:-7]).forecast(7), X[-7:], atol=5)


def test_the_forms_of_holidays_agree():
    X, dates = in_country("DE", "2023", "2024-06"), ["2023-03-08", "2024-03-08"]
    table = pd.DataFrame({"ds": pd.to_datetime(dates), "holiday": "fair"})
    forms = [
        ["DE", {"fair": dates}],
        ["DE", table],
        [holidays.DE(language="en_US"), dict.fromkeys(pd.to_datetime(dates), "fair")],
        ["DE", *dates],
    ]
    first, *others = (RidgeForecaster(holidays=h).fit(X).forecast(30) for h in forms)
    for other in others:
        assert_allclose(other, first)
    assert not np.allclose(RidgeForecaster(holidays="DE").fit(X).forecast(30), first)


def test_the_window_of_an_event_has_an_effect_for_each_day():
    days = pd.date_range("2023", periods=400)
    starts, dips = np.arange(20, 400, 34), np.zeros(400)
    dips[starts], dips[starts + 2] = -30, 20
    table = pd.DataFrame({"ds": days[starts], "holiday": "fair", "upper_window": 2})
    X = load(days, days.day_of_week > 4, dips)
    forecast = RidgeForecaster(holidays=table).fit(X[:-8]).forecast(8)
    assert_allclose(forecast, X[-8:], atol=5)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (["US", "XX"], "'XX' is no code"),
        ([20240101], "numbers are no dates"),
        ({"fair": ["soon"]}, "holidays must be"),
        (pd.DataFrame({"date": ["2024-01-01"]}), "no column 'ds'"),
        (pd.DataFrame({"ds": [None], "holiday": "x"}), "a date is missing"),
    ],
)
def test_bad_holidays_are_refused(given, cause):
    with pytest.raises(ValueError, match=cause):
        RidgeForecaster(holidays=given).fit(in_country("US", "2024", "2024-03"))


def test_years_that_a_code_does_not_cover_warn():
    days = pd.date_range("2100-09", "2100-12-31")
    model = RidgeForecaster(holidays="US").fit(load(days, days.day_of_week > 4))
    with pytest.warns(UserWarning, match="no holiday for 'US' in 2101"):
        model.forecast(1)


def test_a_renamed_holiday_keeps_its_effect(monkeypatch):
    X = with_minor_holidays_worked()
    stored = pickle.dumps(RidgeForecaster(holidays="US").fit(X[:"2023-12"]))
    expected, original = pickle.loads(stored).forecast(730), reading._year_of_code

    def renamed(code, year):
        listing = original(code, year)
        return listing._replace(names=np.char.upper(listing.names))

    monkeypatch.setattr(reading, "_year_of_code", renamed)
    assert_allclose(pickle.loads(stored).forecast(730), expected)


def test_updates_learn_the_effects_as_predict_does():
    X = with_minor_holidays_worked()[:500]
    model = RidgeForecaster(holidays="US").fit(X[:200])
    expected = model.predict(X[200:])
    for start in (200, 290, 480):
        model.update(X[start : {200: 290, 290: 480, 480: 499}[start]])
    assert_allclose(model.forecast(1), expected[-1:])


@pytest.mark.parametrize("day", ["day 15", "last day", "first working day"])
def test_days_of_the_month_count_where_they_stand_out(day):
    days = pd.date_range("2023", "2024-06-30")
    is_due = {
        "day 15": days.day == 15,
        "last day": days.is_month_end,
        "first working day": days.isin(pd.date_range("2023", "2025", freq="BMS")),
    }[day]
    X = load(days, days.day_of_week > 4, dips=-25 * is_due)
    assert_allclose(RidgeForecaster().fit(X[:-31]).forecast(31), X[-31:], atol=5)


def test_days_of_the_month_are_not_found_in_noise():
    days = pd.date_range("2023", periods=400)
    each = {seed: load(days, days.day_of_week > 4, seed=seed) for seed in range(50)}
    model = BatchForecaster().fit(pd.concat(each, axis=1))
    tables = [block.effects["tables"][0] for block in model._stages[0].blocks]
    assert not any(table["keys"] for table in tables)


def test_clear_effects_are_those_of_least_squares_and_others_shrink(rng):
    flags = 1.0 * (rng.integers(0, 50, 2000)[:, None] == np.arange(20))
    background, truth = np.ones((2000, 1)), np.zeros((20, 3))
    truth[:2] = [[30, 20, 10], [-20, 0, 20]]
    curves = flags @ truth + 5 + rng.normal(size=(2000, 3))
    groups = np.repeat(["large", "small"], [2, 18])
    fitted = fit_shrunk(flags, groups, background, curves, np.ones(2000))
    plain = np.linalg.lstsq(np.hstack([flags, background]), curves, rcond=None)[0]
    assert_allclose(fitted[:2], plain[:2], atol=0.2)
    assert np.abs(fitted[2:]).mean() < 0.6 * np.abs(plain[2:20]).mean()


def test_a_shop_that_opens_on_saturdays_loses_nothing_on_a_sunday_holiday():
    days = pd.date_range("2019", "2022-05-01")
    X = load(
        days,
        (days.day_of_week == 6)
        | days.isin(pd.DatetimeIndex(holidays.DE(years=range(2019, 2023)))),
    )
    assert_allclose(RidgeForecaster(holidays="DE").fit(X[:-1]).forecast(1), 60, atol=5)


@pytest.mark.parametrize("dip", [0, 30])
def test_a_first_own_date_is_like_the_holidays_of_the_code(dip):
    days = pd.date_range("2022", "2024-03-13")
    is_listed = days.isin(pd.DatetimeIndex(holidays.US(years=range(2022, 2025))))
    X = load(days, days.day_of_week > 4, dip * is_listed * (days.day_of_week < 5))
    forecast = RidgeForecaster(holidays=["US", days[-1]]).fit(X[:-1]).forecast(1)
    assert forecast.iloc[0, NOON] == pytest.approx(100 - dip, abs=5)


def test_a_closed_day_teaches_no_effect():
    X = in_country("US", "2022", "2024-05-26")
    is_closed = (np.arange(len(X)) % 50 == 9) | (X.index == "2023-05-28")
    flags = pd.DataFrame(is_closed, X.index)
    X = pd.concat({"load": X * ~is_closed[:, None], "closed": flags}, axis=1)
    model = RidgeForecaster(target="load", holidays="US").fit(X[:-1])
    assert_allclose(model.predict(X[-1:]), 60, atol=5)
    assert not model.residuals().filter(X.index[is_closed], axis=0).any(axis=None)


def test_dates_with_dots_have_the_day_first_and_doubtful_ones_warn():
    dates = reading.holiday_dates(
        ["09.03.2024", "13/03/2024"], np.array(["2024"], "M8[D]")
    )
    assert dates.astype(str).tolist() == ["2024-03-09", "2024-03-13"]
    with pytest.warns(UserWarning, match="month first"):
        assert reading.holiday_dates(["09/03/2024"], dates) == np.datetime64(
            "2024-09-03"
        )
