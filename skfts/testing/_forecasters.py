"""The checks of forecasters."""

import pickle
from functools import partial

import numpy as np
from numpy.testing import assert_allclose
from sklearn.base import clone

from ..base import BaseForecaster
from ..model_selection import backtest
from ..pretrained._forecaster import holds_pretrained
from ._examples import N_TRAIN, example, fitted

_HORIZONS = (1, 3)


def check_predict_has_no_look_ahead(forecaster: BaseForecaster) -> None:
    """Row i of `predict` reads no row after i less the horizon."""
    for horizon in _HORIZONS:
        train, future = np.split(example(seed=horizon), [N_TRAIN])
        model = fitted(clone(forecaster).set_params(horizon=horizon), train)
        changed, safe = future.copy(), slice(6 + horizon)
        changed[6:] = 2 * example(seed=9)[: len(future) - 6]
        actual, expected = model.predict(changed)[safe], model.predict(future)[safe]
        assert_allclose(actual, expected, 1e-9, 1e-9, err_msg="predict looks ahead.")


def check_constant_series_is_continued(forecaster: BaseForecaster) -> None:
    """Curves that never change are forecast as themselves."""
    X = np.tile(np.arange(1.0, 7), (60, 1))
    assert_allclose(fitted(forecaster, X).forecast(3), X[:3], rtol=1e-6)


def check_calls_agree(forecaster: BaseForecaster) -> None:
    """`predict` equals a backtest with no refit, and `update` then `forecast`."""
    X = example()
    assert_equal = partial(assert_allclose, rtol=1e-7, equal_nan=False)
    for horizon in _HORIZONS:
        template = clone(forecaster).set_params(horizon=horizon)
        model = fitted(template, X[:N_TRAIN])
        predicted = model.predict(X[N_TRAIN:])
        replayed = backtest(template, X, N_TRAIN, refit=False).forecasts
        assert_equal(replayed, predicted, err_msg="backtest differs from predict.")
        in_sample = model.predict(X)
        assert np.isfinite(in_sample).all(), "The in-sample fit is not finite."
        assert_equal(in_sample[N_TRAIN:], predicted, err_msg="Fitted rows change it.")
        path, message = model.forecast(horizon), "Later steps change earlier ones."
        if not holds_pretrained(model):
            assert_equal(model.forecast(6)[:horizon], path, err_msg=message)
        message = "forecast differs from predict."
        assert_equal(path[-1], predicted[horizon - 1], err_msg=message)
        model.update(X[N_TRAIN : N_TRAIN + 4])
        assert_equal(
            model.forecast(horizon)[-1], predicted[horizon + 3], err_msg=message
        )


def check_residuals_follow_updates(forecaster: BaseForecaster) -> None:
    """After `update` they end in the errors of `predict`. Reading changes no model."""
    train, new = np.split(example(), [N_TRAIN])
    model = fitted(forecaster, train)
    stored = pickle.dumps(model)
    errors, n_before = new - model.predict(new), len(model.residuals())
    model.forecast(2)
    assert len(pickle.dumps(model)) == len(stored), "A call has changed the model."
    residuals = model.update(new).residuals()
    assert_allclose(residuals[n_before:], errors, 1e-7, 1e-9, equal_nan=False)


CHECKS = (
    check_predict_has_no_look_ahead,
    check_constant_series_is_continued,
    check_calls_agree,
    check_residuals_follow_updates,
)
