"""Stochastic volatility: Tables 5.1 to 5.3, real prices, and speed."""

import warnings

import numpy as np
import pandas as pd
from sklearn.linear_model import LinearRegression
from statsmodels.tsa.statespace.mlemodel import MLEModel
from statsmodels.tsa.statespace.tools import (
    constrain_stationary_multivariate,
)

from skfts import FunctionalStochasticVolatility
from skfts._core.stats.bases import trapezoid_weights
from skfts._core.stats.var import fit_var, spectral_radius
from skfts.datasets import make_stochastic_volatility
from skfts.metrics import qlike
from skfts.preprocessing import intraday_returns

from ._harness import draws, load, run, seconds, table

METRICS = [
    "MSE",
    "RMSE",
    "MAE",
    "Relative Frobenius",
    "Frobenius",
    "Relative spectral",
    "Spectral",
    "Relative max",
    "Max",
]
# (signal, n, m): a row for each of A, Q and S. Table 5.2's length is taken as 750.
PRINTED = {
    ("low", 1300, 5): [
        [0.0665, 0.2579, 0.1991, 1.4329, 1.2897, 1.3419, 1.0608, 1.0226, 0.5802],
        [0.0325, 0.1803, 0.1072, 1.8153, 0.9013, 1.8171, 0.8144, 1.5163, 0.6273],
        [0.0292, 0.1707, 0.1059, 0.4509, 0.8537, 0.4643, 0.7682, 0.3296, 0.5567],
    ],
    ("high", 300, 3): [
        [0.1889, 0.4347, 0.3081, 1.5190, 1.3040, 1.9199, 1.2926, 1.9548, 0.9387],
        [0.8675, 0.9314, 0.8198, 0.3755, 2.7942, 0.3244, 2.1424, 0.2166, 1.4213],
        [0.6806, 0.8250, 0.7192, 1.3640, 2.4750, 1.2026, 1.9766, 1.0532, 1.6432],
    ],
    ("high", 750, 3): [
        [0.0112, 0.1059, 0.0746, 0.3659, 0.3178, 0.4043, 0.2730, 0.4713, 0.2162],
        [0.5802, 0.7617, 0.6078, 0.2952, 2.2851, 0.2652, 1.8809, 0.1628, 1.1452],
        [0.6059, 0.7784, 0.6764, 1.3163, 2.3351, 1.0527, 1.6991, 0.7488, 1.1638],
    ],
    ("high", 1500, 3): [
        [0.0083, 0.0909, 0.0678, 0.3134, 0.2727, 0.3885, 0.2631, 0.4826, 0.2214],
        [0.5596, 0.7481, 0.6346, 0.2896, 2.2443, 0.2447, 1.7268, 0.1626, 1.1427],
        [0.4998, 0.7070, 0.5820, 1.2000, 2.1209, 1.0655, 1.7147, 0.7453, 1.1318],
    ],
}
TABLE_5_2 = [
    [0.0189, 0.1375, 0.0963, 0.4740, 0.4124, 0.5025, 0.3830, 0.4993, 0.3121],
    [0.6383, 0.7989, 0.6324, 0.3028, 2.3968, 0.2659, 1.9221, 0.2381, 1.6145],
    [0.5557, 0.7454, 0.6121, 1.2347, 2.2363, 1.0231, 1.7541, 0.9148, 1.3343],
]


def metrics(true, estimate):
    error = estimate - true
    row = [np.mean(error**2), np.sqrt(np.mean(error**2)), np.abs(error).mean()]
    for norm in (
        np.linalg.norm,
        lambda B: np.linalg.norm(B, 2),
        lambda B: np.abs(B).max(),
    ):
        row += [norm(error) / norm(true), norm(error)]
    return row


