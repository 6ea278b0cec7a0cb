"""A model's file runs no code unless it is trusted, whatever its name or its format."""

import os
import pickle
import sys
from pathlib import Path

import cloudpickle
import holidays
import numpy as np
import pandas as pd
import pytest
import skops.io
from numpy.testing import assert_allclose
from scipy.special import exp10
from skfda.misc.hat_matrix import NadarayaWatsonHatMatrix
from skfda.preprocessing.smoothing import BasisSmoother, KernelSmoother
from skfda.representation.basis import FourierBasis
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.ensemble import ExtraTreesRegressor, GradientBoostingRegressor
from sklearn.linear_model import HuberRegressor
from sklearn.neighbors import KNeighborsRegressor
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, SplineTransformer, StandardScaler
from sklearn.svm import SVR

from skfts import (
    ForecastPipeline,
    NaiveForecaster,
    PredictionBands,
    PretrainedForecaster,
    RegressionForecaster,
    RidgeForecaster,
)
from skfts.cli import main
from skfts.datasets import make_demand
from skfts.io import load_model, save_model, write_curves
from tests.test_contract import Median

LOAD = make_demand(61, random_state=0)["load"].iloc[:, ::6]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def calling(module, name, argument="ran"):
    """Return a pickle that calls a function by any name, also one with dots."""
    texts = (b"\x8c%c%b" % (len(t), t.encode()) for t in (module, name, argument))
    return b"\x80\x04%b%b\x93%b\x85R." % tuple(texts)


CALLS = [
    ("os", "mkdir"),
    ("builtins", "open"),
    ("builtins", "eval"),
    ("builtins", "type"),
    ("functools", "partial"),
    ("operator", "attrgetter"),
    ("numpy", "load"),
    ("numpy", "memmap"),
    ("pandas", "read_pickle"),
    ("pandas", "DataFrame.eval"),
    ("pathlib", "PosixPath.mkdir"),
    ("holidays.registry", "EntityLoader"),
    ("holidays.holiday_base", "translation"),
    ("sklearn.datasets", "get_data_home"),
    ("skfts.io", "load_model"),
    ("skfts.io._drafts", "os.mkdir"),
    ("skfts.io._drafts", "Path"),
    ("skfts.io._source", "Source"),
    ("skfts._core.storage.trusted", "import_module"),
    ("this", "s"),
]


@pytest.mark.parametrize(("module", "name"), CALLS)
def test_no_name_off_the_list_is_called_or_imported(module, name):
    hidden = NaiveForecaster().fit(LOAD).__getstate__()
    hidden["_snapshot"] = calling(module, name)
    within = b"cskfts\nNaiveForecaster\n)\x81" + pickle.dumps(hidden, 3)[2:-1] + b"b."
    for data in (calling(module, name), within):
        for path in map(Path, ("m.pkl", "m.skops", "m")):
            path.write_bytes(data)
            with pytest.raises(ValueError, match="trusted=True"):
                load_model(path)
            path.unlink()
    assert os.listdir() == []
    assert "this" not in sys.modules


class Attribute:
    def __reduce__(self):
        return getattr, (np.zeros(1), "tofile")


def test_no_method_of_a_listed_type_can_be_reached():
    Path("m.pkl").write_bytes(pickle.dumps(Attribute()))
    with pytest.raises(ValueError, match="getattr"):
        load_model("m.pkl")


def test_a_path_comes_back_as_text():
    save_model(PretrainedForecaster(Path("models", "small")), "m.pkl")
    assert load_model("m.pkl").model == os.path.join("models", "small")


class Stranger:
    def __getstate__(self):
        return {"any": 1}

    def __setstate__(self, state):
        open("ran", "w").close()


@pytest.mark.parametrize("dump", [pickle.dumps, skops.io.dumps])
@pytest.mark.parametrize("part", [Stranger(), os.getcwd, save_model])
def test_another_type_within_a_model_is_refused_before_it_is_built(part, dump):
    model = NaiveForecaster().fit(LOAD.to_numpy())
    model.extra_ = part
    Path("m").write_bytes(dump(model))
    with pytest.raises(ValueError, match="no type that skfts trusts"):
        load_model("m")
    with pytest.raises(ValueError, match="a pickle takes any"):
        save_model(model, "other.skops")
    assert os.listdir() == ["m"]


