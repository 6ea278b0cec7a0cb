"""A column is a series, a point or neither only on evidence."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skfts.io import read_curves

HOURS = pd.date_range("2023-01-28", periods=24 * 6, freq="h")
DAYS = pd.date_range("2023-01-13", periods=40)
ROWS = np.arange(len(HOURS))
LOAD = 100.5 + ROWS % 17


@pytest.fixture
def read(tmp_path):
    def read(columns, **options):
        pd.DataFrame(columns).to_csv(tmp_path / "a.csv", index=False)
        return read_curves(tmp_path / "a.csv", **options)

    return read


@pytest.mark.parametrize(
    ("header", "cells", "warns"),
    [
        ("MPRN", 10000000001, False),
        ("Z\u00e4hlpunkt", 51234567893, True),
        ("STAID", 162, False),
        ("Latitude", 51.25, False),
        ("Notes", None, False),
        ("", ROWS % 50, False),
        ("Unnamed: 0.1", ROWS % 50, False),
        ("index", ROWS * 7 % len(ROWS), False),
        ("entry_id", ROWS[::-1], False),
        ("month", HOURS.month, False),
        ("dayofweek", (HOURS.day_of_week + 1) % 7, False),
        ("unix", [int(t.timestamp()) for t in HOURS], False),
        ("Serial", np.where(ROWS < 50, 3001, 4123), True),
        ("load_qc", ROWS % 3, True),
        ("load flag", ROWS % 2, True),
        ("Postcode", 2076, False),
    ],
)
def test_what_is_no_series_is_left_out_unless_named(read, header, cells, warns):
    table = {header: cells, "time": HOURS, "load": LOAD}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert_allclose(read(table), LOAD.reshape(-1, 24))
    assert [header in str(w.message) for w in caught] == [True] * warns
    if header and cells is not None:
        assert read(table, value=[header, "load"]).shape == (6, 48)


@pytest.mark.parametrize(
    "columns",
    [
        {"export": 0},
        {"index": 900 + ROWS * 5 % 31},
        {"meter reading": 1234567 + ROWS // 100},
        {"meter_1": 5, "meter_2": LOAD},
        {"holiday_flag": ROWS // 24 % 2},
        {"HR": 40 + ROWS % 29},  # A humidity, and no hour.
        {"data": 10**9 + ROWS * 7919 % 1000},
        {"air quality": 1 + ROWS % 5},
        {"Meter": 0},
    ],
    ids=lambda columns: next(iter(columns)),
)
def test_what_only_resembles_them_is_a_series(read, columns):
    curves = read({"time": HOURS, "load": LOAD} | columns)
    assert list(curves.columns.unique(0)) == ["load", *columns]


@pytest.mark.parametrize("header", ["capacity", "Meter 2"])
def test_a_steady_whole_number_stays_with_a_warning(read, header):
    with pytest.warns(UserWarning, match="never change"):
        assert read({"time": HOURS, "load": LOAD, header: 7})[header].iloc[0, 0] == 7


def test_a_model_may_read_flags_and_the_calendar(read):
    columns = {"load": LOAD, "status": ROWS % 2, "hour": HOURS.hour}
    curves = read({"time": HOURS, "MPAN": 1200012345678} | columns, covariates=True)
    assert list(curves.columns.unique(0)) == list(columns)


def test_numbers_that_part_the_rows_of_a_time_are_asked_about(read):
    table = {"time": HOURS.repeat(2), "v": LOAD.repeat(2), "junction": [1, 2] * 144}
    with pytest.raises(ValueError, match=r"'junction'.*--series"):
        read(table)
    assert_allclose(read(table, series="junction")["2"], LOAD.reshape(-1, 24))


@pytest.mark.parametrize(
    ("header", "form"), [("Time code", "{}"), ("Product", "H{:02}")]
)
def test_names_that_number_a_day_are_asked_about(read, header, form):
    hours = [form.format(hour + 1) for hour in HOURS.hour]
    table = {"date": HOURS.date, header: hours, "v": LOAD}
    with pytest.raises(ValueError, match=r"--time.*--series"):
        read(table)
    assert_allclose(read(table, time=["date", header]), LOAD.reshape(-1, 24))
    assert len(read(table, series=header).columns.unique(0)) == 24


def numbered(form, numbers, values):
    return {"date": DAYS} | {
        form.format(n): values[:, i] for i, n in enumerate(numbers)
    }


@pytest.mark.parametrize(
    ("form", "numbers"),
    [
        ("MT_{:03}", range(20)),
        ("{}", [10006414 + i * i for i in range(14)]),
        ("WT{:02}", [1, 2, 3, 4, 5, 8, 9, 13, 14, 16, 18, 22]),
    ],
)
def test_numbered_columns_need_not_be_points(read, rng, form, numbers):
    table = numbered(form, numbers, rng.normal(size=(40, len(numbers))))
    with pytest.raises(ValueError, match="--layout"):
        read(table)
    assert list(read(table, layout="wide").columns) == list(numbers)


def test_a_whole_cycle_or_like_neighbours_make_a_curve(read, rng):
    noise = rng.normal(size=(40, 24))
    assert read(numbered("kwh_{}", range(24), noise)).shape == (40, 24)
    assert read(numbered("band{}", range(20), noise.cumsum(axis=1))).shape == (40, 20)


@pytest.mark.parametrize("flags", [["V", "N"] * 20, [0, 1] * 20])
def test_each_point_may_have_its_flag(read, rng, flags):
    values, table = rng.normal(size=(40, 24)), {"date": DAYS}
    for h in range(24):
        name = f"V{h}" if flags[0] == "V" else "flag" + " " * h
        table |= {f"H{h}": values[:, h], name: flags}
    with pytest.warns(UserWarning, match="Skipped"):
        assert_allclose(read(table), values)


def test_unlike_columns_are_no_curve(read):
    years = {"year": range(2000, 2010)}
    for unlike in ({"gdp": 1e9, "rate": 0.5}, {"a (mm)": 1.5, "b (K)": 2.5}):
        with pytest.raises(ValueError, match="unlike"):
            read(years | unlike)
        assert read(years | unlike, layout="wide").shape == (10, 2)
    with pytest.warns(UserWarning, match="points of a curve"):
        assert read(years | {"spring": 1.5, "autumn": 2.5}).shape == (10, 2)


def test_a_result_that_is_mostly_gaps_warns(read):
    times = HOURS[:72].append(HOURS[72:] + pd.Timedelta(days=365))
    with pytest.warns(UserWarning, match=r"9\d% of the .* is gaps"):
        read({"time": times, "load": LOAD})
