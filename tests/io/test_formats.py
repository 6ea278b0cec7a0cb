"""Workbooks, archives, limits on size, and the replacing of files."""

import bz2
import datetime
import gzip
import lzma
import os
import zipfile

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from skfts._core.utils import memory
from skfts.io import _source, inspect_file, read_curves, write_curves
from skfts.io._drafts import whole_files

DAYS = [datetime.datetime(2024, 3, 13), datetime.datetime(2024, 3, 14)]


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


@pytest.mark.parametrize(
    ("line", "limit", "stat"),
    [
        ("0::/slurm/job/step", "slurm/job/memory.max", "anon 1000"),
        (
            "4:memory:/slurm/job/step",
            "memory/slurm/job/memory.limit_in_bytes",
            "total_rss 1000",
        ),
    ],
)
def test_the_limit_of_a_job_counts(tmp_path, monkeypatch, line, limit, stat):
    files = {
        "self/cgroup": line,
        limit: "5000",
        f"{os.path.dirname(limit)}/memory.stat": stat,
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(memory, "_PROC", tmp_path)
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    assert memory.available_memory() == 4000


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
