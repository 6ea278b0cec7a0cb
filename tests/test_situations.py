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
    NaiveForecaster,
    RidgeForecaster,
    SmoothingForecaster,
)
from skfts.testing import parametrize_with_situations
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
    try:
        check(estimator)
    except SkipTest as skip:
        if re.search(EXPLAINED, str(skip)):
            raise
        pytest.fail(f"Skipped for an unknown reason. {skip}")
