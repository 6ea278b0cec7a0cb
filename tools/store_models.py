"""Store small models and daily jobs, for tests/test_stored_models.py.

Run it once for each released format, with that release installed:

    python tools/store_models.py tests/stored/format_7.pkl.xz

Names after the path pick some of the examples. The file is a pickle of plain values:
each model's files with its answers, and each job's folder with its next forecast.
"""

import contextlib
import lzma
import pickle
import sys
import tempfile
from pathlib import Path

import holidays
import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import Ridge
from sklearn.preprocessing import StandardScaler

import skfts
from skfts.cli import main as command
from skfts.datasets import (
    make_demand,
    make_mortality,
    make_panel,
    make_stochastic_volatility,
)
from skfts.io import save_model, write_curves
from skfts.preprocessing import (
    CovariateAdjuster,
    CurveImputer,
    PowerScaler,
    SeasonalAdjuster,
    unfold_series,
)

N_FITTED = 50
SUFFIXES = (".pkl", ".skops")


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
    members = [("far", skfts.FARForecaster()), ("smooth", skfts.SmoothingForecaster(7))]
    steps = [
        ("fill", CurveImputer(spikes=True)),
        ("model", skfts.SmoothingForecaster(7)),
    ]
    yield "screened", skfts.ForecastPipeline(steps), spiked
    yield "ensemble", skfts.EnsembleForecaster(members), gappy
    yield from examples_with_covariates()
    yield from examples_of_fleets_and_years()
    yield from examples_with_other_libraries()


def examples_with_covariates():
    """Yield the same for a load, with its temperature and holidays."""
    demand = demand_of(0)
    roles = {"target": "load", "holidays": "US"}
    steps = [("weather", CovariateAdjuster()), ("model", skfts.SmoothingForecaster(7))]
    yield "adjusted", skfts.ForecastPipeline(steps, **roles), demand
    yield "ridge", skfts.RidgeForecaster(**roles), demand
    members = [skfts.KernelRidgeForecaster(), skfts.ForecastPipeline(steps)]
    auto = skfts.AutoForecaster(members, **roles)
    yield "covariate bands", skfts.PredictionBands(auto), demand


def demand_of(seed):
    """Return the load and the temperature of one meter, at four hours a day."""
    return make_demand(60, random_state=seed).iloc[:, ::6].round(1)


def death_rates():
    """Return those of two sexes, at every tenth age."""
    rates = make_mortality(60, random_state=0)
    return rates.loc[:, rates.columns.get_level_values("age") % 10 == 0].round(6)


def examples_of_fleets_and_years():
    """Yield the same for meters, their total and death rates."""
    meters = {name: demand_of(seed) for seed, name in enumerate("abc")}
    fleet = pd.concat(meters, axis=1, names=["series", "variable", "hour"])
    yield "fleet", skfts.RidgeForecaster(target="load", holidays="US"), fleet
    yield "fleet climate", skfts.ClimatologyForecaster(target="load"), fleet
    loads = {name: meter["load"] for name, meter in meters.items()}
    zones = pd.concat(loads | {"all": sum(loads.values())}, axis=1)
    for name, model in (
        ("totals", skfts.RidgeForecaster()),
        ("smooth totals", skfts.SmoothingForecaster(7)),
    ):
        yield name, skfts.ReconciledForecaster(model, {"all": list(loads)}), zones
    yield "lee-carter", skfts.LeeCarterForecaster(), death_rates()
    yield "coherent", skfts.CoherentForecaster(), death_rates()
    yield "years", skfts.AutoForecaster(verbose=False), death_rates()


def examples_with_other_libraries():
    """Yield models that hold objects of pandas, holidays and scikit-learn."""
    X = demand_of(0)["load"]
    working = X.set_axis(pd.bdate_range("2022-03-01", periods=60, tz="Europe/London"))
    yield "calendar", skfts.RidgeForecaster(holidays=holidays.GB(subdiv="SCT")), working
    events = pd.DataFrame({"ds": X.index[[9, 30, 52]], "holiday": "fair"})
    yield "events", skfts.RidgeForecaster(holidays=["US", events]), X
    yield "boosting", skfts.RegressionForecaster(), X
    yield "linear", skfts.RegressionForecaster(Ridge()), X
    forest = RandomForestRegressor(5, max_depth=4, random_state=0)
    yield "forest", skfts.RegressionForecaster(forest), X
    steps = [("scale", StandardScaler()), ("model", skfts.FARForecaster())]
    yield "scaled", skfts.ForecastPipeline(steps), X.to_numpy()


