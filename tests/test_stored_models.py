"""Models that earlier releases stored, written by tools/store_models.py."""

import lzma
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from skfts import NaiveForecaster

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.InconsistentVersionWarning"
)

FORMAT_1 = pickle.loads(
    lzma.decompress((Path(__file__).parent / "stored/format_1.pkl.xz").read_bytes())
)


@pytest.mark.parametrize("name", FORMAT_1)
def test_format_1_gives_the_answers_that_it_gave(name):
    data, X, answers = FORMAT_1[name]
    model = pickle.loads(data)
    for restored in (model, pickle.loads(pickle.dumps(model))):
        for call, expected in answers.items():
            actual = getattr(restored, call)(X if call == "predict" else 3)
            # Widths are worked out when asked for, by today's calibration.
            tolerance = 5e-3 if call == "forecast_interval" else 1e-7
            assert_allclose(np.asarray(actual), expected, rtol=tolerance)
    assert_allclose(
        np.asarray(model.update(X[:2]).forecast())[0], answers["predict"][2]
    )
    clone(model)


def test_format_1_keeps_its_calendar():
    forecast = pickle.loads(FORMAT_1["periods"][0]).forecast(2)
    assert list(forecast.index) == list(pd.period_range("2020-02-20", periods=2))


def test_format_1_gains_an_ensemble():
    auto = pickle.loads(FORMAT_1["auto"][0])
    assert_allclose(auto.ensemble_.forecast(2), auto.forecast(2))
    assert auto.leaderboard_["weight"].sum() == pytest.approx(1)


def test_a_newer_format_is_refused():
    state = NaiveForecaster().__getstate__() | {"_state_format": 99}
    with pytest.raises(ValueError, match="newer skfts"):
        NaiveForecaster().__setstate__(state)
