import base64
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skfts import RidgeForecaster
from skfts.cli import main
from skfts.datasets import make_demand
from skfts.io import read_curves

DEMAND = make_demand(90, random_state=0)
TABLE = DEMAND.stack().set_axis(pd.date_range("2022", periods=90 * 24, freq="h"))
TABLE = TABLE.assign(load=TABLE["load"][:-38]).rename_axis("time")
MARKUP = r"<script>alert('&')</script>$\odd$"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.sources = set(), [], []
        self.feed(Path(path).read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, text):
        self.texts.append(text)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    TABLE.to_csv("load.csv")
    return lambda line: (main(["forecast", *line.split()]), *capsys.readouterr())


def test_the_page_stands_alone_and_names_stay_text(run):
    table = TABLE.rename(columns={"temperature": MARKUP})
    table.iloc[-3, 1] = 90
    table.to_csv("odd.csv")
    flags = "--target load --model ridge --quantiles 0.1,0.9 --plot f.png"
    status, out, err = run(f"odd.csv {flags} --output f.csv --report r.html")
    assert status == 0
    page = Page("r.html")
    assert "script" not in page.tags
    assert MARKUP in page.texts
    assert "far outside" in err
    for line in [*err.splitlines(), *out.splitlines()[:5]]:
        assert line.removeprefix("skfts: warning: ") in page.texts
    kinds, pictures = zip(*(s.split(",") for s in page.sources), strict=True)
    assert kinds == ("data:image/svg+xml;base64",) * 3
    drivers = ElementTree.fromstring(base64.b64decode(pictures[1]))
    assert MARKUP in map(str.strip, drivers.itertext())
    first = page.texts.index("2022-03-31, 12")
    files = [f"f{part}.csv" for part in ("", "_lower", "_upper")]
    expected = [read_curves(file).iloc[-1, 12] for file in files]
    shown = [float(x.replace(",", "")) for x in page.texts[first + 1 : first + 4]]
    assert_allclose(shown, expected, atol=0.5)


@pytest.mark.parametrize("flags", ["--model naive --level 0", "--model ridge"])
def test_a_loaded_panel_gets_a_page_with_its_latest_errors(run, flags):
    TABLE[: 80 * 24].to_csv("old.csv")
    TABLE[80 * 24 : 85 * 24].to_csv("new.csv")
    run(f"old.csv {flags} --save m.pkl")
    assert run("new.csv --load m.pkl --report r.html")[0] == 0
    page = Page("r.html")
    assert len(page.sources) == 6
    assert any("to 2022-03-26, forecast one step ahead" in text for text in page.texts)


def test_a_bad_name_for_the_page_is_refused_before_the_fit(run):
    status, out, err = run("load.csv --report r.pdf")
    assert (status, out) == (1, "")
    assert "must end in .html" in err


def test_holidays_may_be_codes_dates_and_files(run):
    Path("events.csv").write_text("Holiday;ds\nfair;2022-02-02\nfair;2022-03-31\n")
    flags = "--holidays US,CA --holidays 2022-01-05 --holidays events.csv --level 0"
    TABLE.assign(load=TABLE["load"][:-48]).to_csv("load.csv")
    _, out, _ = run(f"load.csv --target load --model ridge {flags} --output f.csv")
    assert "US and CA holidays, 3 given date(s)" in out
    events = ["US", "CA", "2022-01-05", {"fair": ["2022-02-02", "2022-03-31"]}]
    model = RidgeForecaster(target="load", holidays=events).fit(DEMAND[:-2])
    expected = model.forecast(2, DEMAND[-2:][["temperature"]])
    assert np.allclose(read_curves("f.csv"), expected)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "headers ds and holiday"),
        ("date,name\n2022-02-02,fair\n", "headers ds and holiday"),
        ("ds,holiday\n01/02/2022,fair\n", "written as 2024-12-27"),
        ("ds,holiday\n2022-02-02,fair,big\n", "more cells"),
    ],
)
def test_a_bad_file_of_events_is_refused(run, text, cause):
    Path("events.csv").write_text(text)
    status, _, err = run("load.csv --holidays events.csv")
    assert status == 1
    assert cause in err
