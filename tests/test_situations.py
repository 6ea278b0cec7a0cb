"""Every public estimator, alone and inside each wrapper, on awkward data.

With SKFTS_SEEDS set, as `nox -s situations` does, there are so many draws of the data,
and the slow estimators keep their defaults.
"""

import os
import re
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


@pytest.mark.usefixtures("fake_model")
@parametrize_with_situations(
    map(quicker, ESTIMATORS),
    seeds=range(N_SEEDS or 1),
)
def test_situations(estimator, check, request):
    if re.search("Pretrained.*holidays", request.node.name):
        pytest.skip("The stand-in for the network reads no calendar.")
    try:
        check(estimator)
    except SkipTest as skip:
        if re.search(EXPLAINED, str(skip)):
            raise
        pytest.fail(f"Skipped for an unknown reason. {skip}")
