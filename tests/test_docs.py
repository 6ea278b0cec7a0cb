"""The code of the README and the manual runs. The gallery runs in the docs build."""

import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
CODE = {
    page.relative_to(ROOT).as_posix(): "\n".join(blocks)
    for page in PAGES
    if (blocks := re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.S))
}
RESULTS = {
    "README.md": "forecast.png",
    "docs/tutorial.md": "tomorrow.csv",
    "docs/covariates.md": "tomorrow.csv",
    "docs/mortality.md": "rates.png",
}


@pytest.mark.parametrize("page", sorted(CODE.keys() | RESULTS.keys()))
def test_code_blocks_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(CODE[page], {})
    if page in RESULTS:
        assert (tmp_path / RESULTS[page]).stat().st_size


def test_thesis_analyses_run(data_dir, capsys):
    runpy.run_path(ROOT / "docs/examples/real_bands.py")
    out = capsys.readouterr().out
    assert "gayndah_tmin: 464 missing" in out
    assert out.count("width") == 6
    assert "nan" not in out
