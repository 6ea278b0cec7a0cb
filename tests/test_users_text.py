"""Names stay text in tables, workbooks and plots."""

import csv
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib.text import Text
from skfda import FDataGrid

import skfts
from skfts import plotting
from skfts.cli import main
from skfts.datasets import make_demand
from skfts.inspection import explain_forecast, response_curve
from skfts.io import read_curves, write_curves

DEMAND = make_demand(60, random_state=0).iloc[:, ::6]
LOAD = DEMAND["load"]
NAMES = ["a\r=1+1", "a\n=1+1", "a\r\n@b", '"\r=1', "=1+1", "#N/A", "#DIV/0!", "a,=1"]


def panel(name):
    return pd.concat({name: LOAD[:20], "b": LOAD[:20] + 1}, axis=1)


def cells_of(text):
    return [cell for row in csv.reader(io.StringIO(text, newline="")) for cell in row]


@pytest.mark.parametrize("layout", ["wide", "long"])
@pytest.mark.parametrize("name", NAMES)
def test_a_name_is_one_cell_of_text(name, layout, tmp_path):
    escaped = "'" * name.startswith("=") + name
    write_curves(panel(name), tmp_path / "x.csv", layout=layout)
    cells = cells_of((tmp_path / "x.csv").read_bytes().decode())
    assert escaped in cells
    assert not [cell for cell in cells if cell.startswith(("=", "@"))]

    write_curves(panel(name), tmp_path / "x.xlsx", layout=layout)
    sheet = openpyxl.load_workbook(tmp_path / "x.xlsx").active
    assert {cell.data_type for row in sheet for cell in row} == {"s", "n", "d"}
    for path in tmp_path.iterdir():
        found = read_curves(path)
        np.testing.assert_allclose(found, panel(name))
        assert found.columns[0][0].split() == name.split()


def test_a_printed_table_starts_no_row_within_a_name(tmp_path, capsys):
    panel("a\r=1+1").stack(0).rename_axis(["time", "series"]).to_parquet(
        path := tmp_path / "x.parquet"
    )
    assert main(["forecast", str(path), "--model", "naive", "--level", "0"]) == 0
    table = capsys.readouterr().out.split("\n\n")[-1]
    assert not [cell for cell in cells_of(table) if cell.startswith("=")]


NAME = "US$ % of A$"
NAMED = pd.concat({NAME: LOAD, "b": LOAD + 1}, axis=1).rename_axis(
    columns=["series", NAME]
)
ROWS = NAMED.set_axis([f"{NAME} {i}" for i in range(60)])
WEATHER = DEMAND.rename(columns={"temperature": NAME, "load": NAME * 2}, level=0)
SURFACES = FDataGrid(
    np.random.default_rng(0).random((9, 3, 3)),
    [range(3), range(3)],
    argument_names=(NAME, NAME),
    sample_names=ROWS.index[:9],
)


def regression():
    table = LOAD.set_axis([NAME, "b", "c", "d"], axis=1)
    y = table["b"].rename(NAME)
    return plotting.plot_segments(skfts.ChangePointRegressor().fit(table, y), y)


def with_weather():
    return skfts.RidgeForecaster(target=NAME * 2).fit(WEATHER[:58])


def components(X):
    model = skfts.FPCAForecaster(2, 1).fit(X)
    return plotting.plot_components(model, model.forecast(2))


PLOTS = {
    "rainbow": lambda: plotting.plot_rainbow(ROWS),
    "overview": lambda: plotting.plot_overview(ROWS),
    "forecast": lambda: plotting.plot_forecast(ROWS[:50], ROWS[50:]),
    "overlay": lambda: plotting.plot_forecast(
        ROWS[:50], ROWS[50:], observed=ROWS[50:], overlay=True
    ),
    "fan": lambda: plotting.plot_fan(ROWS[:50], [ROWS[50:], ROWS[50:] + 1], [0.1, 0.9]),
    "surfaces": lambda: plotting.plot_surfaces(SURFACES),
    "components": lambda: components(ROWS),
    "volatility": lambda: plotting.plot_volatility(ROWS[NAME]),
    "segments": lambda: plotting.plot_segments(
        skfts.CurveChangePointDetector().fit(ROWS)
    ),
    "regression": regression,
    "outliers": lambda: plotting.plot_outliers(
        skfts.CurveOutlierDetector(0.1).fit(ROWS), ROWS
    ),
    "monitor": lambda: plotting.plot_monitor(
        skfts.ChangeMonitor().fit(ROWS[:40]), ROWS[40:]
    ),
    "importance": lambda: plotting.plot_importance(
        pd.DataFrame({"increase": [0.1]}, [NAME])
    ),
    "explanation": lambda: plotting.plot_explanation(
        explain_forecast(with_weather(), 2, WEATHER[[NAME]][58:])
    ),
    "response": lambda: plotting.plot_response(response_curve(with_weather(), NAME)),
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("plot", PLOTS)
def test_two_dollar_signs_are_drawn_as_they_are(plot):
    figure = np.ravel(PLOTS[plot]())[0].figure
    figure.savefig(io.BytesIO())  # As a formula, the name would not parse.
    shown = [text.get_text().replace(r"\$", "$") for text in figure.findobj(Text)]
    assert any(NAME in text for text in shown)
