"""The papers' estimators keep their numbers, whatever changes around them.

Their solvers are tested against independent ones elsewhere. To record anew, after a
change of method that is meant, run this file as a script.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from skfda import FDataGrid

import skfts

RECORD = Path(__file__).with_name("stored") / "papers.json"
GRID = np.linspace(0, 1, 12) ** 1.3


def autoregression(n_series=1):
    """Return 90 curves from the legacy generator, whose stream NumPy keeps."""
    rng = np.random.RandomState(0)
    values = rng.normal(size=(90, len(GRID), n_series)).cumsum(axis=1)
    for t in range(1, len(values)):
        values[t] += 0.6 * values[t - 1, ::-1] + 0.2 * values[t - 1, :, ::-1]
    return FDataGrid(values, GRID)


def forecasts(model, n_series=1):
    X = autoregression(n_series)
    predicted = model.fit(X[:80]).predict(X[80:82])
    ahead = model.update(X[80:]).forecast(2)
    return np.concatenate([predicted.data_matrix, ahead.data_matrix])[:, ::4]


def band():
    model = skfts.PredictionBands(
        skfts.FARForecaster(), method="scheffe", n_components=2
    )
    edges = model.fit(autoregression()).forecast_interval(1)
    return [edge.data_matrix[0, ::4] for edge in edges]


def regression_changes():
    rng = np.random.RandomState(0)
    X = rng.normal(size=(150, 8))
    y = np.where(np.arange(150) < 60, 2, -2) * X[:, 0] + rng.normal(size=150)
    model = skfts.ChangePointRegressor().fit(X, y)
    return np.append(model.change_points_, model.coef_[:, 0])


CASES = {
    "FSSA, recurrent": lambda: forecasts(
        skfts.FSSAForecaster(8, 3, method="recurrent")
    ),
    "FSSA, vector": lambda: forecasts(skfts.FSSAForecaster(8, 3, method="vector")),
    "FSSA, panel": lambda: forecasts(skfts.FSSAForecaster(8, 3), 2),
    "FAR-F2": lambda: forecasts(skfts.FARForecaster(2)),
    "FAR-Tr": lambda: forecasts(skfts.FARForecaster(penalty="trace")),
    "FPCA": lambda: forecasts(skfts.FPCAForecaster()),
    "points": lambda: forecasts(skfts.RKHSPointForecaster()),
    "segmented VAR": lambda: forecasts(skfts.SegmentedVARForecaster(), 4),
    "volatility": lambda: forecasts(skfts.FunctionalStochasticVolatility(1)),
    "band": band,
    "changes": regression_changes,
}


@pytest.mark.parametrize("name", CASES)
def test_the_recorded_numbers_are_kept(name):
    recorded = json.loads(RECORD.read_text("utf-8"))[name]
    # These two stop at a tolerance, and the others solve exactly.
    tolerance = 1e-3 if name in ("FAR-Tr", "volatility") else 1e-6
    assert_allclose(np.ravel(CASES[name]()), recorded, tolerance, tolerance)


if __name__ == "__main__":
    results = {name: np.ravel(case()).round(8).tolist() for name, case in CASES.items()}
    lines = [f"{json.dumps(name)}: {values}" for name, values in results.items()]
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
