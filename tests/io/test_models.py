"""Stored models come back whole, run no code as .skops, and outlive their libraries."""

import copy
import datetime
import os
import pickle
import pickletools
import re
import sys

import holidays
import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
import skops.io
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from skfda.representation.basis import FourierBasis
from sklearn.base import clone
from sklearn.ensemble import RandomForestRegressor
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from skfts import (
    AutoForecaster,
    BatchForecaster,
    EnsembleForecaster,
    ForecastPipeline,
    NaiveForecaster,
    PredictionBands,
    RegressionForecaster,
    RidgeForecaster,
)
from skfts.datasets import load_departures, make_demand
from skfts.io import load_model, save_model
from skfts.testing._examples import fitted
from tests.test_contract import ESTIMATORS

DEMAND = make_demand(110, random_state=0).iloc[:, ::6]
LOAD = DEMAND["load"]
either_format = pytest.mark.parametrize("name", ["m.skops", "m.pkl"])


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def restored(model, name="m.skops"):
    save_model(model, name)
    return load_model(name)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.usefixtures("fake_model")
@pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda e: type(e).__name__)
def test_every_estimator_is_on_the_list(estimator):
    X = LOAD[:50]
    model = fitted(estimator, X)
    call = "predict" if hasattr(model, "predict") else "transform"
    assert_array_equal(getattr(restored(model), call)(X), getattr(model, call)(X))


@pytest.mark.filterwarnings("error:metadata")
def test_an_updated_model_goes_on_as_the_original():
    model = PredictionBands(AutoForecaster(target="load", holidays="US", verbose=False))
    model = restored(model.fit(DEMAND[:70]).update(DEMAND[70:100]), "m.pkl")
    known = DEMAND[["temperature"]][105:107]
    ours, theirs = (
        own.update(DEMAND[95:105] + 1, revise=True).forecast_quantiles(2, known=known)
        for own in (restored(model), model)
    )
    assert_array_equal(ours, theirs)


def _containers():
    curves, working = LOAD[:20], pd.offsets.CustomBusinessDay(weekmask="Sun Mon Tue")
    for zone in ("Europe/Paris", "UTC", "+05:30"):
        yield curves.tz_localize(zone)
    if pd.__version__ >= "3":  # Earlier ones fail on dateutil's own zones.
        yield curves.tz_localize("dateutil/Asia/Tokyo")
    for step in (working, "MS", "W-TUE", pd.DateOffset(months=2), "6h"):
        yield curves.set_axis(pd.date_range("2020-01-07", periods=20, freq=step))
    yield curves.to_period()
    yield curves.set_axis([f"day {i}" for i in range(20)])
    yield pd.concat(dict.fromkeys(range(3), curves), axis=1)
    yield pl.DataFrame({"day": curves.index.to_numpy(), "0": range(20), "1": range(20)})
    yield load_departures()[:20]
    yield load_departures()[:20].to_basis(FourierBasis(n_basis=3))


@pytest.mark.parametrize("X", list(_containers()))
def test_every_container_comes_back_and_no_object_of_pandas_is_stored(X):
    model = NaiveForecaster().fit(X)
    assert repr(restored(model).forecast(9)) == repr(model.forecast(9))
    assert not _packages_in(model) & {"pandas", "pytz", "zoneinfo", "dateutil"}


def _packages_in(model):
    steps = pickletools.genops(pickle.dumps(model, 3))
    return {re.split("[ .]", name)[0] for op, name, _ in steps if op.name == "GLOBAL"}


def _calendars():
    changed = holidays.country_holidays("GB", subdiv="SCT", years=2022)
    changed.append({"2022-02-02": "Works outing"})
    changed.pop("2022-01-03")
    days = pd.to_datetime(["2022-02-02", "2022-03-03"])
    yield changed
    yield holidays.US() + holidays.financial_holidays("ECB")
    yield ["US", days, days[0], datetime.date(2022, 3, 9)]
    yield pd.DataFrame({"ds": days, "holiday": "fair", "upper_window": [1, None]})
    yield {days[0]: "fair", days[1]: "fair"}


@either_format
@pytest.mark.parametrize("calendar", list(_calendars()), ids=lambda c: type(c).__name__)
def test_every_form_of_holidays_comes_back_as_plain_values(calendar, name):
    X = LOAD.set_axis(pd.date_range("2021-12-20", periods=len(LOAD)))
    model = RidgeForecaster(holidays=calendar).fit(X)
    again = restored(model, name)
    assert_frame_equal(again.forecast(400), model.forecast(400))
    assert_frame_equal(clone(again).fit(X).forecast(400), model.forecast(400))
    assert not _packages_in(model) & {"pandas", "holidays"}


def test_a_zone_of_pytz_from_an_earlier_release_needs_no_pytz(monkeypatch):
    model = NaiveForecaster().fit(LOAD[:9].tz_localize("Europe/Paris"))
    state = model.__getstate__()
    state["_history"]["stamps"]["detail"] = "ZONE"
    stored = (
        b"cskfts\nNaiveForecaster\n)\x81" + pickle.dumps(state, 0)[:-1] + b"b."
    ).replace(b"VZONE\n", b"cpytz\n_p\n(VEurope/Paris\nI3600\nI0\nVCET\ntR")
    with open("old.pkl", "wb") as file:
        file.write(stored)
    monkeypatch.setitem(sys.modules, "pytz", None)
    assert_frame_equal(load_model("old.pkl").forecast(2), model.forecast(2))


