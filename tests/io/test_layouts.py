"""Layouts in the manner of publishers, with invented numbers."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skfts.io import inspect_file, read_curves, write_curves

pytestmark = pytest.mark.filterwarnings("ignore:Skipped")

HOURS = pd.date_range("2023-01-09", periods=24 * 6, freq="h")
HOUR = pd.Timedelta("1h")
VALUES = 1000.5 + np.arange(len(HOURS))

# The text above the rows, a row, and any text below. A row may use the start `t` and
# the end `e` of its hour, the hour ending `he`, its number `i` and its value `v`.
HOURLY = {
    "buoy": (
        "#YY  MM DD hh mm WSPD\n#yr  mo dy hr mn m/s",
        "{t:%Y %m %d %H %M} {v}",
    ),
    "gauge": (
        "# Provisional\n" * 30 + "agency\tsite_no\tdatetime\ttz_cd\tflow\tflow_cd\n"
        "5s\t15s\t20d\t6s\t14n\t10s",
        "GS\t01234500\t{t:%Y-%m-%d %H:%M}\tEST\t{v}\tP",
    ),
    "logger": (
        '"TOA5","Mast","CR1000","12","Std.32","CPU:a","7","Hourly"\n'
        '"TIMESTAMP","RECORD","Wind"\n"TS","RN","m/s"\n"","","Avg"',
        '"{t:%Y-%m-%d %H:%M:%S}",{i},{v}',
    ),
    "weather_service": (
        "STATIONS_ID;MESS_DATUM;TT_TU;eor",
        "       433;{t:%Y%m%d%H};  {v};eor",
    ),
    "remarks_as_header": (
        "# Notes\n#\n# STN,YYYYMMDD,   HH,    T",
        "  260,{t:%Y%m%d},{he:5},{v}",
    ),
    "market_with_from_and_to": (
        "Datum von;Datum bis;Netzlast [MWh]",
        "{t:%d.%m.%Y %H:%M};{e:%d.%m.%Y %H:%M};{german}",
    ),
    "clock_from_and_to": (
        "Datum;Anfang;Ende;Last",
        "{t:%d.%m.%Y};{t:%H:%M};{e:%H:%M};{german}",
    ),
    "end_comes_first": ("end,start,kWh", "{e:%Y-%m-%dT%H:%M}Z,{t:%Y-%m-%dT%H:%M}Z,{v}"),
    "two_clocks": (
        "datetime_beginning_ept,datetime_beginning_utc,zone,mw",
        "{t:%Y-%m-%d %I:%M:%S %p},{later:%Y-%m-%d %I:%M:%S %p},RTO,{v}",
    ),
    "hour_ending_numbers": (
        "\\\\Report,,\n\\\\For 2023,,\nDate,Hour,Demand",
        "{t:%Y-%m-%d},{he},{v}",
    ),
    "hour_ending_words": ("Date,HE,Load", "{t:%d-%b-%Y},HE{he:02},{v}"),
    "hour_ending_clock": (
        "Delivery Date,Hour Ending,Price,DSTFlag",
        "{t:%Y/%m/%d},{he:02}:00,{v},N",
    ),
    "packed_clock": ("date,time,v", "{t:%Y%m%d},{t:%H%M},{v}"),
    "day_of_year": (
        "-BEGIN HEADER-\nA place\n-END HEADER-\nYEAR,DOY,HR,T2M",
        "{t:%Y,%j,%H},{v}",
    ),
    "table_above_of_equal_width": (
        "Source,Site,Lat,Lon,Zone,Height\nModel,17,40.1,-105.2,-7,1600\n"
        "Year,Month,Day,Hour,Minute,GHI",
        "{t.year},{t.month},{t.day},{t.hour},0,{v}",
    ),
    "dated_table_above": ("from,to\n2023-01-01,2023-02-01\n\ntime,v", "{t},{v}"),
    "colon_after_date": (
        "Latitude:\t45.0\nLongitude:\t8.0\n\ntime,P",
        "{t:%Y%m%d:%H%M},{v}",
        "\nP: power (W)\nSomeone (c) 2001-2023",
    ),
    "flux_tower": (
        "TIMESTAMP_START,TIMESTAMP_END,TA",
        "{t:%Y%m%d%H%M},{e:%Y%m%d%H%M},{v}",
    ),
    "second_table_below": ("time,v", "{t},{v}", "\nday,low,high\n2023-01-09,1,2"),
    "total_below": ("time,v", "{t},{v}", "Total,123456"),
    "iso_interval": ("period,v", "{t:%Y-%m-%dT%H:%M}Z/{e:%Y-%m-%dT%H:%M}Z,{v}"),
    "clock_interval": ("day,slot,v", "{t:%Y-%m-%d},{t:%H:%M}-{e:%H:%M},{v}"),
    "date_and_interval": ("when,v", "{t:%Y-%m-%d %H:%M}-{e:%H:%M},{v}"),
    "day_beside_stamp": ("day,stamp,v", "{t:%Y-%m-%d},{t},{v}"),
    "weekday_column": ("time,weekday,v", "{t},{t:%A},{v}"),
    "web_stamp": ("time;v", "{t:%a, %d %b %Y %H:%M:%S} GMT;{v}"),
    "c_stamp": ("time,v", "{t:%a %b %e %H:%M:%S %Y},{v}"),
    "unix_time_last": ("id,v,timestamp", "{i},{v},{unix}"),
    "aligned_with_two_cells": ("time   v\n----------  -----", "{t}   {v}"),
    "bars": ("| time | v |\n|------|---|", "| {t} | {v} |"),
    "day_numbers": ("time,v", "{serial:.8f},{v}"),
    "no_header": ("", "{t},{v}"),
    "row_names": ('"time" "v"', '"{i}" "{t}" {v}'),
    "money": ("time,price", '{t},"${v:,.2f}"'),
    "half_of_the_day_apart": ("date,time,half,v", "{t:%Y-%m-%d,%I:%M,%p},{v}"),
    "start_and_end_in_the_header": (
        "Day,Until end,v",
        "{t:%Y-%m-%d,%H:%M} - {e:%H:%M},{v}",
    ),
    "midnight_keeps_the_date": ("date,time,v,n", "{t:%Y-%m-%d},{e:%H:%M},{v},h{he}x"),
    "hours_as_07_am": ("date,v", "{t:%Y-%m-%d %I-%p},{v}"),
    "packed_clock_of_a_zone": ("Year,DOY,MST,v", "{t:%Y,%j},{t.hour}00,{v}"),
    "hours_as_spans": ("Date,Hours,v", "{t:%Y-%m-%d},{t:%H} - {e:%H},{v}"),
    "packed_seconds": ("<DATE>,<TIME>,<CLOSE>", "{t:%Y%m%d,%H%M%S},{v}"),
    "unix_microseconds": ("open_time,v,close_time", "{unix}000000,{v},{unix}999999"),
    "unix_nanoseconds": ("time,v", "{unix}000000000,{v}"),
    "issued_before": ("published,start,v", "{later},{t},{v}"),
    "guarded_cells": ("time;EAN;v", '="{t}";"=""541400000000000001""";="{v}"'),
    "short_year_first": ("time,v", "{t:%y-%m-%d %H:%M},{v}"),
}
OPTIONS = {"short_year_first": {"dayfirst": False}}