def jobs():
    """Yield a name, the flags of a first job, and the file of each job in turn."""
    hours = unfold_series(demand_of(0)).rename_axis("time").reset_index()
    hours.loc[4 * 56 :, "load"] = np.nan
    # The second file ends in the middle of a day, which the third completes.
    spans = (0, 200), (200, 214), (214, 228)
    load = [hours[["time", "load"]][a:b].dropna() for a, b in spans]
    yield "load", "--holidays US", load
    ahead = [hours[: 4 * 51].copy(), hours[4 * 50 : 4 * 55].copy(), hours[4 * 54 : 228]]
    for table in ahead[:2]:
        table.loc[table.index[-4:], "load"] = np.nan
    yield "weather", "--target load --model ridge", ahead

    meters = {name: unfold_series(demand_of(i)["load"]) for i, name in enumerate("abc")}
    fleet = pd.concat(meters, names=["meter", "time"]).rename("load").reset_index()
    day = (fleet["time"] - fleet["time"][0]).dt.days
    days = [day < 50, day.between(50, 54), day == 55]
    is_in = (fleet["meter"] != "c") | (day >= 52)  # It joins after the fit.
    yield "fleet", "", [fleet[rows & is_in] for rows in days]
    yield "totals", "--model ridge --sums sums.csv", [fleet[rows] for rows in days]
    rates = death_rates()
    yield "years", "--life-expectancy 0", [rates[:50], rates[50:55], rates[55:56]]


def plain(X):
    """Take a frame apart, as its pickle depends on the version of pandas."""
    if not isinstance(X, pd.DataFrame):
        return X
    return {
        "values": X.to_numpy(),
        "times": ([str(time) for time in X.index], str(X.index.dtype)),
        "columns": X.columns.tolist(),
    }


def known_of(X):
    """Return any temperatures of some rows."""
    columns = getattr(X, "columns", None)
    if columns is None or columns.nlevels == 1:
        return None
    is_weather = columns.get_level_values(-2) == "temperature"
    return X.loc[:, is_weather] if is_weather.any() else None


def stored_model(model, X):
    """Return a model's files after a fit and an update, and what it then answers."""
    model.fit(X[: N_FITTED - 3]).update(X[N_FITTED - 3 : N_FITTED])
    files = {}
    for suffix in SUFFIXES:
        save_model(model, f"model{suffix}")
        files[suffix] = Path(f"model{suffix}").read_bytes()
    new = X[N_FITTED:]
    known = known_of(new[:3])
    answers = {"forecast": model.forecast(3, known), "predict": model.predict(new)}
    if isinstance(model, skfts.PredictionBands):
        answers["forecast_quantiles"] = model.forecast_quantiles(3, known=known)
        answers["forecast_interval"] = model.forecast_interval(3, known)
    answers = {call: np.asarray(result) for call, result in answers.items()}
    return {"files": files, "new": plain(new), "known": plain(known), **answers}


def stored_job(flags, tables, model):
    """Return the folder before the last job, and the forecast which that job gives."""
    Path("sums.csv").write_text("total,part\nall,a,b,c\n")
    steps = [f"--save {model} {flags}", *[f"--load {model}"] * (len(tables) - 1)]
    for step, table in zip(steps, tables, strict=True):
        if "time" in table:  # In a dialect that one day does not show.
            dialect = {"sep": ";", "decimal": ",", "date_format": "%d/%m/%Y %H:%M"}
            table.to_csv("in.csv", index=False, **dialect)
        else:
            write_curves(table, "in.csv")
        folder = {path.name: path.read_bytes() for path in Path().iterdir()}
        assert command(f"forecast in.csv {step} --output out.csv".split()) == 0
    return {"folder": folder, "forecast": Path("out.csv").read_bytes()}


def in_empty_folder(task, *arguments):
    """Return the result of a task that writes files."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        return task(*arguments)


def main(path, *names):
    """Write the examples that are named, or all of them."""
    stored = {"models": {}, "jobs": {}}
    for name, model, X in examples():
        if name in names or not names:
            stored["models"][name] = in_empty_folder(stored_model, model, X)
    for name, flags, tables in jobs():
        for model in (name + suffix for suffix in SUFFIXES):
            if name in names or not names:
                stored["jobs"][model] = in_empty_folder(
                    stored_job, flags, tables, model
                )
    Path(path).write_bytes(lzma.compress(pickle.dumps(stored)))


if __name__ == "__main__":
    main(*sys.argv[1:])
