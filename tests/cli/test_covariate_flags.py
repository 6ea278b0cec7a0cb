import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skfts import RidgeForecaster
from skfts.cli import main
from skfts.datasets import make_demand
from skfts.io import read_curves
from skfts.metrics import rmse

DEMAND = make_demand(72, random_state=0)
TABLE = DEMAND.stack().set_axis(pd.date_range("2022", periods=72 * 24, freq="h"))
TABLE = TABLE.assign(shift=np.resize(["early"] * 8 + ["late"] * 16, len(TABLE)))


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    table = TABLE.assign(load=TABLE["load"][:-48]).rename_axis("time")
    table.to_csv("load.csv")
    table[:-48].to_csv("past.csv")
    return lambda line: (main(line.split()), *capsys.readouterr())


@pytest.mark.parametrize("model", ["auto", "ridge", "kernel", "far", "smoothing"])
def test_the_last_rows_without_a_target_are_forecast(run, tmp_path, model):
    status, out, _ = run(
        f"forecast load.csv --target load --holidays US --model {model} --level 0 "
        "--output f.csv --plot f.svg"
    )
    assert status == 0
    title = "load, from temperature, shift, US holidays"
    assert title in out
    assert title in (tmp_path / "f.svg").read_text()
    forecast = read_curves("f.csv")
    assert list(forecast.index) == list(DEMAND.index[-2:])
    assert rmse(DEMAND["load"][-2:], forecast) < 35


def test_the_command_gives_the_numbers_of_the_library(run):
    run("forecast load.csv --target load --model ridge --steps 1 --long --output f.csv")
    X = read_curves("load.csv", covariates=True)
    assert list(X.columns.unique(0)) == ["load", "temperature", "shift"]
    expected = RidgeForecaster(target="load").fit(X[:-2]).forecast(1, X[-2:])
    assert_allclose(pd.read_csv("f.csv")["load"], expected.iloc[0], rtol=1e-5)


def test_past_only_covariates_need_no_rows_to_come(run):
    status, out, _ = run(
        "forecast past.csv --target load --past-only temperature --past-only shift "
        "--model ridge --output f.csv"
    )
    assert (status, len(read_curves("f.csv"))) == (0, 7)
    assert "temperature (past only)" in out


def test_compare_tells_what_covariates_are_worth(run, tmp_path):
    status, out, _ = run("compare load.csv --target load --plot worth.png")
    assert status == 0
    assert out.split("Without each:")[1].split()[2] == "temperature"
    assert (tmp_path / "worth.png").exists()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("forecast past.csv --target load", "no value for 2022-03-12. End the file"),
        ("forecast load.csv --target load --steps 3", "no value for 2022-03-14"),
        ("forecast load.csv --target lod", "'lod', but the file has ['load',"),
        ("forecast load.csv --target shift", "holds words"),
        ("forecast load.csv --past-only temperature", "needs --target"),
        ("compare load.csv --target load --past-only wind", "names 'wind'"),
        ("compare load.csv --target load --holidays Atlantis", "is no code"),
        ("compare --plot worth.png", "needs --target or --holidays"),
    ],
)
def test_errors_name_their_cause(run, line, message):
    status, _, err = run(line)
    assert status == 1
    assert message in err


def test_covariates_that_run_out_are_continued_on_request(run):
    line = "forecast load.csv --target load --model ridge --steps 6 --output f.csv"
    status, _, error = run(line)
    assert status == 1
    assert "--continue-covariates" in error
    status, out, error = run(f"{line} --continue-covariates --save model.pkl")
    assert "no value for 2022-03-14. Each covariate goes on as in past years" in out
    assert "less than a year" in error
    continued = read_curves("f.csv")
    assert len(continued) == 6
    run(
        "forecast load.csv --load model.pkl --steps 6 --output g.csv "
        "--continue-covariates"
    )
    assert_allclose(read_curves("g.csv"), continued)
    run("forecast load.csv --target load --model ridge --output f.csv")
    assert_allclose(read_curves("f.csv"), continued[:2])


def test_a_stated_error_widens_the_band(run):
    widths = []
    for flag in ("", "--covariate-error Temperature=0,6"):
        run(f"forecast load.csv --target load --model ridge --output f.csv {flag}")
        widths.append(
            (read_curves("f_upper.csv") - read_curves("f_lower.csv")).mean(axis=1)
        )
    first, second = widths[1] / widths[0]
    assert first == pytest.approx(1, abs=0.01)
    assert second > 1.3
    assert "needs --target" in run("forecast --continue-covariates")[2]


def test_a_fan_is_drawn_beside_covariates(run, tmp_path):
    run(
        "forecast load.csv --target load --model ridge --quantiles 0.1,0.9 --plot f.svg"
    )
    assert "10% to 90%" in (tmp_path / "f.svg").read_text()
