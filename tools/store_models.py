"""Pickle small fitted models with their answers, for tests/test_stored_models.py.

Run it once for each released format, with that release installed:

    python tools/store_models.py tests/stored/format_5.pkl.xz
"""

import lzma
import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.base import clone

import skfts
from skfts.datasets import make_demand, make_panel, make_stochastic_volatility
from skfts.preprocessing import (
    CovariateAdjuster,
    CurveImputer,
    PowerScaler,
    SeasonalAdjuster,
)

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
    yield "unfolded", skfts.DoubleSeasonalForecaster(7), dated
    yield "coarse", skfts.CoarseGridForecaster(skfts.SmoothingForecaster(7), 2), dated
    spiked = gappy.copy()
    spiked.iloc[[30, N_FITTED - 2], 1] = 900
    bands = skfts.PredictionBands(skfts.AutoForecaster(verbose=False), n_refits=1)
    yield "auto bands", bands, spiked
    meters = {i: (i + 1) * dated[[0, 1]] + rng.integers(3, size=2) for i in range(26)}
    yield "large panel", clone(bands), pd.concat(meters, axis=1)
    yield from examples_with_covariates()


def examples_with_covariates():
    """Yield the same for a load, with its temperature and holidays."""
    demand = make_demand(60, random_state=0).iloc[:, ::6].round(1)
    roles = {"target": "load", "holidays": "US"}
    steps = [("weather", CovariateAdjuster()), ("model", skfts.SmoothingForecaster(7))]
    yield "adjusted", skfts.ForecastPipeline(steps, **roles), demand
    yield "ridge", skfts.RidgeForecaster(**roles), demand
    members = [skfts.KernelRidgeForecaster(), skfts.ForecastPipeline(steps)]
    auto = skfts.AutoForecaster(members, **roles)
    yield "covariate bands", skfts.PredictionBands(auto), demand


def main(path):
    """Write each model, after a fit and an update, with what it then answers."""
    stored = {}
    for name, model, X in examples():
        model.fit(X[: N_FITTED - 3]).update(X[N_FITTED - 3 : N_FITTED])
        new = X[N_FITTED:]
        known = new[["temperature"]] if hasattr(new, "temperature") else None
        answers = {"forecast": model.forecast(3, known), "predict": model.predict(new)}
        if isinstance(model, skfts.PredictionBands):
            answers["forecast_quantiles"] = model.forecast_quantiles(3, known=known)
        stored_model = pickle.dumps(model)
        if isinstance(model, skfts.PredictionBands):
            answers["forecast_interval"] = model.forecast_interval(3, known)
        if name == "auto bands":  # Format 5 held refits once a band had been asked for.
            stored_model = pickle.dumps(model)
        answers = {call: np.asarray(result) for call, result in answers.items()}
        # Frames are left out, as their pickles depend on the version of pandas.
        rows = np.asarray(new)
        if isinstance(getattr(new, "columns", None), pd.MultiIndex):
            rows = np.stack([new[one] for one in new.columns.unique(0)], axis=2)
        stored[name] = stored_model, rows, answers
    Path(path).write_bytes(lzma.compress(pickle.dumps(stored)))


if __name__ == "__main__":
    main(sys.argv[1])
