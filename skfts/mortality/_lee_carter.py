"""The forecaster of Lee and Carter."""

from collections.abc import Iterator
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from .._core.data.covariates import descriptions
from .._core.data.fleets import pick
from .._core.data.roles import is_fleet, listed
from .._core.data.series import Series
from .._core.estimator.constraints import Constraints
from .._core.estimator.tags import CurveTags
from .._core.features.logs import fit_floors, in_logs, warn_if_thin
from .._core.utils.checks import check_choice, check_length
from .._core.utils.typing import Array
from .._core.utils.warn import warn
from ..base import BaseForecaster
from ._bilinear import Table, fit_bilinear, index_of


class _Model(TypedDict):
    """The terms of one population's log rates, a + b k."""

    a: Array
    b: Array
    k: Array
    drift: float  # Of k, per year.


class LeeCarterForecaster(BaseForecaster):
    r"""Forecast death rates by one index of mortality, a random walk with drift.

    The model is :math:`\log m_{t,x} = a_x + b_x k_t`, of Lee and Carter, *Modeling and
    Forecasting U.S. Mortality*. It takes rates and gives rates. Missing ones are
    skipped, and each series of a panel is fitted alone.

    Parameters
    ----------
    jump_off : {"fitted", "observed"}, default="fitted"
        Start from the last year's rates as the model has them, or as they were
        observed. The second suits a large population. A zero is never started from.
    target : str, int or list, optional
        The series of a panel that hold the rates; by default all.
    exposure : str or list of str, optional
        For each `target`, the series with its person-years. Deaths are then fitted as
        Poisson, as in Brouhns, Denuit and Vermunt, *A Poisson Log-bilinear Regression
        Approach to the Construction of Projected Lifetables*. Otherwise the fit is by
        least squares, in which a zero counts as at most half a death.
    horizon : int, default=1
        How many steps ahead `predict` and `score` look.

    Attributes
    ----------
    ax_, bx_ : ndarray of shape (n_ages,) or (n_ages, n_series)
        The mean log rate, and its response to the index, which sums to 1.
    kt_ : ndarray of shape (n_years,) or (n_years, n_series)
        The index, which has a mean of 0.
    drift_ : float or ndarray of shape (n_series,)
        Its mean change per year.

    Examples
    --------
    >>> from skfts import LeeCarterForecaster
    >>> LeeCarterForecaster().fit([[8, 400], [4, 200], [2, 100]]).forecast(1).round(6)
    array([[ 1., 50.]])
    """

    _floors: Array | None = None

    def __init__(
        self,
        jump_off: str = "fitted",
        *,
        target: Any = None,
        exposure: Any = None,
        horizon: int = 1,
    ) -> None:
        self.jump_off = jump_off
        self.target = target
        self.exposure = exposure
        self.horizon = horizon

    def __sklearn_tags__(self) -> CurveTags:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = tags.input_tags.allow_nan = True
        tags.reads_covariates = self.exposure is not None
        return tags

    @property
    def _constraints(self) -> Constraints:
        return Constraints(log_floors=self._floors)

    def _fit_series(self, series: Series) -> None:
        check_choice(self.jump_off, "jump_off", "fitted", "observed")
        check_length(int(series.observed.sum()), 2, "LeeCarterForecaster")
        self._floors = fit_floors(series)
        tables = list(self._tables(series))
        if self.exposure is None:
            warn_if_thin(series)
        elif any(map(_looks_like_deaths, tables)):
            warn("Most of the target is above 1. Divide deaths by their exposure.")
        self._models = [_fit_one(table) for table in tables]
        a, b, k, drift = (
            np.stack([model[name] for model in self._models], axis=-1)
            for name in ("a", "b", "k", "drift")
        )
        size = np.where(np.abs(b.sum(axis=0)) > 1e-6, b.sum(axis=0), 1)
        shown = 0 if series.layout.n_series == 1 else slice(None)
        self.ax_, self.bx_ = a[:, shown], (b / size)[:, shown]
        self.kt_, self.drift_ = (k * size)[:, shown], (drift * size)[shown]

    def _forecast_series(self, series: Series, origins: Array, steps: int) -> Array:
        past, paths = series[: max(origins.max(), 1)], []
        for model, table in zip(self._models, self._tables(past), strict=True):
            a, b, drift = model["a"], model["b"], model["drift"]
            k = index_of(table, a, b)
            levels = a + np.outer(k, b)
            if self.jump_off == "observed":
                levels = np.where(table.rates > 0, table.logs, levels)
            # Years with no value are passed over; before the first, the fit starts.
            levels = np.vstack([a + b * (model["k"][0] - drift), levels])
            is_seen = np.append(True, ~np.isnan(k))
            last = np.maximum.accumulate(np.arange(len(levels)) * is_seen)[origins]
            leads = (origins - last)[:, None] + np.arange(1, steps + 1)
            paths.append(levels[last, None] + leads[..., None] * drift * b)
        return np.exp(np.stack(paths, axis=-1)).reshape(len(origins), steps, -1)

    def _exposure_names(self, series: Series) -> list[Any]:
        names = series.roles["names"] if series.roles else []
        return [
            names[given] if given not in names and given in range(len(names)) else given
            for given in listed(self.exposure)
        ]

    def _tables(self, series: Series) -> Iterator[Table]:
        logs, names = in_logs(series, self._floors).panel, self._exposure_names(series)
        if is_fleet(series) and len(names) == 1:
            names *= series.layout.n_series
        if self.exposure is not None and len(names) != series.layout.n_series:
            raise ValueError(
                f"exposure names {len(names)} series, but there are "
                f"{series.layout.n_series} of rates. Give one for each, in their order."
            )
        for number in range(series.layout.n_series):
            exposures = (
                _exposures(pick(series, [number]), names[number]) if names else None
            )
            yield Table(series.panel[..., number], logs[..., number], exposures)


def _exposures(series: Series, name: Any) -> Array:
    described = descriptions(series.covariates)
    numbers = [i for i, d in enumerate(described) if d["name"] == name]
    if series.covariates is None or len(numbers) != 1:
        raise ValueError(
            f"exposure names {name!r}, which is no series of numbers in X."
        )
    exposures = series.covariates.panel[..., numbers[0]]
    if (exposures < 0).any():
        row = series.time_name(int((exposures < 0).any(axis=1).argmax()))
        raise ValueError(f"The exposure {name!r} is negative at {row}.")
    # Later rates may come before their exposures. Those change slowly.
    return pd.DataFrame(exposures).ffill().bfill().to_numpy()


def _looks_like_deaths(table: Table) -> bool:
    return bool(np.nanmedian(table.rates) > 1)


def _fit_one(table: Table) -> _Model:
    a, b = fit_bilinear(table)
    k = index_of(table, a, b)
    seen = np.flatnonzero(~np.isnan(k))
    drift = (k[seen[-1]] - k[seen[0]]) / max(seen[-1] - seen[0], 1)
    k = np.interp(np.arange(len(k)), seen, k[seen])
    return {"a": a + b * k.mean(), "b": b, "k": k - k.mean(), "drift": drift}
