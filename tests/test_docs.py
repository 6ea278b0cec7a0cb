"""The code of the README and the manual runs. The gallery runs in the docs build."""

import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize(
    ("page", "result"),
    [("README.md", "forecast.png"), ("docs/tutorial.md", "tomorrow.csv")],
)
def test_code_blocks_run(page, result, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (ROOT / page).read_text(encoding="utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.S)), {})
    assert (tmp_path / result).stat().st_size


def test_thesis_analyses_run(data_dir, capsys):
    runpy.run_path(ROOT / "docs/examples/real_bands.py")
    out = capsys.readouterr().out
    assert "gayndah_tmin: 464 missing" in out
    assert out.count("width") == 6
    assert "nan" not in out
