import gc
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from skfts.pretrained import _calls, _loading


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


NO_MODEL = "SKFTS_PRETRAINED does not name a pretrained model"


@pytest.fixture(scope="session")
def model_name():
    if "SKFTS_PRETRAINED" not in os.environ:
        pytest.skip(NO_MODEL)
    return os.environ["SKFTS_PRETRAINED"]


def pytest_collection_modifyitems(items):
    for item in items:
        is_example = item.name.startswith("skfts.pretrained")
        if "SKFTS_PRETRAINED" not in os.environ and (
            is_example or "docs/pretrained.md" in item.name
        ):
            item.add_marker(pytest.mark.skip(reason=NO_MODEL))


def pytest_collection_finish():
    gc.freeze()  # Or each full collection walks through all that was imported.


class FakePipeline:
    """Repeats the last `period` values, plus the change in a known covariate."""

    quantiles = (0.01, 0.1, 0.5, 0.9, 0.99)
    model_context_length = 8192
    period, reads_covariates = 1, True

    def __init__(self):
        self.inputs, self.n_calls = [], 0

    def predict(self, inputs, prediction_length, cross_learning=True):
        assert not cross_learning, "Each task would read the others' values."
        self.inputs += inputs
        self.n_calls += 1
        return [self._one(task, prediction_length) for task in inputs]

    def _one(self, task, length):
        def repeated(row):
            return np.resize(row[~np.isnan(row)][-self.period :], length)

        medians = np.array([repeated(row) for row in task["target"]])
        for name, future in list(task["future_covariates"].items())[
            : self.reads_covariates
        ]:
            medians += np.nan_to_num(future) - repeated(task["past_covariates"][name])
        return medians[:, None] + (np.array(self.quantiles)[:, None] - 0.5)


@pytest.fixture
def fake_model(monkeypatch):
    """Stand in for the publisher's pipeline, so that no test needs torch."""
    pipeline = FakePipeline()
    monkeypatch.setattr(_loading, "locate", lambda model, revision: (model, "fake"))
    monkeypatch.setattr(_loading, "load", lambda name, revision: pipeline)
    monkeypatch.setattr(_calls, "_ANSWERS", _calls._Answers())
    return pipeline