def hourly_file(folder, top, row, bottom=""):
    rows = [
        row.format(
            t=t,
            e=t + HOUR,
            later=t + 5 * HOUR,
            he=t.hour + 1,
            i=i + 1,
            v=v,
            german=f"{v:,.2f}".translate(str.maketrans(",.", ".,")),
            serial=t.timestamp() / 86400 + 25569,
            unix=int(t.timestamp()),
        )
        for i, (t, v) in enumerate(zip(HOURS, VALUES, strict=True))
    ]
    (folder / "a.txt").write_text("\n".join([top, *rows, bottom]))
    return folder / "a.txt"


@pytest.mark.parametrize("name", HOURLY)
def test_hourly_layouts_are_read_and_written_back(tmp_path, name):
    options = OPTIONS.get(name, {})
    reading = inspect_file(hourly_file(tmp_path, *HOURLY[name]), **options)
    write_curves(reading.curves, tmp_path / "b.txt", like=reading)
    again = inspect_file(tmp_path / "b.txt", **options)
    assert (again.time, again.value) == (reading.time, reading.value)
    first = int("{he" in HOURLY[name][1])
    for curves in (reading.curves, again.curves):
        assert list(curves.index) == list(HOURS[::24])
        assert list(curves.columns) == list(range(first, first + 24))
        assert_allclose(curves, VALUES.reshape(-1, 24), rtol=1e-12)


