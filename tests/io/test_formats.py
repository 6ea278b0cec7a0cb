"""Workbooks, archives, limits on size, and the replacing of files."""

import bz2
import datetime
import gzip
import lzma
import os
import zipfile
from decimal import Decimal
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from skfts import NaiveForecaster
from skfts._core.utils import resources
from skfts.cli import main
from skfts.io import _source, inspect_file, read_curves, write_curves
from skfts.io._drafts import whole_files
from skfts.preprocessing import fold_series

DAYS = [datetime.datetime(2024, 3, 13), datetime.datetime(2024, 3, 14)]
PROCESS = SimpleNamespace(memory_info=lambda: SimpleNamespace(rss=0.5e9))


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read_sheet(*rows, epoch=None):
    book = Workbook()
    book.epoch = epoch or book.epoch
    for row in rows:
        book.active.append(row)
    book.save("a.xlsx")
    return read_curves("a.xlsx")


def test_a_workbook_keeps_its_numbers_and_its_midnight():
    header = ["day", datetime.time(12), datetime.timedelta(days=1)]
    curves = read_sheet(header, [DAYS[0], "1,5", 2.125], [DAYS[1], 3, 4.375])
    assert curves.to_dict("list") == {12: [1.5, 3], 24: [2.125, 4.375]}


def test_stamps_of_a_workbook_may_drift():
    times = pd.date_range("2024", periods=48, freq="h")
    drift = pd.to_timedelta(np.resize([0, -3, 3], 48), "ms")
    assert read_sheet(["time", "v"], *([t, 1] for t in times + drift)).shape == (2, 24)


@pytest.mark.parametrize("year", [1659, 1899, 1900])
def test_old_dates_survive_a_workbook_and_go_on(year):
    months = pd.date_range(f"{year}-01-01", periods=48, freq="MS", unit="s")
    curves = fold_series(pd.Series(np.arange(48.0), months), "Y")
    write_curves(curves, "a.xlsx")
    again = read_curves("a.xlsx")
    assert list(again.index) == list(months[::12])
    assert NaiveForecaster().fit(again).forecast(1).index[0].year == year + 4


def test_new_year_1900_is_a_date_and_no_midnight():
    days = [datetime.datetime(1900, 1, 1), datetime.datetime(1901, 1, 1)]
    assert list(read_sheet(["t", 0, 1], *([d, 1, 2] for d in days)).index) == days


def test_a_name_that_a_workbook_cannot_hold():
    curves = pd.DataFrame([[1, 2]])
    with pytest.raises(ValueError, match="control characters"):
        write_curves(pd.concat({"a\x0bb": curves, "c": curves}, axis=1), "a.xlsx")


@pytest.mark.parametrize("freq", ["Q-MAR", "Y-JUN", "W-WED", "Q-DEC"])
def test_periods_keep_their_dates(freq):
    curves = pd.DataFrame(
        np.ones((5, 2)), pd.period_range("2010", periods=5, freq=freq)
    )
    write_curves(curves, "a.csv")
    curves.rename(columns=str).to_parquet("a.parquet")
    for name in ("a.csv", "a.parquet"):
        assert list(read_curves(name).index) == list(curves.index.start_time)


def test_the_other_types_of_parquet():
    times = pd.date_range("2024", periods=48, freq="h").repeat(2)
    table = {
        "day": times.date,
        "clock": times - times.normalize(),
        "meter": np.tile([2**60, 2**60 + 1], 48),  # One number, as floats.
        "kWh": [Decimal(i) / 8 for i in range(96)],
        "tags": [["a", "b"]] * 96,
        "more": [{"a": 1}] * 96,
        "raw": [b"\xff"] * 96,
        "nothing": None,
    }
    pd.DataFrame(table, index=np.arange(96) * 7 % 50).to_parquet("a.parquet")
    curves = read_curves("a.parquet")
    assert list(curves.columns.unique(0)) == [str(2**60), str(2**60 + 1)]
    assert curves[str(2**60)].iloc[1].to_dict() == {h: 6 + h / 4 for h in range(24)}


def test_day_numbers_follow_the_workbook():
    curves = read_sheet(
        ["date", 0, 1], [43902, 1, 2], [43903, 3, 4], epoch=CALENDAR_MAC_1904
    )
    assert list(curves.index) == DAYS


def test_a_formula_without_a_value_is_refused():
    with pytest.raises(ValueError, match=r"'=B2' at line 2.*never calculated"):
        read_sheet(["date", 0, 1], [DAYS[0], 1, "=B2"], [DAYS[1], 3, "=B3"])


@pytest.mark.parametrize(
    ("suffix", "module"), [("gz", gzip), ("bz2", bz2), ("xz", lzma)]
)
def test_a_packed_file_is_what_its_name_says(tmp_path, suffix, module):
    write_curves([[1, 2]], f"a.tsv.{suffix}")
    data = (tmp_path / f"a.tsv.{suffix}").read_bytes()
    assert module.decompress(data).startswith(b"time\t0\t1")


