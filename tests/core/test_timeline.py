import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from skfda import FDataGrid

from skfts import NaiveForecaster

LINE = np.arange(12.0)[:, None] * [1, 2]


@pytest.mark.parametrize(
    "labels",
    [
        pd.date_range("2021-03-22", periods=12, tz="Europe/Paris"),
        pd.date_range("2020-01-31", periods=12, freq="ME"),
        pd.bdate_range("2021-01-04", periods=12),
        pd.period_range("1990", periods=12, freq="Y"),
        pd.Index(np.arange(1900, 1960, 5)),
        pd.date_range("2020-02-21", periods=12).strftime("%Y-%m-%d"),
        pd.Index(pd.date_range("2020-02-21", periods=12).date),
    ],
)
def test_labels_are_continued(labels):
    model = NaiveForecaster().fit(pd.DataFrame(LINE, labels)[:9])
    assert list(model.forecast(3).index) == list(labels[9:])
    model.fit(FDataGrid(LINE[:9], sample_names=list(labels[:9])))
    assert list(model.forecast(3).sample_names) == list(labels[9:])


def test_labels_place_curves_and_a_gap_is_bridged():
    X = pd.DataFrame(LINE, pd.date_range("2020-01-01", periods=12))
    model = NaiveForecaster("drift").fit(X[:6])
    assert_allclose(model.predict(X[9:]), X[9:])
    assert_allclose(model.predict(X[2:5]), X[2:5])
    assert_allclose(model.update(X[8:10]).forecast(2), X[10:])


def test_unlabelled_curves_follow_unless_they_restart():
    model = NaiveForecaster().fit(LINE[:6])
    assert_allclose(model.predict(LINE[:2]), LINE[[5, 0]])
    assert_allclose(model.predict(LINE.astype(np.float32))[1:], LINE[:-1])


def test_update_refuses_to_rewrite_the_past():
    X = pd.DataFrame(LINE, np.arange(2000, 2012))
    with pytest.raises(ValueError, match="differs"):
        NaiveForecaster().fit(X).update(X[-2:] + 1)


def test_a_gap_too_long_to_fill_warns():
    days = pd.date_range("2020-01-01", periods=62).delete(range(5, 55))
    with pytest.warns(UserWarning, match="skip ahead after 2020-01-05"):
        NaiveForecaster().fit(pd.DataFrame(LINE, days))
