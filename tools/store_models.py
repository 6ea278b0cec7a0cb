"""Pickle small fitted models with their answers, for tests/test_stored_models.py.

Run it once for each released format, with that release installed:

    python tools/store_models.py tests/stored/format_1.pkl.xz
"""

import lzma
import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import skfts
from skfts.datasets import make_panel, make_stochastic_volatility
from skfts.preprocessing import CurveImputer, PowerScaler, SeasonalAdjuster

N_FITTED = 50


def examples():
    """Yield a name, a model and its curves, for each kind of fitted state."""
    rng = np.random.default_rng(0)
    values = 20 + np.arange(60)[:, None] % 7 + rng.standard_normal((60, 4)).round(2)
    dated = pd.DataFrame(values, pd.date_range("2020-01-01", periods=60))
    gappy = dated.mask(rng.random(dated.shape) < 0.05)
    steps = [("fill", CurveImputer()), ("root", PowerScaler())]
    steps += [("cycle", SeasonalAdjuster(7)), ("far", skfts.FARForecaster())]
    yield "bands", skfts.PredictionBands(skfts.ForecastPipeline(steps)), gappy
    yield "auto", skfts.AutoForecaster(verbose=False), gappy
    yield "periods", skfts.SmoothingForecaster(7), dated.to_period("D")
    yield "rows", skfts.FSSAForecaster(14, 3), dated.reset_index(drop=True)
    yield "array", skfts.RKHSPointForecaster(2, order=2), values
    yield "fpca", skfts.FPCAForecaster(2, 1), dated.tz_localize("Europe/Paris")
    panel = make_panel(60, 6, random_state=0).data_matrix[:, ::5]
    yield "panel", skfts.SegmentedVARForecaster(), panel
    returns = make_stochastic_volatility(60, 4, random_state=0).data_matrix[..., 0]
    yield "volatility", skfts.FunctionalStochasticVolatility(1), returns


def main(path):
    """Write each model, after a fit and an update, with what it then answers."""
    stored = {}
    for name, model, X in examples():
        model.fit(X[: N_FITTED - 3]).update(X[N_FITTED - 3 : N_FITTED])
        answers = {
            "forecast": model.forecast(3),
            "predict": model.predict(X[N_FITTED:]),
        }
        if name == "bands":
            answers["forecast_interval"] = model.forecast_interval(3)
        answers = {call: np.asarray(result) for call, result in answers.items()}
        # Frames are left out, as their pickles depend on the version of pandas.
        stored[name] = pickle.dumps(model), np.asarray(X[N_FITTED:]), answers
    Path(path).write_bytes(lzma.compress(pickle.dumps(stored)))


if __name__ == "__main__":
    main(sys.argv[1])
