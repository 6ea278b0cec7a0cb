"""Life tables and life expectancy, of curves or of sample paths."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.data.curves import as_curves
from .._core.data.series import Series
from .._core.utils.checks import check_choice
from .._core.utils.typing import Array, CurvesLike
from .._core.utils.warn import warn
from ._rules import COLUMNS, INFANT_YEARS, table_of

_SEXES = {"f": "female", "women": "female", "m": "male", "men": "male"}
_SEXES |= {f"{sex}{s}": sex for sex in ("female", "male") for s in ("", "s")}
_FEWEST_AGES, _MOST_AGES = 60, 131


def life_table(
    rates: CurvesLike,
    *,
    sex: str | None = None,
    infant: str = "andreev-kingkade",
    like: CurvesLike = None,
) -> pd.DataFrame:
    """Return the period life table of each curve of death rates.

    The last age is open, and its people live ``1 / mx`` years. If the rates end in
    zeros or gaps, as at the highest ages, the last positive one is taken as open.
    Deaths fall in the middle of a single year, and by Greville's rule in a group.

    Parameters
    ----------
    rates : FDataGrid, DataFrame, Series or array
        Deaths per person-year. The grid holds the age at which each interval starts,
        single years or groups. In a bare array, such as sample paths, the last axis
        holds the ages 0, 1, 2 and so on, unless there is `like`.
    sex : {"female", "male"}, optional
        For the rules of the first years of life. By default it is read from the name of
        each series, or else the rules of the two are averaged.
    infant : {"andreev-kingkade", "coale-demeny"}, default="andreev-kingkade"
        How long the infants who die have lived. The first is the rule of the Human
        Mortality Database.
    like : FDataGrid or DataFrame, optional
        The forecast, if `rates` are its sample paths. It gives their ages and series.

    Returns
    -------
    pandas.DataFrame
        A row for each time, series and age. The columns are the rate "mx", the years
        "ax" lived in the interval by those who die in it, the chance of that "qx", the
        survivors "lx" of 100,000, their deaths "dx", their years within the interval
        "Lx" and from it on "Tx", and the life expectancy "ex".

    Examples
    --------
    >>> from skfts.datasets import make_mortality
    >>> from skfts.mortality import life_table
    >>> table = life_table(make_mortality(random_state=0))
    >>> list(table.index.names), float(table.loc[(2020, "male", 0), "lx"])
    (['year', 'series', 'age'], 100000.0)
    """
    given = _read(rates, like)
    tables = given.tables(sex, infant)
    axes = [*given.axes, pd.Index(given.ages, name="age")]
    index = pd.MultiIndex.from_product(axes) if given.axes else axes[0]
    return pd.DataFrame({name: tables[name].ravel() for name in COLUMNS}, index)


def life_expectancy(
    rates: CurvesLike,
    age: float = 0,
    *,
    sex: str | None = None,
    infant: str = "andreev-kingkade",
    like: CurvesLike = None,
) -> Any:
    """Return the period life expectancy at an age, by the rules of :func:`life_table`.

    For an interval, take quantiles of that of sample paths. The edges of a band of
    rates give none, as no path keeps to one edge at every age.

    Parameters
    ----------
    rates : FDataGrid, DataFrame, Series or array
        Deaths per person-year. The grid holds the age at which each interval starts,
        single years or groups. In a bare array, such as sample paths, the last axis
        holds the ages 0, 1, 2 and so on, unless there is `like`.
    age : float, default=0
        One of the ages.
    sex : {"female", "male"}, optional
        For the rules of the first years of life. By default it is read from the name of
        each series, or else the rules of the two are averaged.
    infant : {"andreev-kingkade", "coale-demeny"}, default="andreev-kingkade"
        How long the infants who die have lived. The first is the rule of the Human
        Mortality Database.
    like : FDataGrid or DataFrame, optional
        The forecast, if `rates` are its sample paths. It gives their ages and series.

    Returns
    -------
    pandas.Series, pandas.DataFrame, ndarray or float
        The years still to be lived. The axis of the ages is gone, and a panel has a
        last one for its series. A pandas frame keeps its labels.

    Examples
    --------
    >>> import numpy as np
    >>> from skfts.mortality import life_expectancy
    >>> life_expectancy(np.full((2, 101), [[0.02], [0.025]])).round(6)
    array([50., 40.])
    """
    given = _read(rates, like)
    if age not in given.ages:
        raise ValueError(
            f"age={age!r} is none of the ages, which run from {given.ages[0]:g} to "
            f"{given.ages[-1]:g}."
        )
    years = given.tables(sex, infant)["ex"][..., given.ages.searchsorted(age)]
    if not isinstance(rates, pd.DataFrame):
        return years[()]
    if years.ndim == 1:
        return pd.Series(years, rates.index, name="life expectancy")
    return pd.DataFrame(years, rates.index, given.axes[-1])


class _Rates(NamedTuple):
    """Values of shape (..., series, ages). `axes` label all but the ages.

    A lone series has no entry there, and loses its axis in the tables.
    """

    values: Array
    ages: Array
    names: list[Any]
    axes: list[pd.Index]

    def tables(self, sex: str | None, infant: str) -> dict[str, Array]:
        check_choice(sex, "sex", "female", "male", None)
        check_choice(infant, "infant", *INFANT_YEARS)
        self._check()
        tables = [
            table_of(rates, self.ages, sex or _SEXES.get(str(name).lower()), infant)
            for name, rates in zip(
                self.names, np.moveaxis(self.values, -2, 0), strict=True
            )
        ]
        if len(tables) == 1:
            return tables[0]
        return {k: np.stack([table[k] for table in tables], axis=-2) for k in COLUMNS}

    def _check(self) -> None:
        if (self.values < 0).any() or np.isinf(self.values).any():
            raise ValueError(
                "Death rates must be finite and not negative. If these are logs, pass "
                "numpy.exp of them."
            )
        if (self.values > 1).mean() > 0.4:
            raise ValueError(
                "Much of the rates is above 1. Give deaths per person-year, not counts "
                "or rates per 1,000."
            )


def _read(rates: CurvesLike, like: CurvesLike) -> _Rates:
    if isinstance(rates, pd.Series):  # One curve, as a row of a frame.
        found = _read(rates.to_frame().T, None)
        return _Rates(found.values[0], found.ages, found.names, found.axes[1:])
    if hasattr(rates, "columns") or hasattr(rates, "dim_codomain"):
        curves = as_curves(rates, allow_nan=True, name="rates")
        return _on_layout(curves.values, curves, [])
    values = np.asarray(rates, dtype=float)
    if like is None:
        return _bare(values)
    curves = as_curves(like, allow_nan=True, name="like")
    layout = curves.layout
    if values.shape[1:] != layout.as_array(curves.values).shape:
        raise ValueError(
            f"rates of shape {values.shape} are no sample paths of like, which has the "
            f"shape {layout.as_array(curves.values).shape}."
        )
    flat = values.reshape(*values.shape[:2], -1)[..., layout.input_columns]
    return _on_layout(flat, curves, [pd.RangeIndex(len(values), name="path")])


def _on_layout(values: Array, curves: Series, outer: list[pd.Index]) -> _Rates:
    layout, (ages, *other_axes) = curves.layout, curves.layout.grid
    if other_axes or layout.is_table or (ages % 1).any() or ages[0] < 0:
        raise ValueError(
            "The grid, or a frame's headers, must be the ages at which the intervals "
            "start, in whole years: 1 for '1-4', 100 for '100+'. Make any column of "
            "years the index."
        )
    times = pd.RangeIndex(len(curves)) if curves.labels is None else curves.labels
    names = layout.series_names
    axes = [*outer, times, *[pd.Index(names, name="series")] * (len(names) > 1)]
    by_series = values.reshape(*values.shape[:-1], *layout.shape).swapaxes(-1, -2)
    return _Rates(by_series, ages.astype(int), names, axes)


def _bare(values: Array) -> _Rates:
    n_ages = values.shape[-1] if values.ndim else 0
    # A panel has its series on the last axis, or side by side in a frame's paths.
    fewest = _FEWEST_AGES if values.ndim > 2 else 1
    if not fewest <= n_ages <= _MOST_AGES:
        raise ValueError(
            f"The last axis of rates, of length {n_ages}, is not of the ages 0, 1, 2 "
            "and so on. Pass a frame with the ages as its columns; for sample paths, "
            "pass the forecast as like."
        )
    if n_ages > 5 and (values[..., 0] < values[..., 5]).mean() > 0.5:
        warn(
            "The first rate is taken as that of age 0, but is lower than at age 5. If "
            "the ages start later, pass a frame, or the forecast as like."
        )
    names = ["path", "step"] if values.ndim == 3 else [None] * (values.ndim - 1)
    axes = [pd.RangeIndex(n, name=k) for n, k in zip(values.shape, names, strict=False)]
    return _Rates(values[..., None, :], np.arange(n_ages), [None], axes)
