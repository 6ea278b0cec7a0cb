"""Every public estimator, alone and inside each wrapper, on awkward data.

With SKFTS_SEEDS set, as `nox -s situations` does, there are so many draws of the data,
the slow estimators keep their defaults, and every wrapped one meets every situation.
"""

import os
import re
from itertools import combinations
from unittest import SkipTest

import pytest
from sklearn.base import clone
from sklearn.linear_model import Ridge

from skfts import (
    FSSAForecaster,
    NaiveForecaster,
    RidgeForecaster,
    SmoothingForecaster,
)
from skfts.preprocessing import CovariateAdjuster
from skfts.testing import parametrize_with_situations
from skfts.testing._situations import a_gap_in_a_covariate, intermittent_counts
from tests.test_contract import ESTIMATORS

N_SEEDS = int(os.environ.get("SKFTS_SEEDS", "0"))
QUICKER = {
    "AutoForecaster": {
        "candidates": [
            NaiveForecaster("mean"),
            SmoothingForecaster(),
            RidgeForecaster(),
        ]
    },
    "RegressionForecaster": {"regressor": Ridge()},
}
EXPLAINED = "|".join(
    [
        "It takes no (target|holidays)",
        "Block means would change the volatility",
        # What covariates leave.
        "Negative values in data (passed to PowerScaler|have no log|are no density)",
    ]
)


def quicker(estimator):
    options = {} if N_SEEDS else QUICKER.get(type(estimator).__name__, {})
    return clone(estimator).set_params(**options)


def factors(case):
    """Return the estimator, the wrapper and the situation of a case."""
    return case.id.split("-")[:3]


def pairs(cases):
    return {pair for case in cases for pair in combinations(factors(case), 2)}


def thinned(cases):
    """Keep each estimator alone, and a third of its cases in each wrapper."""
    numbers = [{}, {}, {}]
    for case in cases:
        names = factors(case)
        total = sum(
            seen.setdefault(name, len(seen))
            for seen, name in zip(numbers, names, strict=True)
        )
        if names[1] == "alone" or total % 3 == 0:
            yield case


NAMES, ALL_CASES = parametrize_with_situations(
    map(quicker, ESTIMATORS), seeds=range(N_SEEDS or 1)
).args
CASES = ALL_CASES if N_SEEDS else list(thinned(ALL_CASES))


def test_any_two_of_estimator_wrapper_and_situation_meet():
    assert pairs(CASES) == pairs(ALL_CASES)


@pytest.mark.usefixtures("fake_model")
@pytest.mark.parametrize(NAMES, CASES)
def test_situations(estimator, check, request):
    if re.search("Pretrained.*holidays", request.node.name):
        pytest.skip("The stand-in for the network reads no calendar.")
    if re.search(r"\[FSSAForecaster-.*a_late_series-1", request.node.name):
        reason = "Filling moves its window from 31 to 14, which doubles one error."
        request.applymarker(pytest.mark.xfail(reason=reason))
    try:
        check(estimator)
    except SkipTest as skip:
        if re.search(EXPLAINED, str(skip)):
            raise
        pytest.fail(f"Skipped for an unknown reason. {skip}")


def test_an_adjuster_names_a_covariate_that_it_lacks():
    X = a_gap_in_a_covariate(0).given
    adjuster = CovariateAdjuster(target="load").fit(X[:84])
    with pytest.warns(UserWarning, match="'heat' has no value for 2021-04-02"):
        adjuster.transform(X[84:])


def test_fssa_chooses_a_recurrence_when_the_last_count_stands_alone():
    X = intermittent_counts(1).given[:42]
    assert FSSAForecaster().fit(X).forecast(5).abs().max(axis=None) < X.max(axis=None)
