"""An update that is refused or interrupted leaves every model as it was."""

import copy
import sys
import warnings
from inspect import CO_GENERATOR

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from skfts import (
    AutoForecaster,
    BatchForecaster,
    ForecastPipeline,
    PredictionBands,
    ReconciledForecaster,
    RidgeForecaster,
    SmoothingForecaster,
)
from skfts.datasets import make_demand
from skfts.preprocessing import CovariateAdjuster, CurveImputer

METERS = {
    name: make_demand(85, random_state=seed)["load"].iloc[:, ::6]
    for seed, name in enumerate("ab")
}
X = pd.concat(METERS | {"all": METERS["a"] + METERS["b"]}, axis=1)
STEPS = [
    ("fill", CurveImputer(spikes=True)),
    ("effects", CovariateAdjuster(holidays="US")),
    ("model", SmoothingForecaster()),
]
MODELS = {
    "bands": PredictionBands(AutoForecaster(holidays="US", verbose=False)),
    "batch": BatchForecaster(refit=True, verbose=False),
    "pipeline": ForecastPipeline(STEPS),
    "totals": ReconciledForecaster(RidgeForecaster(), {"all": ["a", "b"]}),
}


def update_until(model, curves, n_calls):
    """Update, with a Ctrl-C at some call of a function of ours. Count the calls."""
    count = 0

    def interrupt(frame, event, _):
        nonlocal count
        is_ours = frame.f_globals.get("__name__", "").startswith("skfts.")
        # Python drops what a generator raises as it is collected.
        if event == "call" and is_ours and not frame.f_code.co_flags & CO_GENERATOR:
            count += 1
            if count == n_calls:
                raise KeyboardInterrupt

    sys.setprofile(interrupt)
    try:
        model.update(curves)
    finally:
        sys.setprofile(None)
    return count


@pytest.mark.parametrize("name", MODELS)
def test_an_update_may_be_interrupted_anywhere(name):
    model = copy.deepcopy(MODELS[name]).fit(X[:60])
    before, whole = model.forecast(3), copy.deepcopy(model)
    n_calls = update_until(whole, X[60:], None)
    for share in np.linspace(0.05, 0.9, 8):
        with pytest.raises(KeyboardInterrupt):
            update_until(model, X[60:], int(share * n_calls))
        assert_frame_equal(model.forecast(3), before)
    assert_frame_equal(model.update(X[60:]).forecast(3), whole.forecast(3))


def test_a_new_series_that_is_refused_keeps_the_others_out_too():
    model = RidgeForecaster().fit(X[["a", "b"]][:80])
    before = model.forecast(1)
    with pytest.raises(ValueError, match="infinity"):
        model.update(X[80:] * np.repeat([1, 1, np.inf], 4))
    assert_frame_equal(model.forecast(1), before)


def test_a_warning_that_is_made_an_error_refuses_the_update():
    model = RidgeForecaster().fit(X[:80])
    before = model.forecast(1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises(UserWarning, match="absent"):
            model.update(X[["a", "b"]][80:])
    assert_frame_equal(model.forecast(1), before)


def test_the_steps_that_a_user_holds_move_on_with_their_pipeline():
    ridge = RidgeForecaster()
    pipeline = ForecastPipeline([("fill", CurveImputer()), ("model", ridge)])
    pipeline.fit(X[:80]).update(X[80:])
    assert_frame_equal(ridge.forecast(1), pipeline.forecast(1))
