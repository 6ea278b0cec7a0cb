"""Models that earlier releases stored, written by tools/store_models.py."""

import lzma
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from skfts import NaiveForecaster, PredictionBands

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.InconsistentVersionWarning"
)

FORMAT_1, FORMAT_5 = (
    pickle.loads(lzma.decompress(path.read_bytes()))
    for path in sorted(Path(__file__).parent.glob("stored/format_[15].pkl.xz"))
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


def like(actual, expected):
    """Lay out the answer to a panel's array as the answer to its frame was."""
    actual = np.asarray(actual)
    if actual.ndim > expected.ndim:
        actual = actual.swapaxes(1, 2)
    return actual.reshape(expected.shape)


@pytest.mark.parametrize("name", FORMAT_5)
def test_format_5_gives_the_answers_that_it_gave(name):
    data, X, answers = FORMAT_5[name]
    model, predicted = pickle.loads(data), answers["predict"]
    has_weather = name in ("adjusted", "ridge", "covariate bands")

    def known(rows):
        return X[rows, :, 1:] if has_weather else None

    for restored in (model, pickle.loads(pickle.dumps(model))):
        assert_allclose(like(restored.predict(X), predicted), predicted, rtol=1e-7)
        for call in answers.keys() - {"predict"}:
            actual = getattr(restored, call)(3, known=known(slice(3)))
            # Spreads are worked out when asked for, by today's calibration.
            tolerance = 1e-7 if call == "forecast" else 0.06
            assert_allclose(np.asarray(actual), answers[call], rtol=tolerance)
    forecast = model.update(X[:2]).forecast(1, known(slice(2, 3)))
    assert_allclose(np.asarray(forecast)[0], predicted[2])
    clone(model)


def test_format_1_keeps_its_calendar():
    forecast = pickle.loads(FORMAT_1["periods"][0]).forecast(2)
    assert list(forecast.index) == list(pd.period_range("2020-02-20", periods=2))


def test_format_1_gains_an_ensemble():
    auto = pickle.loads(FORMAT_1["auto"][0])
    assert_allclose(auto.ensemble_.forecast(2), auto.forecast(2))
    assert auto.leaderboard_["weight"].sum() == pytest.approx(1)


def test_format_1_gains_quantiles():
    models = [pickle.loads(data) for data, _, _ in FORMAT_1.values()]
    bands = [model for model in models if isinstance(model, PredictionBands)]
    assert bands
    for model in bands:
        low, high = np.array(model.forecast_quantiles(2, [0.01, 0.99]))
        assert np.all((low < model.forecast(2)) & (model.forecast(2) < high))


def test_format_1_takes_seen_points():
    auto = pickle.loads(FORMAT_1["auto"][0])
    plain = auto.forecast(1)
    known = (plain + 1).where(np.arange(plain.size)[None] < 2)
    given = auto.forecast(1, known)
    assert_allclose(given.iloc[:, :2], known.iloc[:, :2])
    assert not np.allclose(given.iloc[:, 2:], plain.iloc[:, 2:])


def test_a_newer_format_is_refused():
    state = NaiveForecaster().__getstate__() | {"_state_format": 99}
    with pytest.raises(ValueError, match="newer skfts"):
        NaiveForecaster().__setstate__(state)
