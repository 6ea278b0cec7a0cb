import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def data_dir():
    if "SKFTS_DATA" not in os.environ:
        pytest.skip("SKFTS_DATA does not name the folder of real data")
    return Path(os.environ["SKFTS_DATA"])


@pytest.fixture(scope="session")
def real(data_dir):
    return lambda name: pd.read_csv(data_dir / name, index_col=0)


@pytest.fixture
def rng():
    return np.random.default_rng(0)
