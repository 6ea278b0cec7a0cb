"""Quantiles, paths and unfinished days in `skfts forecast`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skfts.cli import main


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Write 80 days of hourly load, and an unusually high morning up to 09:00."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    days = 100 + np.append(rng.normal(size=80), 3)[:, None]
    values = (days + 0.1 * rng.normal(size=(81, 24))).ravel()[:-14]
    times = pd.date_range("2023-01-01", periods=len(values), freq="h", name="time")
    series = pd.Series(values, times, name="load")
    series.to_csv("load.csv")
    return series


def forecast(*flags):
    main(["forecast", "load.csv", "--model", "far", "--output", "out.csv", *flags])
    return pd.read_csv("out.csv")


def test_a_long_answer_starts_at_the_next_reading(load):
    table = forecast("--long", "--steps", "1")
    assert table["time"].iloc[[0, -1]].str[5:13].tolist() == ["03-22 10", "03-23 23"]
    assert_allclose(table.iloc[:14, 1], 103, atol=0.4)


def test_a_wide_answer_keeps_the_morning(load):
    table = forecast("--steps", "0")
    assert len(table) == 1
    assert_allclose(table.iloc[0, 1:11].astype(float), load[-10:])


def test_quantiles_and_paths_go_beside_the_forecast(load):
    flags = ["--long", "--steps", "1", "--quantiles", "0.1,0.9", "--paths", "300"]
    forecast(*flags)
    quantiles, paths = (pd.read_csv(f"out_{n}.csv") for n in ("quantiles", "paths"))
    low, high = quantiles.pivot(index="quantile", columns="time").to_numpy()
    drawn = paths.pivot(index="path", columns="time").to_numpy()
    assert drawn.shape == (300, 38)
    assert np.mean((low < drawn) & (drawn < high)) == pytest.approx(0.8, abs=0.07)
    forecast(*flags)
    pd.testing.assert_frame_equal(pd.read_csv("out_paths.csv"), paths)


def test_percentages_are_refused(load, capsys):
    with pytest.raises(SystemExit):
        forecast("--quantiles", "10,90")
    assert "between 0 and 1" in capsys.readouterr().err