def _with_foreign_parts():
    forest = RandomForestRegressor(3, random_state=0)
    members = [NaiveForecaster(), RegressionForecaster(forest, refit=9)]
    yield EnsembleForecaster(members, "equal"), LOAD
    yield (
        ForecastPipeline([("s", StandardScaler()), ("m", RidgeForecaster())]),
        LOAD.to_numpy(),
    )
    rng = np.random.default_rng(0)
    fleet = {i: LOAD + rng.normal(0, 30, LOAD.shape) for i in range(12)}
    yield BatchForecaster(pooling=True, refit=True), pd.concat(fleet, axis=1)


@either_format
@pytest.mark.parametrize(("model", "X"), list(_with_foreign_parts()))
def test_another_scikit_learn_has_its_estimators_refitted(model, X, name, monkeypatch):
    model = clone(model).fit(X[:70]).update(X[70:])
    with monkeypatch.context() as patch:
        patch.setattr(sklearn, "__version__", "0.99.0")
        patch.setattr(sklearn.base, "__version__", "0.99.0")
        save_model(model, name)
    with pytest.warns(UserWarning, match="another version of scikit-learn"):
        again = load_model(name)
    assert_allclose(again.forecast(3), model.forecast(3))
    assert_allclose(restored(again, name).forecast(3), model.forecast(3))


def test_a_class_that_scikit_learn_has_moved_is_refitted():
    forest = RandomForestRegressor(3, random_state=0)
    model = RegressionForecaster(forest).fit(LOAD)
    stored = pickle.dumps(model, 3).replace(b"sklearn.tree._", b"sklearn.gone._")
    with open("m.pkl", "wb") as file:
        file.write(stored)
    with pytest.warns(UserWarning, match="RandomForestRegressor is refitted"):
        assert_frame_equal(load_model("m.pkl").forecast(2), model.forecast(2))


def test_a_model_of_plain_arrays_is_not_refitted(monkeypatch):
    model = RidgeForecaster().fit(LOAD)
    save_model(model, "m.pkl")
    monkeypatch.setattr(sklearn, "__version__", "9.0.0")
    monkeypatch.setattr(RidgeForecaster, "_fit_series", None)
    assert_frame_equal(load_model("m.pkl").forecast(2), model.forecast(2))


class Stranger:
    def __getstate__(self):
        return {"any": 1}

    def __setstate__(self, state):
        open("ran", "w").close()


@pytest.mark.parametrize("part", [Stranger(), os.getcwd, save_model, pd.Series])
def test_another_type_is_refused_before_anything_is_built(part):
    model = NaiveForecaster().fit(LOAD.to_numpy())
    model.extra_ = part
    skops.io.dump(model, "m.skops")
    with pytest.raises(ValueError, match="no type that skfts trusts"):
        load_model("m.skops")
    with pytest.raises(ValueError, match="a pickle takes any"):
        save_model(model, "other.skops")
    assert os.listdir() == ["m.skops"]


def test_a_pickle_is_not_run_for_being_called_skops():
    with open("m.skops", "wb") as file:
        file.write(b"cos\nmkdir\n(Vran\ntR.")
    with pytest.raises(ValueError, match="is no model"):
        load_model("m.skops")
    assert os.listdir() == ["m.skops"]


def test_what_only_a_pickle_holds_is_said():
    steps = [("f", FunctionTransformer(copy.copy)), ("m", NaiveForecaster())]
    with pytest.raises(ValueError, match=r"a pickle takes any.*copy\.copy"):
        save_model(ForecastPipeline(steps), "m.skops")
    with pytest.raises(ValueError, match="best_estimator_"):
        save_model(StandardScaler(), "m.pkl")


@either_format
def test_damage_anywhere_is_recognised_or_harmless(name, rng):
    model = RidgeForecaster().fit(LOAD[:30])
    save_model(model, name)
    with open(name, "rb") as file:
        data = file.read()
    n_refused = 0
    for place in rng.integers(len(data), size=20).tolist():
        flipped = data[:place] + bytes([data[place] ^ 4]) + data[place + 1 :]
        for damaged in (flipped, data[:place]):
            with open(name, "wb") as file:
                file.write(damaged)
            try:
                assert_frame_equal(load_model(name).forecast(), model.forecast())
            except ValueError as error:
                n_refused += "damaged" in str(error)
    assert n_refused >= 36


def test_the_file_is_on_disk_before_it_replaces_the_old_one(monkeypatch):
    calls = []
    for name in ("fsync", "replace"):
        real = getattr(os, name)
        monkeypatch.setattr(
            os, name, lambda *a, n=name, f=real: calls.append(n) or f(*a)
        )
    save_model(NaiveForecaster(), "m.pkl")
    assert calls[:2] == ["fsync", "replace"]
