"""The command deletes nothing, and replaces only what is named or is its own."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skfts.cli import main
from skfts.datasets import make_demand
from skfts.io import load_model, read_curves, save_model, write_curves

LOAD = make_demand(100, random_state=0)["load"].iloc[:, ::6].round(1)


def contents():
    files = (path for path in Path().iterdir() if path.suffix != ".lock")
    return {path.name: path.read_bytes() for path in files}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a forecast. One that is to be refused must leave every file as it was."""
    monkeypatch.chdir(tmp_path)

    def call(flags, curves=LOAD[:60], refused=False, command="forecast"):
        write_curves(curves, "in.csv")
        before = contents()
        flags += " --model naive" * (command == "forecast" and "--load" not in flags)
        status = main([command, "in.csv", *flags.split()])
        said = "".join(capsys.readouterr())
        assert status == refused, said
        assert contents() == before if refused else contents().keys() >= before.keys()
        return said

    return call


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".csv.gz", ".parquet", ".xlsx"])
@pytest.mark.parametrize("is_copied", [False, True])
def test_its_own_parts_are_replaced(run, suffix, is_copied):
    flags = f"--output o{suffix} --quantiles 0.1,0.9 --paths 2"
    run(flags)
    for path in list(Path().glob("o*")) * is_copied:  # Without their times.
        path.write_bytes(path.read_bytes())
    before = contents()
    run(flags, LOAD[:70])
    assert all(data != before[name] for name, data in contents().items())


def test_its_own_parts_are_known_once_the_forecast_is_moved_or_they_are_stale(run):
    run("--output o.csv")
    assert "o_upper.csv" in run("--output o.csv --level 0", LOAD[:70])
    Path("o.csv").unlink()
    assert "o_upper.csv is not" not in run("--output o.csv", LOAD[:80])
    assert read_curves("o_upper.csv").index[0] == LOAD.index[80]


@pytest.mark.parametrize("part", ["lower", "upper", "quantiles", "paths"])
@pytest.mark.parametrize("has_forecast", [False, True])
def test_a_users_file_is_not_taken_for_a_part(run, part, has_forecast):
    flags = "--output zone.csv --quantiles 0.5 --paths 2"
    if has_forecast:
        run(flags)
    write_curves(LOAD[60:67], f"zone_{part}.csv")
    assert f"zone_{part}.csv" in run(flags, refused=True)
    run(f"{flags} --force", refused=True)


@pytest.mark.parametrize("edited", [["o_upper.csv"], ["o_upper.csv", "o.csv"]])
def test_an_edited_band_is_the_users(run, edited):
    run("--output o.csv")
    for name in edited:
        write_curves(read_curves(name) + 1, name)
    run("--output o.csv", refused=True)


def test_forecasts_of_other_meters_are_no_band(run):
    for name, shift in (("river_lower", -50), ("river", 0), ("river_upper", 50)):
        run(f"--output {name}.csv --level 0", LOAD[:60] + shift)
    run("--output river.csv --level 0")
    run("--output river.csv", refused=True)
    assert_allclose(read_curves("river_upper.csv"), read_curves("river.csv") + 50)


@pytest.mark.parametrize("command", ["forecast", "changepoints", "outliers", "compare"])
@pytest.mark.parametrize("sheets", [["Budget"], ["Sheet1", "Staff"]])
def test_a_workbook_loses_its_sheets_only_by_force(run, command, sheets):
    with pd.ExcelWriter("plan.xlsx") as workbook:
        for sheet in sheets:
            pd.DataFrame({"cost": [1]}).to_excel(workbook, sheet_name=sheet)
    assert sheets[-1] in run("--output plan.xlsx", refused=True, command=command)
    with pytest.raises(ValueError, match=sheets[-1]):
        write_curves(LOAD, "plan.xlsx")
    for flags in ("--force", ""):
        run(f"--output plan.xlsx {flags}", LOAD[:30], command=command)
    assert list(pd.read_excel("plan.xlsx", sheet_name=None)) == ["Sheet1"]


FLEET = pd.concat({"a": LOAD, "b": LOAD + 1}, axis=1)
LOSSES = {
    "fewer days": (LOAD[:60], LOAD[46:60]),
    "the next fortnight": (LOAD[:60], LOAD[60:74]),
    "more days, all later": (LOAD[:20], LOAD[20:]),
    "more days, but not the last": (LOAD[30:70], LOAD[:60]),
    "fewer series": (FLEET[:60], LOAD[:60]),
    "fewer days of more series": (LOAD[:60], FLEET[20:60]),
    "other series": (FLEET[:60], FLEET[:60].rename(columns={"b": "c"})),
    "no dates": (LOAD[:60].to_numpy(), LOAD[:30].to_numpy()),
}


@pytest.mark.parametrize("name", ["m.pkl", "m.skops"])
@pytest.mark.parametrize("case", LOSSES)
def test_a_history_is_lost_only_by_force(run, case, name):
    stored, new = LOSSES[case]
    run(f"--level 0 --save {name}", stored)
    assert "--load" in run(f"--level 0 --save {name}", new, refused=True)
    run(f"--level 0 --save {name} --force", new)
    assert len(load_model(name)._history) == len(new)


@pytest.mark.parametrize("new", [LOAD[:60], LOAD[:70], LOAD[10:70]])
def test_a_model_may_be_fitted_again_on_as_much(run, new):
    run("--level 0 --save m.pkl")
    run("--level 0 --save m.pkl", new)
    assert_allclose(load_model("m.pkl")._history.values, new)


def test_a_job_does_not_save_over_a_longer_model(run):
    run("--level 0 --save short.pkl")
    run("--level 0 --save long.pkl", LOAD)
    run("--load short.pkl --save long.pkl", LOAD[60:61], refused=True)
    run("--load short.pkl --save ./short.pkl", LOAD[60:61])


@pytest.mark.parametrize("name", ["m.pkl", "m.skops"])
def test_a_model_and_a_table_do_not_replace_one_another(run, name):
    run(f"--level 0 --save {name} --output o.csv")
    run(f"--level 0 --output {name}", refused=True)
    run(f"--load {name} --save new.pkl --output {name}", LOAD[60:61], refused=True)
    run("--level 0 --save o.csv", refused=True)


def test_a_users_file_is_not_taken_for_the_lock(run):
    Path("poetry.lock").write_text("pinned")
    run("--level 0 --save poetry", refused=True)
    assert Path("poetry.lock").read_text() == "pinned"


def test_a_half_day_follows_a_model_through_python_until_it_is_fitted(run):
    morning = LOAD[:61].copy()
    morning.iloc[60, 2:] = None
    run("--level 0 --save m.pkl", morning)
    save_model(load_model("m.pkl").update(LOAD[59:60]), "kept.skops")
    save_model(load_model("m.pkl").fit(LOAD[:60]), "refitted.pkl")
    shutil.copy("m.pkl", "copied.pkl")
    for name, n_seen in (("kept.skops", 4), ("copied.pkl", 4), ("refitted.pkl", 2)):
        run(f"--load {name}", LOAD[60:61].where(morning[60:].isna()))
        assert load_model(name)._history.wrap().iloc[60].count() == n_seen
