"""Settings for the tests and for the examples in docstrings."""

import os
import sys
from importlib.metadata import version

import pytest

# Test workers already fill the cores, and plots need no screen.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ["MPLBACKEND"] = "Agg"
if version("scikit-learn").startswith("1.6."):
    os.environ["SCIPY_ARRAY_API"] = "1"  # Its estimator checks need this to import.


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
