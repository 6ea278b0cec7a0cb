import threading

import numpy as np
import pytest
from joblib import parallel_config
from threadpoolctl import threadpool_info, threadpool_limits

from skfts import NaiveForecaster, RegressionForecaster, backtest
from skfts._core.utils import resources

SMALL = np.arange(40.0).reshape(20, 2)


def present(api="blas"):
    return {
        pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == api
    }


class Watching(NaiveForecaster):
    seen = None

    def _fit(self, Z):
        self.seen.append(present())
        super()._fit(Z)

    def _forecast(self, Z, origins, steps):
        self.seen.append(present())
        return super()._forecast(Z, origins, steps)


@pytest.fixture
def seen(monkeypatch):
    monkeypatch.setattr(Watching, "seen", [])
    with threadpool_limits(4):
        yield Watching.seen
        assert present() == present("openmp") == {4}


def test_small_problems_run_on_one(seen):
    model = Watching().fit(SMALL)
    model.forecast(), model.predict(SMALL), model.residuals(), backtest(model, SMALL)
    assert set.union(*seen) == {1}


def test_large_problems_get_what_the_caller_allows(seen):
    X = np.ones((900, 900))
    Watching().fit(X)
    with threadpool_limits(2):
        Watching().fit(X)
    assert seen == [{4}, {2}]


def test_jobs_share_the_threads(seen, monkeypatch):
    monkeypatch.setattr(resources, "_LARGE", 0)
    with parallel_config("threading"):
        backtest(Watching(), SMALL, n_jobs=2)
    assert set.union(*seen) == {2}


def test_they_are_restored_after_an_error(seen):
    with pytest.raises(ValueError, match="strategy"):
        Watching("none").fit(SMALL)


def test_they_are_restored_when_calls_overlap(seen):
    has_entered, may_leave = threading.Event(), threading.Event()
    wait = resources.sized_threads(lambda: (has_entered.set(), may_leave.wait(10)))
    other = threading.Thread(target=wait)
    with resources.blas_threads(2):
        other.start()
        has_entered.wait(10)
    may_leave.set()
    other.join()
    assert present() == {4}


def test_a_regressor_gets_one_on_a_small_table(seen):
    from sklearn.dummy import DummyRegressor

    class Counting(DummyRegressor):
        def fit(self, X, y):
            seen.append(present("openmp"))
            return super().fit(X, y)

    RegressionForecaster(Counting()).fit(SMALL)
    assert seen == [{1}]
