import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skfts.cli import main
from skfts.datasets import load_departures, make_changing_regression
from skfts.io import read_curves, write_curves


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    curves = load_departures(as_frame=True)[:70].astype(float)
    curves.iloc[3, 5] = np.nan
    write_curves(curves.drop(curves.index[30]), "days.csv")

    def run(line, *more):
        return main([*line.split(), *map(str, more)]), *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    "model", ["auto", "naive", "smoothing", "fssa", "far", "fpca", "points", "panel"]
)
def test_forecast(run, tmp_path, model):
    status, out, _ = run(
        f"forecast days.csv --steps 2 --output f.csv --plot f.png --model {model}"
    )
    assert status == 0
    assert "Filled in 25 missing" in out
    assert "seasonal naive:" in out
    lower, middle, upper = (
        read_curves(f"f{end}.csv") for end in ("_lower", "", "_upper")
    )
    assert list(middle.index.day) == [12, 13]
    assert ((lower <= middle) & (middle <= upper)).all(axis=None)
    assert (tmp_path / "f.png").read_bytes().startswith(b"\x89PNG")


def test_long_panel_in_and_out(run):
    hours = pd.date_range("2024", periods=24 * 30, freq="h")
    pd.DataFrame({"north": hours.hour, "south": hours.day_of_week}, hours).to_csv(
        "long.csv"
    )
    assert run("forecast long.csv --steps 1 --long --level 0 --output f.csv")[0] == 0
    forecast = pd.read_csv("f.csv", index_col=0)
    assert forecast.index[1] == "2024-01-31 01:00:00"
    assert_allclose(forecast, np.column_stack([range(24), [2] * 24]), atol=1e-3)


def test_compare(run):
    status, out, _ = run("compare days.csv --output board.csv")
    assert status == 0
    assert "root + ridge" in out
    assert pd.read_csv("board.csv").weight.sum() == pytest.approx(1)


def test_changepoints_count_the_rows_of_the_file(run):
    X, y, _ = make_changing_regression(150, 10, [83], jump=20, random_state=0)
    X[5, 2] = np.nan
    pd.DataFrame(X, np.arange(1800, 1950)).assign(y=y).to_csv("table.csv")
    status, out, _ = run("changepoints table.csv --target y --plot c.png")
    assert (status, "left out 1 row" in out, "\n83,1883\n" in out) == (0, True, True)


def test_volatility(run, rng):
    steps = rng.normal(0, 0.001, (60, 21))
    write_curves(100 * np.exp(steps.cumsum(axis=1)), "prices.csv")
    assert (
        run("volatility prices.csv --every 4 --output v.csv --plot v.png --steps 2")[0]
        == 0
    )
    assert_allclose(read_curves("v.csv"), 0.002, rtol=0.4)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("forecast absent.csv", "absent.csv: No such file"),
        ("forecast days.csv --output ./days.csv", "is the input"),
        ("forecast days.csv --output link.csv", "is the input"),
        ("forecast days.csv --output absent/f.csv", "folder does not exist"),
        ("forecast days.csv --output f.csv --plot f.txt", "--plot must end"),
        ("forecast days.csv --steps 0", "--steps must be"),
        ("forecast days.csv --steps 99999999999", "GB of memory"),
        ("forecast days.csv --level 90", "--level must be"),
        (
            "forecast days.csv --model naive --level 0.99 --output f.csv",
            "needs at least",
        ),
        ("changepoints days.csv --target y", "--target must be"),
        ("volatility days.csv", "prices must be positive"),
    ],
)
def test_bad_input_gives_one_line_and_no_file(run, tmp_path, line, message):
    (tmp_path / "link.csv").symlink_to("days.csv")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    status, _, error = run(line)
    assert (status, error.count("\n")) == (1, 1)
    assert message in error
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("line", "name", "expected"),
    [
        ("forecast --model fssa", "callcenter.csv", "\n2000-01-07,"),
        ("forecast --model panel --steps 1", "uk_temperature.csv", "\n2021,aberporth,"),
        ("changepoints", "sydney_tmax.csv", "Filled in 151 "),
        ("changepoints --target y_PM10_Dongsi", "beijing_pm10_regression.csv", "Found"),
        ("volatility", "spy_intraday.csv.gz", "every 5 price"),
        ("volatility --leverage --long-memory", "spy_intraday.csv.gz", "leverage +0."),
    ],
)
def test_real_files(run, data_dir, line, name, expected):
    status, out, _ = run(line, data_dir / name)
    assert status == 0
    assert expected in out
