"""Death rates, 1 to 30 years ahead, from the rates as they are published."""

import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from skfts import (
    AutoForecaster,
    CoherentForecaster,
    LeeCarterForecaster,
    PredictionBands,
    SegmentedVARForecaster,
    TrendForecaster,
)
from skfts.io import read_curves
from skfts.mortality import life_expectancy
from skfts.pipeline import with_filling

from ._harness import data_path, run, table

LEADS = (1, 10, 20, 30)
SEXES = ("female", "male")


def norway():
    rates = read_curves(data_path("norway_mortality.csv.gz")).loc[1950:, list(SEXES)]
    return rates.loc[:, rates.columns.get_level_values(1) <= 100]


def japan(sex):
    return read_curves(data_path(f"japan_mortality_{sex}_smoothed.csv.gz"))


def splits():
    """Return the past and the later rates of each case, by the name of its set."""
    sweden = read_curves(data_path("sweden_male_mortality.csv")).loc[1920:]
    counts = read_curves(data_path("england_wales_male.csv.gz"))
    deaths, exposures = (counts[name] for name in counts.columns.unique(0))
    sets = {
        "Norway, Sweden, Tokyo": [
            *((norway()[sex], range(1983, 2014, 10)) for sex in SEXES),
            (sweden, range(1955, 1986, 10)),
            *((japan(sex)["Tokyo"], (2000, 2010)) for sex in SEXES),
        ],
        "England and Wales": [(deaths / exposures, range(1981, 2002, 5))],
    }
    return {
        name: [
            (X.loc[:y], X.loc[y + 1 : y + 30])
            for X, years in populations
            for y in years
        ]
        for name, populations in sets.items()
    }


def logs(rates):
    return np.log(rates.where(rates > 0))


def one_case(past, later):
    warnings.simplefilter("ignore")
    steps, truth = len(later), logs(later)
    model = PredictionBands(AutoForecaster(verbose=False), simultaneous=False).fit(past)
    ours, theirs = (
        ((logs(m.forecast(steps)) - truth) ** 2).mean(axis=1)
        for m in (model, LeeCarterForecaster().fit(past))
    )

    def held(low, high):
        return ((low <= later) & (later <= high))[later > 0].mean(axis=1).astype(float)

    paths = model.sample_paths(steps, 500, random_state=0)
    low, high = np.quantile(life_expectancy(paths), [0.05, 0.95], axis=0)
    columns = {
        "ours": ours,
        "theirs": theirs,
        "quantiles": held(*model.forecast_quantiles(steps, [0.05, 0.95])),
        "band": held(*model.forecast_interval(steps)),
        "life": life_expectancy(later).between(low, high).astype(float),
    }
    return pd.DataFrame(columns).set_axis(range(1, steps + 1))


def accuracy():
    """RMSE of log rates without zeros, and the share that 90% ranges held."""
    header = ["Data", "Years ahead", "Cases", "RMSE", "Over Lee-Carter's"]
    rows = []
    for name, cases in splits().items():
        found = pd.concat(Parallel(-1)(delayed(one_case)(*case) for case in cases))
        for lead in LEADS:
            at_lead = found.loc[[lead]]
            ours, theirs, *shares = at_lead.mean()
            rows.append(
                (name, lead, len(at_lead), ours**0.5, (ours / theirs) ** 0.5, *shares)
            )
    table([*header, "Quantiles", "Pointwise band", "Life expectancy"], rows)


def crossings():
    """The ages at which men's rates are below women's after 50 years."""
    tokyo = pd.concat({sex: japan(sex)["Tokyo"] for sex in SEXES}, axis=1)
    cases = {"Norway, 1993": norway().loc[:1993], "Norway, 2023": norway()}
    rows = []
    for name, X in (cases | {"Tokyo, 2020": tokyo}).items():
        models = (
            AutoForecaster(verbose=False),
            CoherentForecaster(),
            LeeCarterForecaster(),
        )
        last = [model.fit(X).forecast(50).iloc[-1] for model in models]
        rows.append((name, *((f["male"] < f["female"]).sum() for f in last)))
    table(["Data", "AutoForecaster", "Coherent", "Lee-Carter"], rows)


def prefectures():
    """RMSE of the log rates of Japan's 47 prefectures, from 2000, 2005 and 2010."""
    warnings.simplefilter("ignore")

    def on_logs(model):
        return lambda X, steps: with_filling(model).fit(logs(X)).forecast(steps)

    def on_rates(model):
        return lambda X, steps: np.log(model.fit(X).forecast(steps))

    models = {
        "CoherentForecaster": on_rates(CoherentForecaster()),
        "AutoForecaster": on_rates(AutoForecaster(verbose=False)),
        "Segmented VAR": on_logs(SegmentedVARForecaster()),
        "TrendForecaster, apart": on_logs(TrendForecaster()),
        "Lee-Carter, apart": on_rates(LeeCarterForecaster()),
    }

    def errors(forecast, X):
        squares = [
            ((forecast(X.loc[:y], 10) - logs(X).loc[y + 1 : y + 10]) ** 2).mean(axis=1)
            for y in (2000, 2005, 2010)
        ]
        return np.sqrt(np.mean(squares, axis=0))[[0, 4, 9]]

    header = [f"{sex}, {lead}" for sex in SEXES for lead in (1, 5, 10)]
    table(
        ["Model", *header],
        (
            (name, *np.concatenate([errors(forecast, japan(sex)) for sex in SEXES]))
            for name, forecast in models.items()
        ),
    )


if __name__ == "__main__":
    run(accuracy, crossings, prefectures)
