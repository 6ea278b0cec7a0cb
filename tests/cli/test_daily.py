"""A stored model moves on over files of new days."""

import pickle
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import skfts
from skfts import RidgeForecaster
from skfts.cli import main
from skfts.datasets import make_demand
from skfts.io import read_curves
from skfts.preprocessing import unfold_series

X = make_demand(70, random_state=0)
LONG = unfold_series(X)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def call(first, stop, flags, n_hidden=24):
        rows = LONG[24 * first : 24 * stop].copy()
        rows.iloc[len(rows) - n_hidden :, rows.columns.get_loc("load")] = None
        rows.to_csv("in.csv")
        status = main(["forecast", "in.csv", "--output", "out.csv", *flags.split()])
        return status, "".join(capsys.readouterr())

    assert call(0, 61, "--model ridge --target load --save m.pkl")[0] == 0
    return call


def test_daily_runs_equal_predict(run, monkeypatch):
    expected = RidgeForecaster(target="load").fit(X[:60]).predict(X[60:])
    monkeypatch.setattr(RidgeForecaster, "_fit_series", None)
    for first, stop, n_added in [(60, 62, 1), (60, 62, 0), (58, 65, 3), (64, 65, 0)]:
        status, said = run(first, stop, "--load m.pkl --plot p.png")
        assert (status, f"Added {n_added} curve" in said) == (0, True), said
        assert_allclose(read_curves("out.csv"), expected[stop - 61 : stop - 60])
    assert (read_curves("out_lower.csv") < read_curves("out.csv")).all(axis=None)


def test_an_unfinished_day_is_finished_and_not_stored(run):
    status, said = run(60, 61, "--load m.pkl --quantiles 0.1,0.9", n_hidden=10)
    assert (status, "Added 0 curve" in said) == (0, True), said
    assert_allclose(read_curves("out.csv").iloc[0, :14], X["load"].iloc[60, :14])


def test_a_morning_of_a_series_alone(run):
    LONG["load"][: 24 * 60].to_csv("all.csv")
    LONG["load"][24 * 60 : 24 * 60 + 9].to_csv("new.csv")
    for line, status in [
        ("all.csv --model naive --level 0 --save n.pkl", 0),
        ("new.csv --load n.pkl --steps 0 --output out.csv", 0),
        ("new.csv --load n.pkl --paths 3", 1),
    ]:
        assert main(["forecast", *line.split()]) == status
    assert read_curves("out.csv").shape == (1, 24)


def test_skipped_days_and_idle_flags_are_reported(run):
    said = run(63, 65, "--load m.pkl --holidays US --save other.pkl")[1]
    assert "3 curve(s) are absent" in said
    assert "--holidays had no effect" in said


def test_a_failure_leaves_the_model_as_it_was(run):
    before = Path("m.pkl").read_bytes()
    Path("bad.pkl").write_bytes(before[:99])
    Path("frame.pkl").write_bytes(pickle.dumps(pd.DataFrame()))
    for flags, cause in [
        ("--load m.pkl --steps 3", "has no value for"),
        ("--load m.pkl --target temperature", "forecasts ['load']"),
        ("--load bad.pkl", "is no model"),
        ("--load frame.pkl", "holds no fitted"),
        ("--load absent.pkl", "No such file"),
        ("--save in.csv", "is the input file"),
    ]:
        status, said = run(60, 62, flags)
        assert (status, cause in said) == (1, True), said
    assert Path("m.pkl").read_bytes() == before


def test_help_loads_no_library():
    code = (
        "import sys, contextlib; from skfts.cli import main\n"
        "with contextlib.suppress(SystemExit): main(['--help'])\n"
        "assert 'numpy' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)


def test_the_stub_lists_what_is_exported():
    stub = Path(skfts.__file__).with_suffix(".pyi").read_text()
    declared = {}
    exec(stub[stub.index("__all__") :], declared)
    assert sorted(declared["__all__"]) == sorted(skfts.__all__)
    assert all(callable(getattr(skfts, name)) for name in skfts.__all__)
    assert "rmse" in skfts.metrics.__all__
