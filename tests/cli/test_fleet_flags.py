from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skfts import RidgeForecaster
from skfts.cli import main
from skfts.io import read_curves
from skfts.preprocessing import fold_series, unfold_series
from tests.test_fleets import known, long_table

TABLE = long_table(3, 80)
DAY = TABLE["ds"].dt.day_of_year
X = fold_series(TABLE, time="ds", by="unique_id")


def write(name, first, last, table=TABLE):
    """Write some days, of which the last has no target yet."""
    rows = table.assign(y=table["y"].where(last > DAY))
    rows[DAY.reindex(table.index).between(first, last)].to_csv(name, index=False)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write("all.csv", 1, 80)
    Path("sums.csv").write_text("total,part\npair,s0\npair,s1\nall,pair,s2\n")

    def run(line, status=0):
        assert main(["forecast", *line.split()]) == status
        return capsys.readouterr()

    return run


@pytest.mark.parametrize("layout", ["--long", "--like-input"])
def test_a_long_file_comes_back_long(run, layout):
    flags = "--quantiles 0.1,0.9 --plot f.png --report r.html"
    run(f"all.csv --target y --model ridge {layout} {flags} --output f.csv")
    expected = RidgeForecaster(target="y").fit(X[:-1]).forecast(1, known(X[-1:]))
    answer = pd.read_csv("f.csv").sort_values(["unique_id", "ds"])
    assert list(answer) == ["unique_id", "ds", "y"]
    assert_allclose(answer["y"], unfold_series(expected, long=True)["y"])
    assert read_curves("all.csv").columns.unique(0)[:2].tolist() == ["s0 y", "s0 promo"]


@pytest.mark.parametrize("flags", ["--target y", "--value y", "--value y --like-input"])
def test_totals_are_added_and_their_paths_add_up(run, flags):
    flags += " --steps 1 --model ridge --sums sums.csv --paths 3"
    run(f"all.csv {flags} --output f.csv")
    for name, by in (("f.csv", []), ("f_paths.csv", ["path"])):
        table = pd.read_csv(name)
        series = "unique_id" if "like" in flags else "series"
        values = table.set_index([series, *by, "ds"]).sort_index()
        assert_allclose(values.loc["all"], sum(values.loc[f"s{i}"] for i in range(3)))


def test_a_daily_job_takes_meters_that_come_and_go(run):
    write("old.csv", 1, 71, TABLE.query("unique_id != 's2'"))
    write("new.csv", 71, 80, TABLE.query("unique_id != 's0'"))
    run("old.csv --target y --save m.pkl")
    err = run("new.csv --target y --load m.pkl --output f.csv --long").err
    assert "['s0'], are absent" in err
    assert "['s2'], are new" in err
    answer = pd.read_csv("f.csv").set_index("unique_id")["y"]
    assert_allclose(answer["s1"], X["s1"]["y"].iloc[-1], rtol=0.05)
    assert_allclose(answer["s2"], X["s2"]["y"].iloc[-1], rtol=0.3)


def test_a_daily_job_adds_up_the_totals_again(run):
    write("old.csv", 1, 71)
    write("new.csv", 71, 80)
    run("old.csv --target y --model ridge --sums sums.csv --save m.pkl")
    run("new.csv --load m.pkl --output f.csv --long")
    answer = pd.read_csv("f.csv").set_index("unique_id")["y"]
    assert_allclose(answer["pair"], answer["s0"].to_numpy() + answer["s1"].to_numpy())
    assert_allclose(answer["s1"], X["s1"]["y"].iloc[-1], rtol=0.05)


@pytest.mark.parametrize(
    ("text", "cause"),
    [("all,s0\n", "headers total and part"), ("total,part\nall,s9\n", "names 's9'")],
)
def test_a_bad_file_of_sums_is_refused(run, text, cause):
    Path("sums.csv").write_text(text)
    assert cause in run("all.csv --target y --sums sums.csv", status=1).err


def test_a_file_of_one_meter_is_of_that_meter_alone(run):
    write("old.csv", 1, 71)
    write("new.csv", 71, 73, TABLE.query("unique_id == 's2'"))
    run("old.csv --target y --model ridge --save m.pkl")
    assert "['s0', 's1'], are absent" in run("new.csv --load m.pkl --output f.csv").err
    assert read_curves("f.csv")["s0"].max(axis=None) < 200


def test_a_new_meter_leaves_the_backtest_and_a_late_one_its_morning(run):
    last = TABLE["ds"].max()
    is_early = (TABLE["unique_id"] == "s2") & (DAY < 77)
    is_late = (DAY == 80) & ((TABLE["unique_id"] != "s0") | (TABLE["ds"] == last))
    TABLE[~is_early & ~is_late].to_csv("part.csv", index=False)
    out = run(
        "part.csv --value y --steps 0 --model ridge --like-input --output f.csv"
    ).out
    assert "Backtest RMSE" in out
    assert pd.read_csv("f.csv")["unique_id"].value_counts().to_dict() == {
        "s0": 1,
        "s1": 4,
        "s2": 4,
    }
