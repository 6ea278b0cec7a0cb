"""Random layouts, blocks and damage."""

import bz2
import gzip
import lzma
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from skfts.io import _text, read_curves
from tools.fuzz_reader import damaged_file, random_file


@pytest.mark.parametrize("seed", range(200))
@pytest.mark.filterwarnings("ignore:Skipped")
def test_random_dialects_and_layouts_are_read_back(tmp_path, monkeypatch, seed):
    if seed % 2:  # Many blocks, so that both parsers meet in one column.
        whole = _text._next_block
        sizes = iter([3000])
        monkeypatch.setattr(
            _text, "_next_block", lambda f, _: whole(f, next(sizes, 300))
        )
    text, expected, options = random_file(np.random.default_rng(seed))
    path = tmp_path / "download"
    data = text.encode(["utf-8", "utf-8-sig", "cp1252"][seed % 3])
    path.write_bytes(
        [bytes, gzip.compress, bz2.compress, lzma.compress, bytes][seed % 5](data)
    )
    if seed % 5 == 4:
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("README.txt", "About the table")
            archive.writestr("table.csv", data)
    curves = read_curves(path, **options)
    assert list(curves.index) == list(expected.index)
    assert set(curves.columns) == set(expected.columns)
    assert_array_equal(curves[expected.columns], expected)


def test_damaged_files_are_read_or_refused(tmp_path):
    n_refused = 0
    for seed in range(150):
        data, options = damaged_file(np.random.default_rng(seed))
        (tmp_path / "a.csv").write_bytes(data)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            try:
                read_curves(tmp_path / "a.csv", **options)
            except ValueError:
                n_refused += 1
    assert 30 < n_refused < 140


def test_floats_are_read_to_the_last_digit(tmp_path, rng):
    values = pd.Series(
        rng.normal(size=2400), pd.date_range("2024", periods=2400, freq="h")
    )
    values.rename("v").to_csv(tmp_path / "a.csv")
    assert_array_equal(read_curves(tmp_path / "a.csv").to_numpy().ravel(), values)


@pytest.mark.parametrize(
    ("last", "outcome"),
    [
        ("13.01.2024 00:00;1,5", 1.5),
        ("13.01.2024 00:00;1.000,5", 1000.5),
        ("13.01.2024 00:00;1,234", "--decimal"),
        ("13.01.2024 00:00;1;5", "Line 69122 has 3"),
        ("13.01.2024 00:00;n/e!", "line 69122"),
        ("13.13.2024 00:00;1", "line 69122"),
    ],
)
def test_the_end_of_a_long_file_is_held_to_its_start(tmp_path, last, outcome):
    times = pd.date_range("2024", periods=12 * 5760, freq="15s")
    rows = times.strftime("%d.%m.%Y %H:%M:%S;7")
    (tmp_path / "a.csv").write_text("\n".join(["Zeit;Last", *rows, last]))
    if isinstance(outcome, str):
        with pytest.raises(ValueError, match=outcome):
            read_curves(tmp_path / "a.csv")
    else:
        assert read_curves(tmp_path / "a.csv").iloc[-1, 0] == outcome