def one_draw(seed, signal, n, m):
    pair = make_stochastic_volatility(
        20_000, signal=signal, return_log_variance=True, random_state=seed
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model = FunctionalStochasticVolatility(m).fit(pair[0][:n])
    A, Q, S = model.transition_, model.state_covariance_, model.noise_covariance_
    sound = spectral_radius(A.T) < 1 and np.linalg.eigvalsh([Q, S]).min() > 0
    # The truth on the fitted components, from a long run of the hidden curves.
    returns, hidden = (curves.data_matrix[..., 0] for curves in pair)
    reader = model.components_.data_matrix[..., 0] * trapezoid_weights(
        pair[0].grid_points[0]
    )
    state, noise = hidden @ reader.T, (np.log(returns**2) - hidden) @ reader.T
    B = fit_var(state, 1)
    truth = B.T, np.cov((state[1:] - state[:-1] @ B).T), np.cov(noise.T)
    return [[*metrics(*two), sound] for two in zip(truth, (A, Q, S), strict=True)]


def tables():
    """Medians of 100 draws, with the printed values in brackets."""
    results = {key: draws(one_draw, 100, *key) for key in PRINTED}
    cases = [
        ("5.3" if key[0] == "high" else "5.1", key, PRINTED[key]) for key in PRINTED
    ]
    cases.insert(1, ("5.2", ("high", 750, 3), TABLE_5_2))
    rows = (
        (
            f"{source}: {key[0]}, n = {key[1]}",
            name,
            *(f"{a:.2g} ({b:.2g})" for a, b in zip(ours, theirs, strict=False)),
        )
        for source, key, printed in cases
        for name, ours, theirs in zip(
            "AQS", np.median(results[key], 0), printed, strict=True
        )
    )
    table(["Table", "Matrix", *METRICS], rows)
    sound = np.concatenate([result[:, 0, -1] for result in results.values()])
    print(f"\n{sound.sum():.0f} of {len(sound)} fits are stable and definite.")


def har(daily, totals, leverage_days, n_test):
    """Forecast the log level from a day's, a week's and a month's, and from losses."""
    columns = [np.log(daily.rolling(days).mean()) for days in (1, 5, 22)]
    columns += [totals.rolling(days).mean().clip(upper=0) for days in leverage_days]
    inputs, levels = np.column_stack(columns)[21:-1], daily.to_numpy()[22:]
    logs = LinearRegression().fit(inputs[:-n_test], np.log(levels[:-n_test]))
    fitted = np.exp(logs.predict(inputs))
    return fitted[-n_test:] * np.mean(levels[:-n_test] / fitted[:-n_test])


OURS = [
    {},
    {"order": 2},
    {"offset": 1},
    {"offset": 1, "order": 2},
    {"offset": 1, "leverage": True},
    {"offset": 1, "long_memory": True},
    {"offset": 1, "leverage": True, "long_memory": True},
]


def out_of_sample(prices, n_test):
    returns = intraday_returns(prices, 5).to_numpy()
    train, test = returns[:-n_test], returns[-n_test:]
    profile = np.nanmean(train**2, axis=0)
    constant = qlike(test, np.tile(np.sqrt(profile), (n_test, 1)))
    daily, results = pd.Series(np.nanmean(returns**2 / profile, axis=1)), {}
    levels = {
        f"exponential weights, {weight}": daily.ewm(alpha=weight).mean()[
            -n_test - 1 : -1
        ]
        for weight in (0.06, 0.3)
    }
    totals = pd.Series(np.nansum(returns, axis=1))
    levels["HAR, leverage of a day"] = har(daily, totals, [1], n_test)
    levels["HAR, leverage of a day, week and month"] = har(
        daily, totals, [1, 5, 22], n_test
    )
    for name, level in levels.items():
        loss = qlike(test, np.sqrt(np.outer(level, profile)))
        results[name] = loss - constant, np.nan
    for options in OURS:
        model = FunctionalStochasticVolatility(**options).fit(train)
        name = ", ".join(f"`{key}={value}`" for key, value in options.items())
        breaches = np.mean(test < model.value_at_risk(test))
        results[name or "no arguments"] = -model.score(test) - constant, breaches
    return pd.DataFrame(results).T


def real():
    """QLIKE less that of a constant profile, on five-minute returns."""
    spy, panel = (
        out_of_sample(load("spy_intraday.csv.gz"), 258),
        load("us_stocks_intraday.csv.gz"),
    )
    stocks = [
        out_of_sample(panel[name].dropna(how="all"), 50)[0]
        for name in panel.columns.unique(0)
    ]
    rows = zip(spy.index, spy[0], np.mean(stocks, axis=0), spy[1], strict=True)
    table(["Model", "SPY", "Nine stocks", "SPY breaches of 5% VaR"], rows)


class Peer(MLEModel):
    """The same model in statsmodels, with its usual constraint for stability."""

    def __init__(self, scores):
        self.m = m = scores.shape[1]
        super().__init__(scores, m, initialization="stationary")
        self["design"] = self["selection"] = np.eye(m)

    @property
    def start_params(self):
        """Split the variance evenly, with some memory."""
        root = np.linalg.cholesky(np.cov(self.endog.T) / 2)[np.tril_indices(self.m)]
        return np.r_[0.5 * np.eye(self.m).ravel(), root, root]

    def update(self, params, **options):
        """Fill the system's matrices."""
        params, m = super().update(params, **options), self.m
        roots = np.zeros((2, m, m), params.dtype)
        roots[:, *np.tril_indices(m)] = params[m * m :].reshape(2, -1)
        Q, self["obs_cov"] = roots @ roots.transpose(0, 2, 1)
        free = params[: m * m].reshape(m, m)
        self["transition"], self["state_cov"] = (
            constrain_stationary_multivariate(free, Q)[0],
            Q,
        )


def race(seed, n=1000):
    returns = make_stochastic_volatility(n, random_state=seed)
    model, fits = FunctionalStochasticVolatility(3).fit(returns), []
    peer = Peer(model.scores_)
    theirs = seconds(
        lambda: fits.append(peer.fit(disp=False, maxiter=1000, return_params=True)), 1
    )
    ours = seconds(lambda: model.fit(returns))
    return (
        seed,
        ours,
        theirs,
        theirs / ours,
        model.log_likelihood_ - peer.loglike(fits[0]),
    )


def speed():
    """Seconds for m = 3."""
    warnings.filterwarnings("ignore", module="statsmodels")
    header = [
        "Seed, n = 1,000",
        "Ours",
        "statsmodels",
        "Ratio",
        "Log-likelihood over theirs",
    ]
    table(header, map(race, range(5)))
    print()

    def row(n):
        series = [make_stochastic_volatility(n, random_state=seed) for seed in range(5)]
        model = FunctionalStochasticVolatility(3)
        return n, np.mean([seconds(lambda X=X: model.fit(X), 1) for X in series])

    table(["Curves", "Seconds, mean of 5 seeds"], map(row, (1000, 10_000, 100_000)))


if __name__ == "__main__":
    run(tables, real, speed)
