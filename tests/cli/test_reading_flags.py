import numpy as np
import pandas as pd
import pytest

from skfts.cli import main

NAIVE = "--model naive --level 0 --steps 1"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rows = [
        f"{zone};{day:%d.%m.%Y};{h};{-999 if (day.day, h) == (9, 5) else h},5;x"
        for day in pd.date_range("2024", periods=40)
        for h in range(1, 25)
        for zone in ("Nord", "Süd")
    ]
    text = "\n".join(["Netzlast", "Zone;Datum;Stunde;Last;Status", *rows])
    (tmp_path / "in.csv").write_text(text, encoding="utf-8")
    return lambda line: (main(line.split()), *capsys.readouterr())


def test_inspect_tells_the_columns_and_the_gaps(run, tmp_path):
    status, out, _ = run("inspect in.csv --na-values -999.5 --plot a.png")
    assert status == 0
    assert "Time: 'Datum', 'Stunde', as ends of periods, every 1 h." in out
    assert "Values: 'Last'. Series: 'Zone' ('Nord', 'Süd')." in out
    assert "Left out: the text above line 2; the column(s) 'Status'." in out
    assert "2 of 960 values are missing, in 2 gap(s)" in out
    assert "from 2024-01-09 at 5." in out
    assert (tmp_path / "a.png").exists()


def test_a_forecast_has_the_shape_of_its_file(run, tmp_path):
    flags = "--na-values=-999.5 --like-input --output out.csv"
    assert run(f"forecast in.csv {NAIVE} {flags}")[0] == 0
    table = pd.read_csv("out.csv", sep=";", decimal=",")
    assert list(table.columns) == ["Zone", "Datum", "Stunde", "Last"]
    assert list(table.iloc[-1, :3]) == ["Süd", "10.02.2024", 24]
    np.testing.assert_allclose(table["Last"], table["Stunde"] + 0.5)


@pytest.mark.parametrize("shape", ["--long", "--like-input"])
@pytest.mark.parametrize("freq", ["W-WED", "ME", "QE", "SME"])
def test_a_long_forecast_continues_the_stamps(run, rng, shape, freq):
    times = pd.date_range("2012", "2024-12-31", freq=freq, name="time")
    times = times[times.day == 15] if freq == "SME" else times
    past = times[times.year < 2024]
    pd.DataFrame({"v": rng.normal(size=len(past))}, past).to_csv("in.csv")
    assert run(f"forecast in.csv {NAIVE} {shape} --output out.csv")[0] == 0
    assert list(pd.to_datetime(pd.read_csv("out.csv")["time"])) == list(
        times[len(past) :]
    )


def test_a_band_that_is_not_given_is_not_announced(run):
    _, out, _ = run("forecast in.csv --model naive --steps 1 --na-values=-999.5")
    assert "The band holds" not in out
    assert "add --output" in out
