import gzip

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skfts.io import read_curves, write_curves
from skfts.preprocessing import unfold_series

DATES = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%Y",
    "%Y/%m/%d",
    "%d %b %Y",
    "%d-%b-%y",
    "%Y%m%d",
]


def random_curves(rng, names=None):
    days = pd.date_range("2021-03-05", periods=12, name="date")
    values = rng.normal(0, 2000, (12, 4 * len(names or [0]))).round(2)
    values[rng.integers(1, 11, 3), rng.integers(0, 4, 3)] = np.nan
    points = pd.Index([0.5, 6.5, 12.5, 18.5], name="hour")
    return pd.DataFrame(
        values, days, pd.MultiIndex.from_product([names, points]) if names else points
    )


def assert_same(actual, expected):
    assert list(actual.index) == list(expected.index)
    assert list(actual.columns) == list(expected.columns)
    assert_allclose(actual, expected)


@pytest.mark.parametrize("seed", range(80))
def test_a_file_as_people_save_it_reads_as_a_clean_one(tmp_path, seed):
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    curves = random_curves(rng, pick(None, ["Köln", "Zürich"]))
    style, (sep, decimal) = pick(*DATES), pick(",.", ";,", ";.", "\t.", "\t,", "|.")
    if seed % 2:
        table, style = (
            pd.DataFrame(unfold_series(curves)),
            style + pick(" %H:%M", " %H:%M:%S"),
        )
    else:
        table = curves.rename(columns=lambda t: f"{int(t):02}:30", level=-1)
        if curves.columns.nlevels > 1:
            parts = {name: table[name] for name in curves.columns.unique(0)}
            table = pd.concat(parts, names=["series"]).reset_index("series")
    missing = pick("", "NA", "n/a", "-", "#N/A", "NULL")
    text = table[:: pick(1, -1)].to_csv(
        sep=sep, decimal=decimal, date_format=style, na_rep=missing
    )
    lines = text.splitlines()
    lines.insert(rng.integers(len(lines)), pick("", sep * table.shape[1]))
    lines.insert(
        0, pick("", "Verbrauch, stündlich", "Load" + sep * table.shape[1], f"sep={sep}")
    )
    data = (
        pick("\n", "\r\n", "\r")
        .join(lines)
        .encode(pick("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"))
    )
    path = tmp_path / "curves.csv"
    path.write_bytes(pick(data, gzip.compress(data)))
    assert_same(read_curves(path), curves)


@pytest.mark.parametrize("suffix", [".csv", ".csv.gz", ".tsv", ".parquet", ".xlsx"])
@pytest.mark.parametrize("names", [None, ["@x", "-a", "=1+1"]])
@pytest.mark.parametrize("layout", ["wide", "long"])
def test_what_is_written_is_read_back(tmp_path, rng, suffix, names, layout):
    curves, path = random_curves(rng, names), tmp_path / f"curves{suffix}"
    write_curves(curves, path, layout=layout)
    assert_same(read_curves(path), curves)
    assert list(tmp_path.iterdir()) == [path]
    if suffix == ".csv":
        assert ",=" not in path.read_text()


