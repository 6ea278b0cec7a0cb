import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from skfts import NaiveForecaster
from skfts.preprocessing import fold_series, unfold_series

pytestmark = pytest.mark.filterwarnings("ignore:Dropped")
STEPS = [
    ("D", "h"),
    ("D", "6min"),
    ("W", "D"),
    ("W", "4h"),
    ("Y", "D"),
    ("Y", "MS"),
    ("Y", "12h"),
]


def counting(start, count, freq, tz=None):
    return pd.Series(
        np.arange(float(count)), pd.date_range(start, periods=count, freq=freq, tz=tz)
    )


@pytest.mark.parametrize("seed", range(35))
def test_unfolding_returns_every_value(seed):
    rng = np.random.default_rng(seed)
    period, freq = STEPS[seed % len(STEPS)]
    start = pd.Timestamp("1999") + pd.Timedelta(days=int(rng.integers(3000)))
    series = counting(start, 1000, freq)[rng.integers(20) :].sample(
        frac=0.9, random_state=rng
    )
    curves = fold_series(series, period)
    leap = (series.index.month == 2) & (series.index.day == 29) & (period == "Y")
    expected, back = series[~leap].sort_index(), unfold_series(curves).dropna()
    assert list(back.index) == list(expected.index)
    assert_array_equal(back, expected)
    assert curves.index.freq is not None


@pytest.mark.parametrize(
    "zone", ["Europe/Paris", "America/New_York", "Australia/Sydney"]
)
def test_columns_follow_the_local_clock(zone):
    times = pd.date_range("2023", "2024", freq="h", tz=zone, inclusive="left")
    curves = fold_series(pd.Series(times.hour, times))
    assert curves.shape == (365, 24)
    assert (curves - curves.columns).abs().max(axis=None) == 0
    assert curves.isna().sum().to_dict() == {hour: hour == 2 for hour in range(24)}
    assert list(unfold_series(curves).index) == list(times)


def test_repeated_hour_is_averaged():
    curves = fold_series(
        counting("2023-10-29", 49, "h", "Europe/Paris"), aggregate="sum"
    )
    assert list(curves.iloc[0, :4]) == [0, 1, 2.5, 4]


def test_leap_day_is_dropped_aloud():
    with pytest.warns(UserWarning, match="1 timestamp.* 29 February"):
        curves = fold_series(counting("2023", 731, "D"), "Y")
    assert list(curves[60]) == [59, 365 + 60]


def test_partial_periods_panels_and_forecasts():
    series = counting("2024-01-01 06:00", 72, "h")
    curves = fold_series(pd.DataFrame({"b": series, "a": -series}), partial="drop")
    assert list(curves.index.day) == [2, 3]
    forecast = unfold_series(NaiveForecaster("drift").fit(curves).forecast())
    assert forecast.loc["2024-01-04 01:00"].to_dict() == pytest.approx(
        {"b": 67, "a": -67}
    )


def test_repeats_and_strays_need_instructions():
    series = counting("2024", 48, "h")
    with pytest.raises(ValueError, match="01:00:00 is repeated"):
        fold_series(pd.concat([series, series[1:2]]))
    assert (
        fold_series(pd.concat([series, series[1:2]]), aggregate="sum").iloc[0, 1] == 2
    )
    series[pd.Timestamp("2024-01-01 00:07")] = 5
    with pytest.raises(ValueError, match="00:07:00 is off the usual step"):
        fold_series(series)
    assert fold_series(series, step="h", aggregate="max").iloc[0, 0] == 5


def test_a_mistyped_year_is_refused_before_it_fills_memory():
    series = counting("2024", 200_000, "10ms")
    series[pd.Timestamp("1824")] = 0
    with pytest.raises(ValueError, match=r"1824.*GB"):
        fold_series(series)


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_words_beside_numbers_fold_into_categories(library):
    load = counting("2024", 48, "h")
    table = pd.DataFrame({"load": load, "sky": np.where(load < 30, "sun", "rain")})
    if library == "polars":
        columns = {"time": list(load.index.to_pydatetime()), **table.to_dict("list")}
        table = pytest.importorskip("polars").DataFrame(columns)
    X = fold_series(table, step="2h", aggregate="mean")
    assert_array_equal(X["load"].iloc[0], np.arange(0.5, 24, 2))
    assert list(X["sky"].iloc[1]) == ["sun"] * 3 + ["rain"] * 9


def test_numbers_with_a_stray_word_are_no_category():
    table = counting("2024", 4, "h").to_frame("load").assign(wind=["1", "2", "x", "3"])
    with pytest.raises(ValueError, match="must be numbers"):
        fold_series(table)


def test_the_total_of_a_day_has_all_its_hours():
    hours = pd.date_range("2023-10-28", periods=73, freq="h", tz="Europe/Paris")
    weeks = fold_series(pd.Series(1.0, hours), "W", step="1D", aggregate="sum")
    assert list(weeks.iloc[0, 5:]) == [24, 25]


@pytest.mark.parametrize(("day", "n_hours"), [("2024-03-31", 23), ("2024-10-27", 25)])
def test_paths_unfold_into_the_hours_that_their_day_has(rng, day, n_hours):
    days = pd.date_range(day, periods=2, tz="Europe/Paris")
    curves = pd.DataFrame(1.0, days, pd.RangeIndex(24, name="hour"))
    totals = unfold_series(np.ones((3, 2, 24)), like=curves).resample("D").sum()
    assert totals.to_numpy().tolist() == [[n_hours] * 3, [24] * 3]
    panel = pd.concat({"b": curves, "a": curves}, axis=1)
    paths = rng.normal(size=(3, 2, 48))
    last = pd.DataFrame(paths[2], days, panel.columns)
    assert unfold_series(paths, like=panel)[2].equals(unfold_series(last))
    with pytest.raises(ValueError, match="like must be"):
        unfold_series(paths, like=curves)