@pytest.fixture
def read(tmp_path):
    def read(*lines, **options):
        (tmp_path / "a.csv").write_text("\n".join(lines), encoding="utf-8")
        return read_curves(tmp_path / "a.csv", **options)

    return read


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ("2005/06 2006/07", [2005, 2006]),
        ("1999-2000 2000-2001", [1999, 2000]),
        ("1950-1954 1955-1959", [1950, 1955]),
        ("1990* 1991", [1990, 1991]),
        ("2005/06 2005/07", ["2005-06-01", "2005-07-01"]),
        ("202312 202401", ["2023-12-01", "2024-01-01"]),
        ("2023M12 2024M01", ["2023-12-01", "2024-01-01"]),
        ("Dec-23 Jan-24", ["2023-12-01", "2024-01-01"]),
        ("2023Q4 2024Q1", ["2023-10-01", "2024-01-01"]),
        ("2020-W53 2021-W01", ["2020-12-28", "2021-01-04"]),
        ("13-Oct-65 14-Oct-65", ["1965-10-13", "1965-10-14"]),
        ("3.März.2024 4.März.2024", ["2024-03-03", "2024-03-04"]),
        ("2024年3月3日 2024年3月4日", ["2024-03-03", "2024-03-04"]),
        ("b a", ["b", "a"]),
    ],
)
def test_labels(read, labels, expected):
    curves = read("time,0,1", *(f"{x},{i},5" for i, x in enumerate(labels.split())))
    assert curves.index.astype(str).tolist() == list(map(str, expected))
    assert list(curves[0]) == [0, 1]


@pytest.mark.parametrize(
    ("header", "points"),
    [
        ("06:00,18:00,00:00,03:00", [6, 18, 24, 27]),
        ("Nov,Dec,Jan,Feb", [11, 12, 13, 14]),
        ('500,750,"1,000","1,250"', [500, 750, 1000, 1250]),
        ('0,"0,5",1,"1,5"', [0, 0.5, 1, 1.5]),
        ("3M,6M,1Y,10Y", [0.25, 0.5, 1, 10]),
        ("HE1,HE2,HE3,HE4", [1, 2, 3, 4]),
        ("12-AM,06-AM,12-PM,06-PM", [0, 6, 12, 18]),
    ],
)
def test_columns_keep_their_order(read, header, points):
    curves = read(f"date,{header}", "2024-03-13,1,2,3,4", "2024-03-14,1,2,3,4")
    assert (list(curves.columns), list(curves.iloc[0])) == (points, [1, 2, 3, 4])


def test_headers_may_be_a_packed_clock(read):
    ends = pd.date_range("2024-01-01 00:30", periods=48, freq="30min")
    row = ",".join(map(str, range(48)))
    header = ",".join(ends.strftime("kWh_%H%M"))
    curves = read(f"date,{header}", f"2024-03-13,{row}", f"2024-03-14,{row}")
    assert curves.iloc[0].to_dict() == {(i + 1) / 2: i for i in range(48)}


@pytest.mark.parametrize(("row", "sep"), [("{:%H.%M};1,5", ";"), ("{:%H.%M},1.5", ",")])
def test_a_point_may_part_hours_from_minutes(read, tmp_path, row, sep):
    times = pd.date_range("2024-03-13", periods=288, freq="10min")
    rows = [f"{t:%Y-%m-%d}{sep}{row.format(t)}" for t in times]
    assert_allclose(
        read(sep.join(["Date", "Time", "v"]), *rows).columns * 6, range(144)
    )
    reading = inspect_file(tmp_path / "a.csv")
    write_curves(reading.curves, tmp_path / "b.csv", like=reading)
    assert read_curves(tmp_path / "b.csv").equals(reading.curves)


@pytest.mark.parametrize(
    ("header", "row", "ahead"),
    [
        ("Gmt time,v", "{},{}", 0),
        ('"Date Time, GMT-05:00",v', "{},{}", -5),
        ("time,UTC offset,v", "{},+02:00,{}", 2),
    ],
)
def test_a_stated_clock_is_converted_and_written_back(tmp_path, header, row, ahead):
    instants = pd.date_range("2024-03-30", periods=72, freq="h", tz="UTC")
    hours = instants.tz_convert("Europe/London").hour
    rows = map(row.format, instants.tz_localize(None) + ahead * HOUR, hours + 0.5)
    (tmp_path / "a.csv").write_text("\n".join([header, *list(rows)[:-1]]))
    reading = inspect_file(tmp_path / "a.csv", timezone="Europe/London")
    write_curves(reading.curves, tmp_path / "b.csv", like=reading)
    for curves in (
        reading.curves,
        read_curves(tmp_path / "b.csv", timezone="Europe/London"),
    ):
        assert_allclose(curves.iloc[[0, 2]], [np.arange(24) + 0.5] * 2)


