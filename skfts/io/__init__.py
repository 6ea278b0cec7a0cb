"""Tables of curves in files."""

from pathlib import Path

import pandas as pd

__all__: list[str] = []


def _read(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, index_col=0)