class Sloppy(TransformerMixin, BaseEstimator):
    """It cannot be cloned."""

    def __init__(self, size=1):
        self.renamed = size

    def fit(self, X, y=None):
        return self

    def transform(self, X):
        return X


@pytest.mark.parametrize(
    "model",
    [
        Median(),
        PredictionBands(Median()),
        ForecastPipeline([("s", Sloppy()), ("m", NaiveForecaster())]),
    ],
    ids=["alone", "within", "sloppy"],
)
def test_a_users_own_class_needs_trust(model):
    save_model(model.fit(LOAD[:60]), "m.pkl")
    with pytest.raises(ValueError, match=r"Median|Sloppy"):
        load_model("m.pkl")
    assert_allclose(load_model("m.pkl", trusted=True).forecast(2), model.forecast(2))


def test_the_command_needs_trust_too(capsys):
    save_model(Median().fit(LOAD[:60]), "m.pkl")
    write_curves(LOAD[60:], "day.csv")
    assert main(["forecast", "day.csv", "--load", "m.pkl"]) == 1
    assert "--trust" in capsys.readouterr().err
    assert main(["forecast", "day.csv", "--load", "m.pkl", "--trust"]) == 0
    assert load_model("m.pkl", True).forecast(1).index[0] > LOAD.index[60]


def test_a_module_that_is_absent_is_named():
    Path("m.pkl").write_bytes(calling("my_models", "Median"))
    with pytest.raises(ValueError, match="module my_models"):
        load_model("m.pkl", trusted=True)


def test_a_lambda_passes_through_cloudpickle():
    halve = FunctionTransformer(lambda x: x / 2, lambda x: x * 2)
    steps = [("halve", halve), ("m", NaiveForecaster())]
    model = PredictionBands(ForecastPipeline(steps)).fit(LOAD)
    assert_allclose(pickle.loads(cloudpickle.dumps(model)).forecast(1), LOAD[-1:])
    with pytest.raises(ValueError, match="lambda"):
        save_model(model, "m.pkl")


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
def test_every_protocol_loads_with_no_flag_and_no_extra(protocol, monkeypatch):
    model = RidgeForecaster(holidays=holidays.US()).fit(LOAD.tz_localize("Asia/Tokyo"))
    Path("m").write_bytes(pickle.dumps(model, protocol))
    monkeypatch.setitem(sys.modules, "skops", None)
    pd.testing.assert_frame_equal(load_model("m").forecast(2), model.forecast(2))


def _with_usual_parts():
    spline = make_pipeline(SplineTransformer(), StandardScaler(), HuberRegressor())
    for regressor in (
        GradientBoostingRegressor(n_estimators=3, random_state=np.random.RandomState()),
        ExtraTreesRegressor(2),
        KNeighborsRegressor(algorithm="kd_tree"),
        MLPRegressor(hidden_layer_sizes=(2,), max_iter=2),
        SVR(),
        spline,
    ):
        yield RegressionForecaster(regressor)
    for there, back in ((np.log1p, np.expm1), (np.log10, exp10)):
        steps = [("f", FunctionTransformer(there, back)), ("m", NaiveForecaster())]
        yield ForecastPipeline(steps)
    kernel = KernelSmoother(NadarayaWatsonHatMatrix(bandwidth=3))
    for smoother in (kernel, BasisSmoother(FourierBasis((0, 18), 3))):
        yield ForecastPipeline([("smooth", smoother), ("m", NaiveForecaster())])
    yield RidgeForecaster(lags=range(1, 3))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("name", ["m.pkl", "m.skops"])
@pytest.mark.parametrize("model", list(_with_usual_parts()))
def test_the_usual_parts_of_other_libraries_need_no_trust(model, name):
    model = clone(model).fit(LOAD / 2000)
    save_model(model, name)
    assert_allclose(load_model(name).forecast(2), model.forecast(2))