def test_years_that_stay_past_december_are_refused(read):
    months = pd.date_range("2019-10", periods=36, freq="MS")
    water = [f"{t.year + (t.month > 9)},{t.month},1.5" for t in months]
    fiscal = [
        f"{y}/{y - 1999},{t:%b},1.5" for t in months for y in [t.year - (t.month < 10)]
    ]
    for rows in (water, water[::-1], fiscal):
        with pytest.raises(ValueError, match="past December"):
            read("Year,Month,v", *rows, time=["Year", "Month"])


def test_depths_are_no_packed_clock(read):
    depths = range(100, 1000, 50)
    rows = [f"2024-03-{day},{depth},1.5" for day in (13, 14) for depth in depths]
    assert list(read("date,m,v", *rows, time=["date", "m"]).columns) == list(depths)


@pytest.mark.parametrize(
    ("header", "stamp"),
    [
        ("Month,Day,Hour", "%m,%d,%H"),
        ("time", "%m/%d  %H:%M:%S"),
        ("time", "%m-%dT%H:%M"),
        ("time", '"%b %d, %I:%M %p"'),
    ],
)
@pytest.mark.parametrize("year", [2000, 2001])
def test_times_with_no_year_get_one(read, header, stamp, year):
    times = pd.date_range(f"{year}-02-26", periods=len(VALUES), freq="h")
    rows = [f"{t:{stamp}},{v}" for t, v in zip(times, VALUES, strict=True)]
    with pytest.warns(UserWarning, match=f"put in {year}"):
        curves = read(f"{header},v", *rows)
    assert list(curves.index) == list(times[::24])
    assert_allclose(curves, VALUES.reshape(-1, 24))


@pytest.mark.parametrize(("most", "unit"), [(4, "ms"), (2, "s")])
def test_stamps_may_miss_their_hours_by_a_little(read, rng, most, unit):
    times = HOURS + pd.to_timedelta(rng.integers(-most, most, len(HOURS)), unit)
    rows = [f"{t},{v}" for t, v in zip(times, VALUES, strict=True)]
    assert_allclose(read("time,v", *rows), VALUES.reshape(-1, 24))


def test_a_date_that_stays_past_midnight_is_refused(read):
    rows = [f"{t:%Y-%m-%d},{t + 6 * HOUR:%H:%M},1.5" for t in HOURS]
    for ordered in (rows, rows[::-1]):
        with pytest.raises(ValueError, match="past midnight"):
            read("gas day,time,v", *ordered)


def test_rows_may_end_before_the_header_does(read):
    rows = [f"{t},{v}" for t, v in zip(HOURS, VALUES, strict=True)]
    with pytest.warns(UserWarning, match="taken to be 'zone'"):
        assert_allclose(read("time,v,zone", *rows), VALUES.reshape(-1, 24))
    ragged = [row + ",2.5" * (i % 3 == 0) for i, row in enumerate(rows)]
    with pytest.warns(UserWarning, match="taken to be 'rain'"):
        assert read("time,v,rain", *ragged)["rain"].count().sum() == 48
    narrowed = [row + ",2.5" * (i < 100) for i, row in enumerate(rows)]
    for lines in (["time,a,b", *narrowed], ["id,time,v", *rows]):
        with pytest.raises(ValueError, match="has 2 cell"):
            read(*lines)


def test_repeated_headers_take_the_names_above_them(read):
    rows = [f"{t},1.5,2.5,3.5,4.5" for t in HOURS]
    curves = read(",north,,south,", "time,load,wind,load,wind", *rows)
    assert curves.xs(0, axis=1, level=1).iloc[0].to_dict() == {
        "north load": 1.5,
        "north wind": 2.5,
        "south load": 3.5,
        "south wind": 4.5,
    }


def test_a_letter_may_flag_a_number_but_not_scale_it(read):
    rows = [f"{t},{v}" for t, v in zip(HOURS, VALUES, strict=True)]
    with pytest.warns(UserWarning, match="letters that flag.*line 3"):
        curves = read("time,v", rows[0], rows[1] + "s", rows[2] + " p", *rows[3:])
    assert_allclose(curves, VALUES.reshape(-1, 24))
    for ending in ("k", " M", "O", "kW"):
        with pytest.raises(ValueError, match="line 3"):
            read("time,v", rows[0], rows[1] + ending, *rows[2:])


