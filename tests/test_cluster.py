"""A Dask cluster on loopback gives the numbers of a serial run."""

import os
import signal
from pathlib import Path

import numpy as np
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from skfts import AutoForecaster, FPCAForecaster, SegmentedVARForecaster, backtest
from skfts.cli import main
from skfts.datasets import make_panel
from skfts.io import read_curves, write_curves

distributed = pytest.importorskip("distributed")
X = make_panel(60, 8, random_state=0).data_matrix


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with (
        distributed.LocalCluster(dashboard_address="127.0.0.1:0", **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def searched():
    search = GridSearchCV(FPCAForecaster(), {"order": [0, 1]}, cv=TimeSeriesSplit(2))
    return search.fit(X).cv_results_["mean_test_score"]


TASKS = {
    "backtest": lambda: backtest(FPCAForecaster(), X, 50).forecasts,
    "search": searched,
    "auto": lambda: AutoForecaster().fit(X).forecast(2),
    "panel": lambda: SegmentedVARForecaster().fit(X).forecast(2),
}


def test_same_numbers_on_a_cluster(client, tmp_path):
    for task in TASKS.values():
        with parallel_config(backend="dask"), distributed.get_task_stream() as stream:
            spread = task()
        assert stream.data
        assert_allclose(spread, task(), rtol=1e-7)

    write_curves(X, tmp_path / "in.csv")
    line = ["forecast", str(tmp_path / "in.csv"), "--model=panel", "--output"]
    assert main([*line, str(tmp_path / "a.csv")]) == 0
    assert (
        main([*line, str(tmp_path / "b.csv"), "--scheduler", client.scheduler.address])
        == 0
    )
    assert_allclose(read_curves(tmp_path / "a.csv"), read_curves(tmp_path / "b.csv"))


def test_blocks_of_a_panel_show_their_progress(client, capsys):
    panel = np.random.default_rng(0).normal(size=(400, 24, 60))
    with parallel_config(backend="dask"), distributed.get_task_stream() as stream:
        spread = AutoForecaster(verbose=True).fit(panel).forecast(1)
    assert stream.data
    assert "3/3" in capsys.readouterr().err
    assert_allclose(spread, AutoForecaster().fit(panel).forecast(1))


def test_same_numbers_when_a_worker_is_killed(client, tmp_path):
    marker, parent = str(tmp_path / "killed"), os.getpid()

    class Fatal(FPCAForecaster):
        def _fit(self, Z):
            if len(Z) == 45 and os.getpid() != parent and not Path(marker).exists():
                Path(marker).touch()
                os.kill(os.getpid(), signal.SIGKILL)
            super()._fit(Z)

    with parallel_config(backend="dask"):
        spread = backtest(Fatal(), X, 30).forecasts
    assert Path(marker).exists()
    assert_allclose(spread, backtest(FPCAForecaster(), X, 30).forecasts)
