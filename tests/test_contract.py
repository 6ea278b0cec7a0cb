"""What every public estimator promises. New ones are found and tested unasked."""

import copy
import importlib
import pickle
import pickletools
import pkgutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skfda import FDataBasis, FDataGrid
from skfda.representation.basis import BSplineBasis
from sklearn.base import BaseEstimator, clone, is_regressor
from sklearn.utils import get_tags
from sklearn.utils.estimator_checks import parametrize_with_checks

import skfts
from skfts import BaseForecaster, ForecastPipeline, NaiveForecaster, backtest
from skfts._core.curves import as_curves
from skfts.preprocessing import PowerScaler

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

REQUIRED_ARGUMENTS = {
    "ForecastPipeline": lambda: [
        [("root", PowerScaler()), ("naive", NaiveForecaster("drift"))]
    ],
}
# How the output scales when the input is multiplied by c: c ** power.
UNIT_POWERS = {"PowerScaler": 0.5, "CurveChangePointDetector": 0, "PanelSegmenter": 0}


def public_objects():
    names = [m.name for m in pkgutil.iter_modules(skfts.__path__) if m.name[0] != "_"]
    modules = [importlib.import_module(f"skfts.{name}") for name in names]
    return {name: getattr(m, name) for m in modules for name in m.__all__}


ESTIMATORS = [
    cls(*REQUIRED_ARGUMENTS.get(name, list)())
    for name, cls in sorted(public_objects().items())
    if isinstance(cls, type)
    and issubclass(cls, BaseEstimator)
    and cls is not BaseForecaster
]
FORECASTERS = [e for e in ESTIMATORS if isinstance(e, BaseForecaster)]
CAUSAL = [e for e in ESTIMATORS if e in FORECASTERS or hasattr(e, "transform")]
N_TRAIN = 70


def each(estimators):
    ids = [type(e).__name__ for e in estimators]
    return pytest.mark.parametrize("estimator", estimators, ids=ids)


def series(n_points=9, seed=0):
    """Positive curves with a cycle of five and some memory."""
    rng = np.random.default_rng(seed)
    noise = rng.standard_normal((85, n_points)).cumsum(axis=1) / 3
    for t in range(1, len(noise)):
        noise[t] += 0.6 * noise[t - 1]
    return 30 + noise + np.resize(2 * rng.standard_normal((5, n_points)), noise.shape)


def fitted(estimator, X):
    target = as_curves(X).values[:, 2] if is_regressor(estimator) else None
    return clone(estimator).fit(X, target)


def answer(model, X):
    if hasattr(model, "predict"):
        return model.predict(X)
    return model.transform(X) if hasattr(model, "transform") else model.labels_


def numbers(output):
    if isinstance(output, np.ndarray | pd.Series):
        return np.asarray(output).reshape(len(output), -1)
    return as_curves(output).values


def expected_failures(estimator):
    reasons = {
        "check_methods_sample_order_invariance": "Rows are times, and not reordered.",
        "check_methods_subset_invariance": "A row depends on the rows before it.",
    }
    if isinstance(estimator, BaseForecaster):
        for check in ("check_fit_score_takes_y", "check_pipeline_consistency"):
            reasons[check] = "It scores curves against a scalar target."
    if isinstance(estimator, ForecastPipeline):
        for check in ("dont_overwrite_parameters", "estimators_overwrite_params"):
            reasons[f"check_{check}"] = "Like any Pipeline, it fits its steps in place."
    return reasons


@parametrize_with_checks(ESTIMATORS, expected_failed_checks=expected_failures)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_estimators_are_importable_from_the_top():
    for estimator in ESTIMATORS:
        if not type(estimator).__module__.startswith("skfts.preprocessing"):
            assert type(estimator).__name__ in skfts.__all__


def test_public_objects_have_examples():
    for name, item in public_objects().items():
        assert name.endswith("_scorer") or ">>>" in item.__doc__, name


@each(CAUSAL)
@pytest.mark.parametrize("horizon", [1, 3])
def test_no_look_ahead(estimator, horizon):
    X = series(seed=horizon)
    if estimator in FORECASTERS:
        estimator = clone(estimator).set_params(horizon=horizon)
    model = fitted(estimator, X[:N_TRAIN])
    future, changed = X[N_TRAIN:], X[N_TRAIN:].copy()
    changed[6:] = series(seed=9)[:9] * 2
    calls = {"transform": 6, "predict": 6 + horizon}
    for method, safe in calls.items():
        if hasattr(model, method):
            before, after = (getattr(model, method)(x) for x in (future, changed))
            assert_allclose(after[:safe], before[:safe], rtol=1e-9, atol=1e-9)
            assert not np.allclose(after, before)


@each(ESTIMATORS)
def test_four_input_kinds_agree(estimator):
    basis = FDataBasis(BSplineBasis(n_basis=9), series())
    values = as_curves(basis).values
    grid = np.linspace(0, 1, values.shape[1])
    days = pd.date_range("2020-01-01", periods=len(values))
    kinds = [values, FDataGrid(values, grid), pd.DataFrame(values, days, grid), basis]
    outputs = [answer(fitted(estimator, X[:N_TRAIN]), X[N_TRAIN:]) for X in kinds]
    expected = numbers(outputs[0])
    for X, output in zip(kinds, outputs, strict=True):
        if expected.shape[1] == len(grid):
            assert type(output) is type(X)
        # A basis holds only the projection of a curve.
        tolerance = 5e-2 if X is basis else 1e-5
        assert_allclose(numbers(output), expected, tolerance, 1e-7)