def nem12(minutes=30, unit="kWh"):
    day = ",".join(str(i / 4) for i in range(48))
    other = ",".join(["1"] * (1440 // minutes))
    return [
        "100,NEM12,202403160000,FROM,TO",
        "200,NMI0000001,E1B1,E1,E1,N1,7,kWh,30,",
        f"300,20240313,{day},A,,,20240314000000,",
        f"300,20240314,{day},V,,,20240315000000,",
        "400,1,46,A,,",
        "400,47,48,N,,",
        f"200,NMI0000001,E1B1,E1,E1,N1,8,{unit},{minutes},",
        f"300,20240315,{other},S14,,,20240316000000,",
        "900",
    ]


def test_nem12(read):
    curves = read(*nem12())
    assert list(curves.index.day) == [13, 14, 15]
    assert curves.iloc[0].to_dict() == {i / 2: i / 4 for i in range(48)}
    assert read(*nem12(), timezone="Australia/Sydney").iloc[0, 2] == 0  # Summer time.
    assert curves.count(axis=1).tolist() == [48, 46, 48]
    assert set(read(*nem12(5), step="30min", aggregate="sum").iloc[2]) == {6}
    for lines, message in [
        (nem12(5), "--aggregate sum"),
        (nem12(unit="Wh"), "kwh to wh"),
        ([line.replace("0.25,", "") for line in nem12()], "Line 3"),
    ]:
        with pytest.raises(ValueError, match=message):
            read(*lines)


def test_an_energyplus_weather_file_is_named(read):
    with pytest.raises(ValueError, match="EnergyPlus"):
        read("LOCATION,A,-,B,C,1,52,4,1,2", "DESIGN CONDITIONS,0", "1995,1,1,1,60,5")


def test_negatives_as_accountants_write_them(read):
    curves = read("year;0;1;2", "2020;(1.234,5);7,25-;\u22123", "2021;1;2;3")
    assert list(curves.iloc[0]) == [-1234.5, -7.25, -3]


def test_series_are_found_in_any_columns(read):
    rows = [
        f"{kind},ok,{meter},{t},{i}"
        for i, t in enumerate(HOURS[:48])
        for meter in ("007", "871234567890123456")
        for kind in ("in", "NA")
    ]
    curves = read("flow,quality,meter,time,kWh", *rows)
    assert set(curves.columns.unique(0)) == {
        f"{kind} {meter}"
        for kind in ("in", "NA")
        for meter in ("007", "871234567890123456")
    }
    assert_allclose(curves["NA 007"], np.arange(48).reshape(2, 24))


def test_a_column_of_ages_gives_the_grid(read):
    rows = [
        f"{y}  {a}  {i}.5  ."
        for y in (2001, 2000)
        for i, a in enumerate(["0", "1-4", "5+"])
    ]
    curves = read("Rates, by age", "", "Year  Age  Female  Male", *rows, value="Female")
    assert curves.to_dict("split") == {
        "index": [2000, 2001],
        "columns": [0, 1, 5],
        "data": [[0.5, 1.5, 2.5]] * 2,
    }


def test_hours_with_intervals_inside_them(read):
    rows = [
        f"01/13/2023,{h},{q},{4 * h + q - 5}"
        for h in range(1, 25)
        for q in (1, 2, 3, 4)
    ]
    curves = read("Delivery Date,Delivery Hour,Delivery Interval,Price", *rows)
    assert_allclose([curves.columns * 4, curves.iloc[0]], [np.arange(96)] * 2)


@pytest.mark.parametrize("start", ["2022-03-26", "2022-10-29"])
def test_periods_are_counted_through_a_change_of_the_clocks(read, start):
    times = pd.date_range(start, periods=150, freq="30min", tz="Europe/London")
    periods = (times - times.normalize()) // pd.Timedelta("30min") + 1
    rows = [
        f"{t:%Y-%m-%d},{p},{t.hour + t.minute / 60}"
        for t, p in zip(times, periods, strict=True)
    ]
    known = read("date,period,clock", *rows, timezone="Europe/London").iloc[1]
    with pytest.warns(UserWarning, match="--timezone"):
        unknown = read("date,period,clock", *rows).iloc[1]
    for day, least in ((known, 46), (unknown, 42)):
        assert day.count() >= least
        assert_allclose(day.dropna(), day.dropna().index)


@pytest.mark.parametrize("on_starts", [True, False])
@pytest.mark.parametrize("start", ["2023-03-11", "2023-11-04"])
def test_ends_are_read_through_a_change_of_the_clocks(read, start, on_starts):
    times = pd.date_range(start, periods=72, freq="h", tz="America/Chicago")
    ends = (
        times.tz_localize(None) + HOUR
        if on_starts
        else (times + HOUR).tz_localize(None)
    )
    rows = [f"{end},{t.hour + 1}" for t, end in zip(times, ends, strict=True)]
    day = (
        read("time,v", *rows, stamps="end", timezone="America/Chicago").iloc[1].dropna()
    )
    assert len(day) >= 23
    assert_allclose(day, day.index)


def test_whole_days_of_ends_are_read_so_with_a_warning(read):
    lines = ["time,v", *(f"{t + HOUR},{i}" for i, t in enumerate(HOURS))]
    with pytest.warns(UserWarning, match="--stamps"):
        assert read(*lines).shape == (6, 24)
    with pytest.warns(UserWarning, match="--stamps"):
        assert read(*lines[:25]).shape == (1, 24)
    assert read(*lines, stamps="start").shape == (7, 24)
    sums = read(*lines, stamps="end", step="12h", aggregate="sum")
    assert sums.iloc[0].to_dict() == {12: sum(range(12)), 24: sum(range(12, 24))}


@pytest.mark.parametrize("code", [-999, -200, -99.9, 9999, 1e20])
def test_a_code_for_missing_is_pointed_out(read, code):
    lines = [
        "time,v",
        *(f"{t},{code if i % 50 == 7 else i}" for i, t in enumerate(HOURS)),
    ]
    with pytest.warns(UserWarning, match="na_values"):
        assert read(*lines).iloc[0, 7] == code
    assert read(*lines, na_values=code).isna().sum().sum() == 3


def test_an_ordinary_extreme_is_no_code(read):
    assert (
        read("time,v", *(f"{t},{i - 200}" for i, t in enumerate(HOURS))).iloc[0, 0]
        == -200
    )


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("time,0,1|,7.5,9.5|2024-03-14,1,2|2024-03-15,1,2", "line 2 is missing"),
        ("time,0,1|2024-03-13,1|2024-03-14,1,2|2024-03-15,1,2", "Line 2 has 2"),
        ("time,0,1|2024-03-13,1,2|2024-03-14,1,2|2024-03-15,1,2,3", "Line 4 has 4"),
        ('d,0,1,n|2024-03-13,1,2,"a|2024-03-14,1,2,b', "quote opens at line 2"),
        ("time,0,1|Jan-24,1,2|Jan-25,1,2|Jan-26,1,2", "day or the year"),
        ("time,0,1|24-03-13,1,2|24-03-14,1,2", "--dayfirst"),
        ("d,store1,store2|2024-03-13,1,2|2024-03-14,1,2", "--layout"),
        ("hour,2024-03-13,2024-03-14|0,1,2|1,3,4|2,5,6", "Transpose"),
        ("d,0,l,2,3|2024-03-13,1,2,3,4|2024-03-14,1,2,3,4", "'l' is no grid point"),
        ("d,a|2024-03-13,1|2024-03-14,1|d,b|2024-03-15,1", "Another table"),
        ("Year,Day,Jan,Feb|2000,1,5,6|2000,2,5,6|2001,1,5,6|2001,2,5,6", "the month"),
        ("year 1 2|2000 5 6|2001 5 6|2002 5 6|-99.9", "Line 5"),
        ("date,0,1,2|,1,2,3|,4,5,6", "'date' is empty"),
        ("t,series,v|2024-03-13,a,1|2024-03-14,a,1|2024-03-14,b,1", "'b' has one row"),
        ("d,k,v|2024-03-13,1,5|2024-03-13,2,6|2024-03-14,1,7", "--time"),
        ("d\tv|13.03.2024\t1.006|14.03.2024\t883|15.03.2024\t911", "--decimal"),
        ('d,v|2024-03-13,"+0126,5"|2024-03-14,"+0125,5"', "its flag"),
        ("age,1990,1991|0,1,2|1,3,4|2,5,6", "Transpose"),
        ("t,a,t,b|2024-03-13,1,2024-03-15,2|2024-03-13 12:00,1,,2", "its own"),
        ("t,a,b|13 maa 2024 06:00,1,2|13 maa 2024 07:00,1,2", "no known form"),
    ],
)
def test_what_is_unclear_is_refused(read, lines, message):
    with pytest.raises(ValueError, match=message):
        read(*lines.split("|"))