def test_a_failed_write_keeps_the_old_file(tmp_path, rng, monkeypatch):
    path = tmp_path / "curves.csv"
    path.write_text("old")

    def fill_the_disk(self, draft, **options):
        draft.write(b"half")
        raise OSError("No space left")

    monkeypatch.setattr(pd.DataFrame, "to_csv", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        write_curves(random_curves(rng), path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_offsets_and_time_zones_give_the_local_clock(tmp_path):
    times = pd.date_range("2023-10-28", periods=73, freq="h", tz="Europe/Paris")
    path, results = tmp_path / "long.csv", []
    for index, zone in [
        (times, None),
        (times.tz_convert("UTC"), "Europe/Paris"),
        (times.tz_localize(None), "Europe/Paris"),
    ]:
        pd.Series(range(73), index, name="load").to_csv(path)
        results.append(read_curves(path, timezone=zone).to_numpy())
    assert_allclose(results[1:], [results[0]] * 2)
    assert list(results[0][1, 1:4]) == [25, 26.5, 28]
    with pytest.raises(ValueError, match=r"repeated.*--timezone"):
        read_curves(path)


def test_daily_values_fold_by_year(tmp_path):
    path = tmp_path / "long.csv"
    pd.Series(1.0, pd.date_range("2021", "2022-12-31"), name="rain").to_csv(path)
    assert read_curves(path).shape == (2, 365)
    assert read_curves(path, period="W").shape == (105, 7)


@pytest.mark.parametrize(
    ("text", "flag", "option", "first"),
    [
        ("d,0,1\n02/01/2024,1,2\n01/02/2024,3,4", "--dayfirst", {"dayfirst": False}, 3),
        ("d;0;1\n2000;1.234;2\n2001;3;4", "--decimal", {"decimal": ","}, 1234),
        ("d,a,b\n2024-01-01,1,2\n2024-01-02,3,4", "--layout", {"layout": "wide"}, 1),
        ("2000,1,2\n2001,3,4", "--header", {"header": False}, 1),
        ("d,0,1\n2000,1,2\n2000,3,4", "--aggregate", {"aggregate": "mean"}, 2),
        ("d~0~1\n2000~1~2\n2001~3~4", "--sep", {"sep": "~"}, 1),
        ("d;0;1\n2000;987;1,234\n2001;3;4", "--decimal", {"decimal": "."}, 987),
    ],
)
def test_ambiguity_names_the_flag_that_settles_it(tmp_path, text, flag, option, first):
    path = tmp_path / "curves.csv"
    path.write_text(text)
    with pytest.raises(ValueError, match=flag):
        read_curves(path)
    assert read_curves(path, **option).iloc[0, 0] == first


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "no table"),
        (b"d,0,1\n2000,1,2\n2001,3,x", "'x' at line 3, column '1'"),
        (b"d,0,1\n2000,1,2\n2001,inf,1", "'inf' at line 3"),
        (b"d,0,1\n2000,1,2\n2001,3", "Line 3 has 2"),
        (b"d,0,1\n2024-02-28,1,2\n2024-02-30,3,4", "line 3 is not a valid date"),
        (b"d,0,1\n2024-02-28,1,2\n#REF!,3,4", "'#REF!' at line 3"),
        (gzip.compress(b"d,0,1\n2000,1,2", mtime=0)[:-9], "damaged"),
        (bytes(range(256)), "not text"),
    ],
)
def test_bad_files_are_explained(tmp_path, data, message):
    path = tmp_path / "curves.csv"
    path.write_bytes(data)
    with pytest.raises(ValueError, match=message):
        read_curves(path)


@pytest.mark.parametrize("name", ["gayndah_tmin.csv", "sgsc_smart_meters.csv.gz"])
def test_real_files_lose_nothing(data_dir, real, name):
    expected = real(name).drop(columns="series", errors="ignore").to_numpy()
    assert_allclose(
        np.sort(read_curves(data_dir / name), None), np.sort(expected, None)
    )


@pytest.mark.parametrize(
    "text",
    [
        "date,v\n45292,1\n45292.5,2\n45293,3\n45293.5,4",
        ",when,v\n0,2024-01-01 00:00,1\n1,2024-01-01 12:00,2\n"
        "2,2024-01-02 00:00,3\n3,2024-01-02 12:00,4",
        "v,day\n1,2024-01-01 00:00\n2,2024-01-01 12:00\n3,2024-01-01 24:00\n"
        "4,2024-01-02 12:00",
        "day,hour,v\n-,-,[MW]\n1 Jan 2024,12:00 AM,1\n1 Jan 2024,12:00 PM,2\n"
        "2 Jan 2024,12:00 AM,3\n2 Jan 2024,12:00 PM,4",
        "day,0,1.2E+01,note\n2024-01-01,1,2,ok\n2024-01-02,3,4,\nSource: a meter",
        '"X0","X12"\n"2024-01-01",1,2\n"2024-01-02",3,4',
    ],
)
@pytest.mark.filterwarnings("ignore:Skipped")
def test_other_exports(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    expected = pd.DataFrame([[1, 2], [3, 4]], pd.date_range("2024", periods=2), [0, 12])
    assert_same(read_curves(tmp_path / "a.csv"), expected)


def test_a_foreign_code_page_warns(tmp_path):
    path = tmp_path / "a.csv"
    path.write_bytes("\u0413\u043e\u0434,0,1\n2000,1,2".encode("cp1251"))
    with pytest.warns(UserWarning, match="--encoding"):
        read_curves(path)
    assert read_curves(path, encoding="cp1251").index.name == "\u0413\u043e\u0434"


def test_a_file_of_times_alone_is_refused(tmp_path):
    path = tmp_path / "times.csv"
    path.write_text("time\n2024-01-01 00:00\n2024-01-01 06:00\n2024-01-01 12:00\n")
    with pytest.raises(ValueError, match="No column after the time"):
        read_curves(path)