@pytest.mark.parametrize("suffix", ["csv.gz", "csv.bz2", "csv.xz", "xlsx", "parquet"])
def test_a_cut_file_is_refused(tmp_path, rng, suffix):
    path, values = tmp_path / f"a.{suffix}", rng.normal(size=(30, 4)).round(3)
    write_curves(values, path)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(ValueError, match="damaged"):
        read_curves(path)


def test_an_archive_of_two_tables_is_refused():
    with zipfile.ZipFile("a.zip", "w") as archive:
        for name in ("a.csv", "b.csv"):
            archive.writestr(name, "d,0,1\n2000,1,2")
    with pytest.raises(ValueError, match="holds 2 tables"):
        read_curves("a.zip")


@pytest.mark.parametrize("name", ["a.csv", "a.csv.gz", "a.parquet"])
def test_a_file_too_large_is_refused_with_a_remedy(monkeypatch, name):
    pd.DataFrame(1.0, range(40_000), range(24)).rename(columns=str).rename_axis(
        "t"
    ).pipe(
        lambda table: (table.to_parquet if "parquet" in name else table.to_csv)(name)
    )
    monkeypatch.setattr(_source, "available_memory", lambda: 2e7)
    with pytest.raises(ValueError, match=r"0\.02 are available\. Split"):
        read_curves(name)


def test_a_limit_can_be_stated_on_any_system(tmp_path, monkeypatch):
    monkeypatch.setattr(resources.psutil, "LINUX", False)  # As on Windows.
    machine = SimpleNamespace(total=64e9, available=40e9)
    monkeypatch.setattr(resources.psutil, "virtual_memory", lambda: machine)
    monkeypatch.setattr(resources.psutil, "Process", lambda: PROCESS)
    assert resources.available_memory() == 40e9
    monkeypatch.setenv("SKFTS_MEMORY", "1.5 GB")
    assert (resources.total_memory(), resources.available_memory()) == (1.5e9, 1e9)
    monkeypatch.setenv("SKFTS_MEMORY", "1MiB")
    with pytest.raises(ValueError, match="memory"):
        NaiveForecaster().fit(np.ones((9, 24))).forecast(100_000)
    monkeypatch.setenv("SKFTS_MEMORY", "4")
    with pytest.raises(ValueError, match="such as 4GB"):
        resources.total_memory()


def test_a_file_with_one_named_series_is_continued_in_its_layout():
    times = pd.date_range("2024", periods=40, freq="12h")
    pd.DataFrame({"time": times, "series": "a", "v": 1.5}).to_csv("a.csv", index=False)
    line = (
        "forecast a.csv --model naive --level 0 --steps 1 --like-input --output b.csv"
    )
    assert main(line.split()) == 0
    assert pd.read_csv("b.csv").iloc[0].tolist() == ["2024-01-21 00:00:00", "a", 1.5]


def test_printed_lines_end_once_on_windows(monkeypatch, capsys):
    write_curves(np.ones((30, 2)), "a.csv")
    monkeypatch.setattr(os, "linesep", "\r\n")  # The screen adds its own return.
    assert main(["forecast", "a.csv", "--model", "naive", "--level", "0"]) == 0
    printed = capsys.readouterr().out
    assert "\n30,1,1\n" in printed
    assert "\r" not in printed


def test_a_locked_file_leaves_the_others_as_they_were(tmp_path, monkeypatch):
    paths, move = [tmp_path / name for name in ("new", "old", "locked")], os.replace
    for path in paths[1:]:
        path.write_text("before")

    def refuse_locked(source, target):
        if target == paths[2]:
            raise PermissionError(13, "Access is denied")
        move(source, target)

    monkeypatch.setattr(os, "replace", refuse_locked)
    with pytest.raises(PermissionError, match="locked: Access"), whole_files(paths):
        pass
    assert [path.read_text() for path in tmp_path.iterdir()] == ["before"] * 2


@pytest.mark.skipif(
    getattr(os, "geteuid", lambda: 1)(), reason="Only root gives files away."
)
def test_a_replaced_file_keeps_its_owner_and_rights(tmp_path):
    path = tmp_path / "a.csv"
    path.touch(0o640)
    os.chown(path, 1234, 5678)
    write_curves([[1, 2]], path)
    status = path.stat()
    assert (status.st_uid, status.st_gid, status.st_mode & 0o777) == (1234, 5678, 0o640)


@pytest.mark.parametrize(
    ("written", "first"),
    [("UTC", "22:00:00+00:00"), ("Europe/Paris", "00:00:00+02:00")],
)
def test_a_forecast_is_written_on_the_clock_of_its_file(written, first):
    times = pd.date_range(
        "2023-10-20", "2023-10-29", freq="h", tz="Europe/Paris", inclusive="left"
    )
    pd.DataFrame({"MW": 1.0, "when": times.tz_convert(written)}).to_csv(
        "a.csv", index=False
    )
    reading = inspect_file("a.csv", timezone="Europe/Paris")
    tomorrow = reading.curves[-1:].set_axis([times[-1] + pd.Timedelta("1h")])
    table = reading.as_table(tomorrow)
    assert list(table.columns) == ["MW", "when"]
    assert table["when"][0].endswith(first)
    expected = pd.date_range(times[-1], periods=26, freq="h")[1:]
    assert list(pd.to_datetime(table["when"], utc=True)) == list(expected)
