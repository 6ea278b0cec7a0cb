"""Neither the order of a panel nor the units of one series change the others."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from skfts import (
    AutoForecaster,
    ChangeMonitor,
    CurveOutlierDetector,
    FARForecaster,
    ForecastPipeline,
)
from skfts.preprocessing import SeriesScaler


@pytest.fixture
def panel(rng):
    def one(memory):
        level = lfilter([1], [1, -memory], rng.normal(size=(130, 1)), axis=0)
        days = pd.date_range("2023-03-06", periods=130)
        return pd.DataFrame(30 + level + 0.5 * rng.normal(size=(130, 4)), days)

    return pd.concat({"a": one(0), "b": one(0.9), "c": one(0.5)}, axis=1)


def rearranged(panel):
    return pd.concat({"c": panel["c"], "a": 1e4 * panel["a"], "b": panel["b"]}, axis=1)


@pytest.mark.parametrize(
    "model",
    [
        AutoForecaster(verbose=False),
        ForecastPipeline([("units", SeriesScaler()), ("far", FARForecaster())]),
    ],
    ids=["auto", "scaled"],
)
def test_forecasts(model, panel):
    first, second = (model.fit(X).forecast(3) for X in (panel, rearranged(panel)))
    assert_allclose(second[["b", "c"]], first[["b", "c"]], atol=0.02)


@pytest.mark.filterwarnings("ignore:The calm stretch")
@pytest.mark.parametrize(
    ("model", "method"),
    [(ChangeMonitor(), "chart"), (CurveOutlierDetector(), "score_samples")],
)
def test_alarms(model, method, panel):
    panel.iloc[115:, 8:] += 8
    first, second = (
        getattr(model.fit(X[:100]), method)(X[100:]) for X in (panel, rearranged(panel))
    )
    assert_allclose(second, first, rtol=1e-3, atol=1e-3)


def test_a_model_that_pools_given_units_says_so(panel):
    with pytest.warns(UserWarning, match="FARForecaster pools.*'a'.*SeriesScaler"):
        FARForecaster().fit(rearranged(panel))


def test_the_scaler_divides_by_what_it_is_given(panel):
    scaler = SeriesScaler([1, 2, 4]).fit(panel)
    assert_allclose(scaler.transform(panel)["c"], panel["c"] / 4)
    with pytest.raises(ValueError, match="2 entries, but X 3 series"):
        SeriesScaler([1, 2]).fit(panel)
