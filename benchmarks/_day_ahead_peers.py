"""Baselines and peers for day-ahead forecasts."""

import warnings

import holidays
import numpy as np
import pandas as pd
from scipy import stats
from sklearn.linear_model import Lasso, LassoLarsIC, RidgeCV

LEAR_WINDOWS = (56, 84, 1092, 1456)


def lear_day(panel, weekdays, day):
    """Forecast one day as the LEAR ensemble of Lago et al., from (days, hours, series).

    Each hour has a lasso, whose penalty is chosen by AIC along the LARS path.
    """
    forecasts = []
    for window in LEAR_WINDOWS:
        rows = np.arange(max(day - window, 0) + 7, day + 1)
        blocks = [panel[rows - lag, :, 0] for lag in (1, 2, 3, 7)]
        blocks += [panel[rows - lag, :, 1:].reshape(len(rows), -1) for lag in (0, 1, 7)]
        features = np.hstack(blocks)
        features = _to_asinh(features, *_median_and_mad(features[:-1]))
        features = np.hstack([features, np.eye(7)[weekdays[rows]]])
        centre, spread = _median_and_mad(panel[rows[:-1], :, 0])
        prices = _to_asinh(panel[rows[:-1], :, 0], centre, spread)
        hours = [_lasso(features[:-1], y).predict(features[-1:])[0] for y in prices.T]
        forecasts.append(centre + spread * np.sinh(hours))
    return np.mean(forecasts, axis=0)


def _median_and_mad(values):
    spread = stats.median_abs_deviation(values, scale="normal")
    return np.median(values, axis=0), np.where(spread > 0, spread, 1)


def _to_asinh(values, centre, spread):
    return np.arcsinh((values - centre) / spread)


def _lasso(features, response):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        path = LassoLarsIC("aic", max_iter=2500, noise_variance=response.var())
        return Lasso(path.fit(features, response).alpha_, max_iter=2500).fit(
            features, response
        )


def mlforecast_days(X, target, n_fitted, country, refit=28):
    """Forecast each later day with LightGBM, on lags, the calendar and covariates."""
    from lightgbm import LGBMRegressor
    from mlforecast import MLForecast

    size = X[target].shape[1]
    table = pd.DataFrame(
        {name: X[name].to_numpy().ravel() for name in X.columns.unique(0)}
    )
    table = table.rename(columns={target: "y"}).interpolate(limit_direction="both")
    step = f"{24 * 60 // size}min"
    table["ds"] = pd.date_range(X.index[0], periods=len(table), freq=step)
    days_off = holidays.country_holidays(country) if country else ()
    table["holiday"] = np.repeat([int(day in days_off) for day in X.index], size)
    model = MLForecast(
        LGBMRegressor(n_estimators=400, learning_rate=0.05, n_jobs=1, verbose=-1),
        freq=step,
        lags=[size * days for days in (1, 2, 3, 7, 14)] + [1, 2, 3],
        date_features=["hour", "minute", "day_of_week", "dayofyear"],
    )
    result = model.cross_validation(
        table.assign(unique_id=0),
        len(X) - n_fitted,
        size,
        refit=refit,
        static_features=[],
    )
    return result["LGBMRegressor"].to_numpy().reshape(-1, size)


def weekday_ridge(values, n_fitted):
    """Forecast each later day by weekday means, plus a ridge on the days before.

    Leave-one-out errors choose the penalty, and whether to read 1, 2 or 7 days.
    """
    phases = np.arange(len(values)) % 7
    means = np.array([values[:n_fitted][k::7].mean(axis=0) for k in range(7)])[phases]
    rest, rows = values - means, np.arange(7, len(values))
    penalties = rest[:n_fitted].var() * np.logspace(-2, 6, 17)
    fits = []
    for n_lags in (1, 2, 7):
        past = np.hstack([rest[rows - lag] for lag in range(1, n_lags + 1)])
        ridge = RidgeCV(penalties).fit(past[: n_fitted - 7], rest[7:n_fitted])
        fits.append((ridge.best_score_, ridge.predict(past[n_fitted - 7 :])))
    return means[n_fitted:] + max(fits, key=lambda fit: fit[0])[1]
