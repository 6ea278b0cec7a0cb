"""What every public estimator promises. New ones are found and tested unasked."""

import importlib
import os
import pickle
import pickletools
import pkgutil

import numpy as np
import pytest
from sklearn.base import BaseEstimator
from sklearn.utils.estimator_checks import parametrize_with_checks

import skfts
from skfts import (
    BaseForecaster,
    CurveOutlierDetector,
    FARForecaster,
    ForecastPipeline,
    NaiveForecaster,
    SmoothingForecaster,
)
from skfts.preprocessing import (
    DensityTransformer,
    IrregularSmoother,
    OverlapSmoother,
    PowerScaler,
)
from skfts.testing import parametrize_with_contract
from skfts.testing._examples import dated_example, fitted

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.usefixtures("fake_model"),
]

ARGUMENTS = {
    "EnsembleForecaster": lambda: [[NaiveForecaster(), FARForecaster()]],
    "ForecastPipeline": lambda: [
        [("root", PowerScaler()), ("naive", NaiveForecaster("drift"))]
    ],
    "ReconciledForecaster": lambda: [SmoothingForecaster(), {}],
}
if "SKFTS_SEEDS" not in os.environ:
    # These curves are no returns, so it would fit many components to a flat likelihood.
    ARGUMENTS["FunctionalStochasticVolatility"] = lambda: [1]


def public_objects():
    names = [m.name for m in pkgutil.iter_modules(skfts.__path__) if m.name[0] != "_"]
    modules = [importlib.import_module(f"skfts.{name}") for name in names]
    return {name: getattr(m, name) for m in modules for name in m.__all__}


ESTIMATORS = [
    cls(*ARGUMENTS.get(name, list)())
    for name, cls in sorted(public_objects().items())
    if isinstance(cls, type)
    and issubclass(cls, BaseEstimator)
    and cls is not BaseForecaster
]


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
    if isinstance(estimator, DensityTransformer):
        for check in ("check_estimators_dtypes", "check_fit2d_1feature"):
            reasons[check] = "It has a row of zeros, which is no density."
    if (
        isinstance(estimator, CurveOutlierDetector)
        and estimator.contamination == "auto"
    ):
        for check in ("check_outliers_train", "check_outliers_fit_predict"):
            reasons[check] = "It expects outliers in blobs that have none."
    return reasons


@parametrize_with_checks(
    [*ESTIMATORS, CurveOutlierDetector(0.1)], expected_failed_checks=expected_failures
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def contract_failures(estimator):
    if isinstance(estimator, OverlapSmoother):
        return {"check_surfaces": "It joins curves end to end, and refuses surfaces."}
    if isinstance(estimator, IrregularSmoother):
        return {"check_surfaces": "Its splines have one axis."}
    return {}


@parametrize_with_contract(ESTIMATORS, expected_failed_checks=contract_failures)
def test_contract(estimator, check):
    check(estimator)


def test_estimators_are_importable_from_the_top():
    for estimator in ESTIMATORS:
        if not type(estimator).__module__.startswith("skfts.preprocessing"):
            assert type(estimator).__name__ in skfts.__all__


def test_public_objects_have_examples():
    for name, item in public_objects().items():
        assert name.endswith("_scorer") or ">>>" in item.__doc__, name


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda e: type(e).__name__)
def test_pickles_hold_no_private_class(estimator):
    stored = pickle.dumps(fitted(estimator, dated_example()), protocol=2)
    for opcode, argument, _ in pickletools.genops(stored):
        if opcode.name == "GLOBAL" and argument.startswith(("skfts", "statsmodels")):
            assert argument.split()[1] in public_objects()


class Median(BaseForecaster):
    def __init__(self, horizon=1):
        self.horizon = horizon

    def _fit(self, Z):
        self._median = np.median(Z, axis=0)

    def _forecast(self, Z, origins, steps):
        return np.tile(self._median, (len(origins), steps, 1))


class Peeking(Median):
    def _forecast(self, Z, origins, steps):
        known = np.vstack([Z, self._median])
        return np.repeat(known[origins, None], steps, axis=1)


class Biased(Median):
    def _fit(self, Z):
        self._median = np.median(Z, axis=0) + 1


class CentringOnAll(PowerScaler):
    def _transform(self, series, rows):
        return series.values[rows] - series.values.mean(axis=0)


@pytest.mark.parametrize(
    ("estimator", "expected"),
    [
        (Median(), set()),
        (Peeking(), {"predict_has_no_look_ahead", "calls_agree"}),
        (Biased(), {"units_do_not_matter", "constant_series_is_continued"}),
        (CentringOnAll(), {"transform_has_no_look_ahead"}),
    ],
)
def test_the_checks_find_the_faults_of_other_estimators(estimator, expected):
    failed = set()
    for case in parametrize_with_contract([estimator]).args[1]:
        check = case.values[1]
        try:
            check(estimator)
        except AssertionError:
            failed.add(check.__name__.removeprefix("check_"))
    assert failed == expected