@each(CAUSAL)
@pytest.mark.parametrize("shape", [(4, 3, 1), (4, 3)], ids=["surfaces", "panel"])
def test_surfaces_and_panels(estimator, shape):
    grid = [np.linspace(0, 1, size) ** 2 for size in shape[:-1]]
    X = FDataGrid(series(12).reshape(-1, *shape), grid)
    if type(estimator).__name__ == "OverlapSmoother" and len(grid) > 1:
        with pytest.raises(ValueError, match="surfaces"):
            fitted(estimator, X)
        return
    output = answer(fitted(estimator, X[:N_TRAIN]), X[N_TRAIN:])
    assert len(output) == len(X) - N_TRAIN
    assert np.isfinite(numbers(output)).all()
    if estimator in FORECASTERS:
        assert output.data_matrix.shape[1:] == shape


@each(ESTIMATORS)
def test_pickles_hold_no_private_state(estimator):
    X = pd.DataFrame(series(), pd.date_range("2020-01-01", periods=85))
    model = fitted(estimator, X[:N_TRAIN])
    stored = pickle.dumps(model, protocol=2)
    assert_array_equal(answer(pickle.loads(stored), X), answer(model, X))
    for opcode, argument, _ in pickletools.genops(stored):
        if opcode.name == "GLOBAL" and argument.startswith(("skfts", "statsmodels")):
            assert argument.split()[1] in public_objects()


@each(ESTIMATORS)
@pytest.mark.parametrize("factor", [1e-6, 1e5])
def test_units_of_values_and_grid_do_not_matter(estimator, factor):
    def result(scale, length):
        X = FDataGrid(scale * series(), length * np.linspace(1, 2, 9))
        return answer(fitted(estimator, X[:N_TRAIN]), X[N_TRAIN:])

    power = UNIT_POWERS.get(type(estimator).__name__, 1)
    plain, scaled = result(1, 1), result(factor, 1)
    expected = numbers(plain)
    assert_allclose(numbers(scaled) / factor**power, expected, 1e-4, 1e-6)
    # Whitened components have a unit integral of variance, whatever the domain.
    if isinstance(plain, FDataGrid) and power:
        assert_allclose(numbers(result(1, factor)), expected, 1e-4, 1e-6)


@each(ESTIMATORS)
def test_inputs_are_neither_modified_nor_kept(estimator):
    X = series()
    train, original = X[:N_TRAIN].copy(), X.copy()
    model = fitted(estimator, train)
    assert_array_equal(train, original[:N_TRAIN])
    before = copy.deepcopy(answer(model, X[N_TRAIN:]))
    assert_array_equal(X, original)
    train[:] = 0
    assert_array_equal(answer(model, X[N_TRAIN:]), before)


@each(ESTIMATORS)
def test_bad_values_are_named(estimator):
    X = series()
    X[4, 7] = np.inf
    with pytest.raises(ValueError, match="infinity at row 4, column 7"):
        clone(estimator).fit(X, X[:, 0])
    X[4, 7] = np.nan
    if not get_tags(estimator).input_tags.allow_nan:
        with pytest.raises(ValueError, match=r"NaN at row 4, column 7.*CurveImputer"):
            clone(estimator).fit(X, X[:, 0])


@each(CAUSAL)
def test_changed_grid_and_bad_labels_are_named(estimator):
    X = pd.DataFrame(series(), np.arange(1900, 1985))
    with pytest.raises(ValueError, match="grid has changed"):
        answer(fitted(estimator, X), X.set_axis(X.columns * 2, axis=1))
    with pytest.raises(ValueError, match="unsorted"):
        fitted(estimator, X[::-1])
    with pytest.raises(ValueError, match="1900 is repeated"):
        fitted(estimator, X.rename({1901: 1900}))


@each(FORECASTERS)
def test_constant_series_is_continued(estimator):
    X = np.tile(np.arange(1.0, 7), (60, 1))
    assert_allclose(fitted(estimator, X).forecast(3), X[:3], rtol=1e-6)


@each(FORECASTERS)
@pytest.mark.parametrize("horizon", [1, 3])
def test_predict_forecast_update_and_backtest_agree(estimator, horizon):
    X = series()
    estimator = clone(estimator).set_params(horizon=horizon)
    model = fitted(estimator, X[:N_TRAIN])
    predicted = model.predict(X[N_TRAIN:])
    assert_allclose(backtest(estimator, X, N_TRAIN, refit=False).forecasts, predicted)
    in_sample = model.predict(X)
    assert np.isfinite(in_sample).all()
    assert_allclose(in_sample[N_TRAIN:], predicted)
    assert_allclose(model.forecast(6)[:2], model.forecast(2))
    assert_allclose(model.forecast(horizon)[-1], predicted[horizon - 1])
    model.update(X[N_TRAIN : N_TRAIN + 4])
    assert_allclose(model.forecast(horizon)[-1], predicted[horizon + 3])
