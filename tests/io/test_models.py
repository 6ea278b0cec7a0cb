"""Stored models come back whole, and outlive their classes and their libraries."""

import copy
import datetime
import io
import itertools
import lzma
import os
import pickle
import shutil
import sys
from dataclasses import make_dataclass
from pathlib import Path
from types import SimpleNamespace

import holidays
import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
from holidays.observed_holiday_base import SAT_SUN_TO_NEXT_MON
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
    SmoothingForecaster,
)
from skfts._core.storage.estimator import STATE_FORMAT
from skfts.datasets import load_departures, make_demand
from skfts.io import load_model, save_model
from skfts.preprocessing import PowerScaler
from skfts.testing._examples import fitted
from tests.test_contract import ESTIMATORS

DEMAND = make_demand(110, random_state=0).iloc[:, ::6]
LOAD = DEMAND["load"]
FORMAT_5 = Path(__file__).parents[1] / "stored" / "format_5.pkl.xz"
NUMBERS = itertools.count()
either_format = pytest.mark.parametrize("name", ["m.skops", "m.pkl"])


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def restored(model, name="m.skops"):
    save_model(model, name)
    return load_model(name)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.usefixtures("fake_model")
@either_format
@pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda e: type(e).__name__)
def test_every_estimator_is_on_the_list(estimator, name):
    X = LOAD[:50]
    model = fitted(estimator, X)
    call = "predict" if hasattr(model, "predict") else "transform"
    assert_array_equal(getattr(restored(model, name), call)(X), getattr(model, call)(X))


