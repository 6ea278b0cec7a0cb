"""The outcome of a backtest, and its tables."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._core.data.covariates import point_headers
from .._core.data.curves import as_curves
from .._core.data.days import row_days
from .._core.data.roles import listed
from .._core.data.series import Series
from .._core.stats.bases import grid_points
from .._core.utils.checks import check_choice
from .._core.utils.typing import Array, CurvesLike
from ..base import loss_of, where_forecast
from ..metrics import mae, rmse
from ..metrics._curves import percentage_errors

_WEEKDAYS = pd.date_range("2024-01-01", periods=7).day_name()


@dataclass(frozen=True, eq=False)
class BacktestResult:
    """The outcome of :func:`backtest`. Points that were not observed are skipped.

    Attributes
    ----------
    rmse, mae : float
        The pooled errors.
    n_fits : int
        How many times the forecaster was fitted.
    forecasts, observed : FDataGrid, FDataBasis, DataFrame or array
        The forecast and the observation of each test curve.
    rmse_by_time : pandas.Series
        The error of each curve, by time label or else by row.
    rmse_by_point : ndarray
        The error at each grid point, shaped as the grid, with a last axis for the
        series of a panel.
    score : float
        The forecaster's own `score`, where higher is better: minus `rmse`, or minus
        :func:`~skfts.metrics.qlike` for a model of volatility, whose distance from
        the returns means nothing.

    Examples
    --------
    >>> from skfts import NaiveForecaster
    >>> from skfts.model_selection import backtest
    >>> result = backtest(NaiveForecaster(), [[0, 0], [1, 2], [2, 4]], start=1)
    >>> result.rmse_by_point
    array([1., 2.])
    """

    rmse: float
    mae: float
    n_fits: int
    forecasts: CurvesLike = field(repr=False)
    observed: CurvesLike = field(repr=False)
    rmse_by_time: pd.Series = field(repr=False)
    rmse_by_point: Array = field(repr=False)
    score: float = np.nan
    _names: list[Any] | None = field(default=None, repr=False)

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each value of the test curves.

        Returns
        -------
        pandas.DataFrame
            Its "time", "series" and "point", what was "observed", the "forecast", and
            the "error": the forecast less the observation, NaN if there was none.
        """
        observed = as_curves(self.observed, allow_nan=True)
        layout, forecasts = (
            observed.layout,
            as_curves(self.forecasts, allow_nan=True).values,
        )
        points: Any = layout.grid[0] if len(layout.grid) == 1 else None
        if points is None:
            points = pd.Index(map(tuple, grid_points(layout.grid)), tupleize_cols=False)
        elif layout.kind == "array":
            points = np.arange(len(points))
        elif layout.details.get("even"):
            points = point_headers(layout)
        levels = [self.rmse_by_time.index, self._names or layout.series_names, points]
        index = pd.MultiIndex.from_product(levels, names=["time", "series", "point"])
        columns = {
            name: values.reshape(observed.panel.shape).swapaxes(1, 2).ravel()
            for name, values in (("observed", observed.values), ("forecast", forecasts))
        }
        columns["error"] = columns["forecast"] - columns["observed"]
        return pd.DataFrame(columns, index).reset_index()

    def summary(self, by: Any = None) -> pd.DataFrame:
        """Return the errors, in all or by group.

        Parameters
        ----------
        by : {"weekday", "point", "month", "series"} or list of them, optional
            What to group the values by. Months are numbered from 1, whatever the year.

        Returns
        -------
        pandas.DataFrame
            The "rmse", "mae", "mape" and "bias" of each group, as the functions of
            those names in :mod:`skfts.metrics` give them, and its "count" of values.
        """
        table = self.to_frame()
        keys = [self._key(table, name) for name in listed(by)]
        errors, observed = table["error"], table["observed"].to_numpy()
        each = {"rmse": errors**2, "mae": errors.abs()}
        each |= {"mape": percentage_errors(observed, errors.to_numpy()), "bias": errors}
        groups = pd.DataFrame(each).groupby(
            keys or np.repeat("all", len(table)), observed=True
        )
        means = groups.mean()
        return means.assign(rmse=np.sqrt(means["rmse"]), count=groups["bias"].count())

    def _key(self, table: pd.DataFrame, name: str) -> pd.Series:
        check_choice(name, "by", "weekday", "point", "month", "series")
        if name in table:
            is_numbers = name == "point" and table[name].dtype.kind in "if"
            order = pd.CategoricalDtype(table[name].unique())
            return table[name] if is_numbers else table[name].astype(order)
        days = row_days(as_curves(self.observed, allow_nan=True))
        if days is None:
            raise ValueError(f"by={name!r} needs dates, but the rows of X have none.")
        dates = pd.DatetimeIndex(days).repeat(len(table) // len(days))
        if name == "month":
            return pd.Series(dates.month, name=name)
        return pd.Series(
            pd.Categorical.from_codes(dates.day_of_week, _WEEKDAYS), name=name
        )


def summarise(test: Series, values: Array, model: Any, n_fits: int) -> BacktestResult:
    """Score the forecasts of some test curves."""
    forecasts, observed = test.with_values(values).wrap(), test.wrap()
    # A basis holds only the projection of a forecast.
    test, scored = where_forecast(test, as_curves(forecasts, allow_nan=True))
    squares = np.ma.masked_invalid((test.values - scored.values) ** 2)
    by_time, by_point = (np.sqrt(squares.mean(axis=a).filled(np.nan)) for a in (1, 0))
    times = test.positions.copy() if test.labels is None else test.labels
    shape = test.layout.shape
    return BacktestResult(
        rmse=rmse(test, scored),
        mae=mae(test, scored),
        n_fits=n_fits,
        forecasts=forecasts,
        observed=observed,
        rmse_by_time=pd.Series(by_time, index=times, name="rmse"),
        rmse_by_point=by_point.reshape(shape if shape[-1] > 1 else shape[:-1]),
        score=-loss_of(model)(test, scored),
        _names=test.layout.series_names,
    )