@pytest.mark.filterwarnings("error:metadata")
def test_an_updated_model_goes_on_as_the_original():
    model = PredictionBands(AutoForecaster(target="load", holidays="US", verbose=False))
    model = restored(model.fit(DEMAND[:70]).update(DEMAND[70:100]), "m.pkl")
    revised, known = DEMAND[95:105] + 1, DEMAND[["temperature"]][105:107]
    ours, theirs = (
        version.update(revised, revise=True).forecast_quantiles(2, known=known)
        for version in (restored(model), model)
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
    """Name those whose types a model's file holds, also within its own pickles."""
    state, names = model.__getstate__(), set()

    class Unpickler(pickle.Unpickler):
        def find_class(self, module, name):
            names.add(module.partition(".")[0])
            return (
                (lambda *_: None)
                if name == "rebuild"
                else super().find_class(module, name)
            )

    for data in (state["_recipe"], state["_snapshot"], pickle.dumps(state["_leaves"])):
        Unpickler(io.BytesIO(data)).load()
    return names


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
    yield pl.DataFrame({"ds": days.to_numpy(), "holiday": "fair"})
    (bare := holidays.HolidayBase()).append({"2022-02-02": "Works outing"})
    yield bare


@either_format
@pytest.mark.parametrize("calendar", list(_calendars()), ids=lambda c: type(c).__name__)
def test_every_form_of_holidays_comes_back_as_plain_values(calendar, name):
    X = LOAD.set_axis(pd.date_range("2021-12-20", periods=len(LOAD)))
    model = RidgeForecaster(holidays=calendar).fit(X)
    again = restored(model, name)
    assert_frame_equal(again.forecast(400), model.forecast(400))
    assert_frame_equal(clone(again).fit(X).forecast(400), model.forecast(400))
    assert not _packages_in(model) & {"pandas", "holidays"}


def _with_options():
    weekend, worked = holidays.US(), holidays.US()
    weekend.weekend = {4, 5}
    worked.weekend_workdays.add(datetime.date(2022, 6, 4))
    both = holidays.US() + holidays.CA()
    both.weekend = {3}
    yield from (weekend, worked, both, weekend + holidays.CA())
    yield holidays.SE(include_sundays=True)
    yield holidays.SE(include_sundays=False)
    yield holidays.US(observed=False, subdiv="TX")
    yield holidays.HK(preferred_discretionary_holidays=("WINTER_SOLSTICE",))
    yield holidays.US(observed_rule=SAT_SUN_TO_NEXT_MON)


@either_format
@pytest.mark.parametrize("calendar", list(_with_options()), ids=lambda c: "calendar")
def test_a_calendar_keeps_its_options(calendar, name):
    again = restored(RidgeForecaster(holidays=calendar), name).holidays
    days = pd.date_range("2021-01-01", "2023-12-31").date
    expected = copy.deepcopy(calendar)
    assert [again.get(day) for day in days] == [expected.get(day) for day in days]
    assert again.weekend == expected.weekend
    assert again.weekend_workdays == expected.weekend_workdays


def test_a_zone_of_pytz_from_an_earlier_release_needs_no_pytz(monkeypatch):
    stored = pickle.loads(lzma.decompress(FORMAT_5.read_bytes()))["fpca"][0]

    class Unpickler(pickle.Unpickler):
        def find_class(self, module, name):
            is_ours = module.startswith("skfts")
            return SimpleNamespace if is_ours else super().find_class(module, name)

    state = vars(Unpickler(io.BytesIO(stored)).load())
    state["_history"]["stamps"]["detail"] = "ZONE"
    data = b"cskfts\nFPCAForecaster\n)\x81" + pickle.dumps(state, 0)[:-1] + b"b."
    as_pytz = b"cpytz\n_p\n(VEurope/Paris\nI3600\nI0\nVCET\ntR"
    Path("old.pkl").write_bytes(data.replace(b"VZONE\n", as_pytz))
    monkeypatch.setitem(sys.modules, "pytz", None)
    found, expected = load_model("old.pkl"), pickle.loads(stored)
    assert_frame_equal(found.forecast(2), expected.forecast(2))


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


def test_a_class_that_scikit_learn_has_moved_is_found():
    forest = RandomForestRegressor(3, random_state=0)
    model = RegressionForecaster(forest).fit(LOAD)
    stored = pickle.dumps(model, 3)
    moved = stored.replace(b"tree._tree", b"tree._gone")
    moved = moved.replace(b"tree._classes", b"tree._retired")
    assert moved != stored
    Path("m.pkl").write_bytes(moved)
    assert_frame_equal(load_model("m.pkl").forecast(2), model.forecast(2))


def as_an_earlier_release(model, name, monkeypatch):
    """Store a model with a private class that has gone by the time it is loaded."""
    with monkeypatch.context() as patch:
        gone = make_dataclass(f"Gone{next(NUMBERS)}", ["size"])
        gone.__module__ = "skfts.base"
        patch.setattr(f"skfts.base.{gone.__name__}", gone, raising=False)
        patch.setattr(model, "_state_of_old", gone(3), raising=False)
        assert restored(model, name)._state_of_old.size == 3
    monkeypatch.setattr("skfts._core.storage.estimator.STATE_FORMAT", STATE_FORMAT + 1)


def _learners():
    gappy = LOAD.drop(LOAD.index[[20, *range(80, 87), 95]])
    yield RidgeForecaster(holidays="US"), gappy
    yield PredictionBands(SmoothingForecaster(7)), gappy
    yield EnsembleForecaster([NaiveForecaster(), RidgeForecaster()]), gappy
    steps = [("root", PowerScaler()), ("model", RidgeForecaster())]
    yield ForecastPipeline(steps, target="load"), DEMAND
    yield RidgeForecaster(), LOAD.set_axis(list("abcd"), axis=1)


@pytest.mark.filterwarnings("ignore:.*absent")
@either_format
@pytest.mark.parametrize(("model", "X"), list(_learners()))
def test_a_later_format_refits_the_recipe_and_opens_no_snapshot(
    model, X, name, monkeypatch
):
    model = clone(model).fit(X[:70]).update(X[70:-9]).update(X[-12:-7] + 5, revise=True)
    as_an_earlier_release(model, name, monkeypatch)
    with pytest.warns(UserWarning, match="earlier release"):
        again = load_model(name)
    assert_frame_equal(again.predict(X[-7:]), model.predict(X[-7:]))
    assert_frame_equal(again.residuals(), model.residuals())
    assert again.n_features_in_ == model.n_features_in_
    assert repr(again) == repr(model)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_refit_learns_a_series_that_joined_later(monkeypatch):
    X = pd.concat({"a": LOAD, "b": 2 * LOAD + 9, "new": LOAD[80:] + 500}, axis=1)
    model = AutoForecaster(verbose=False).fit(X[["a", "b"]][:70]).update(X[70:103])
    as_an_earlier_release(model, "m.pkl", monkeypatch)
    assert_allclose(load_model("m.pkl").forecast(1), X[103:104], rtol=0.15)


def test_a_refit_reads_no_cache_and_keeps_the_parameter(monkeypatch):
    steps = [("root", PowerScaler()), ("model", RidgeForecaster())]
    model = ForecastPipeline(steps, memory="cache").fit(LOAD)
    as_an_earlier_release(model, "m.pkl", monkeypatch)
    shutil.rmtree("cache")
    with pytest.warns(UserWarning, match="is refitted"):
        assert load_model("m.pkl").memory == "cache"
    assert os.listdir() == ["m.pkl"]


def test_the_history_is_stored_once():
    X = np.random.default_rng(0).normal(size=(300, 100))
    model = EnsembleForecaster([NaiveForecaster(), NaiveForecaster("mean")], "equal")
    assert len(pickle.dumps(model.fit(X))) < 1.2 * X.nbytes


def test_a_model_of_plain_arrays_is_not_refitted(monkeypatch):
    model = RidgeForecaster().fit(LOAD)
    save_model(model, "m.pkl")
    monkeypatch.setattr(sklearn, "__version__", "9.0.0")
    monkeypatch.setattr(RidgeForecaster, "_fit_series", None)
    assert_frame_equal(load_model("m.pkl").forecast(2), model.forecast(2))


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
