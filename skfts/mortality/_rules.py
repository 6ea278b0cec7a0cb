"""The columns of a period life table, for rates that have the ages on the last axis."""

import numpy as np

from .._core.utils.typing import Array
from .._core.utils.warn import warn

COLUMNS = ("mx", "ax", "qx", "lx", "dx", "Lx", "Tx", "ex")
RADIX = 100_000

# Years lived by those who die young, as (rates at age 0, years), linear between. From
# Andreev and Kingkade, *Average Age at Death in Infancy and Infant Mortality Level*,
# and Coale and Demeny, as in Preston, Heuveline and Guillot, *Demography*.
INFANT_YEARS = {
    "andreev-kingkade": {
        "female": ([0, 0.01724, 0.06891], [0.14903, 0.11360, 0.31411]),
        "male": ([0, 0.0230, 0.08307], [0.14929, 0.10339, 0.29915]),
    },
    "coale-demeny": {
        "female": ([0, 0.107, 0.107], [0.053, 0.3526, 0.350]),
        "male": ([0, 0.107, 0.107], [0.045, 0.332188, 0.330]),
    },
}
_CHILD_YEARS = {
    "female": ([0, 0.107, 0.107], [1.522, 1.359574, 1.361]),
    "male": ([0, 0.107, 0.107], [1.651, 1.349688, 1.352]),
}
_AGEING = 0.095  # The usual rise of the log rate per year of age, for Greville's rule.
_FEW_SURVIVORS = 0.05
_LOWEST_OPEN_AGE, _OPEN_STEP = 75, 1.4
_MOST_EXCESS = 0.5  # Years of life expectancy.


def table_of(
    rates: Array, ages: Array, sex: str | None, infant: str
) -> dict[str, Array]:
    """Return each column, in the shape of the rates. NaN follows the open age."""
    index = np.arange(len(ages))
    is_usable = np.logical_and.accumulate(~np.isnan(rates), axis=-1) & (rates > 0)
    last = np.where(is_usable, index, -1).max(axis=-1, keepdims=True)
    m = np.where(index <= last, rates, np.nan)
    widths = np.append(np.diff(ages), 1)
    a = _years_of_the_dead(m, ages, widths, sex, infant)
    ends_all = (index == last) | (a * m >= 1)
    a = np.where(ends_all, 1 / np.where(m > 0, m, 1), a)
    q = np.where(ends_all, 1, widths * m / (1 + (widths - a) * m))
    alive = RADIX * np.cumprod(np.insert(1 - q[..., :-1], 0, 1, axis=-1), axis=-1)
    lived = alive * (widths * (1 - q) + a * q)
    to_live = np.nancumsum(lived[..., ::-1], axis=-1)[..., ::-1]
    expected = to_live / np.where(alive > 0, alive, np.nan)
    columns = (m, a, q, alive, alive * q, lived, to_live, expected)
    is_cut = _cut_short(alive, last, ages)
    _warn_if_doubtful(m, alive / RADIX, ends_all & ~is_cut, ages)
    return {
        name: np.where((index > last) | is_cut, np.nan, column)
        for name, column in zip(COLUMNS, columns, strict=True)
    }


def _years_of_the_dead(
    m: Array, ages: Array, widths: Array, sex: str | None, infant: str
) -> Array:
    greville = widths / 2 - widths**2 / 12 * (np.minimum(m, 2 / widths) - _AGEING)
    a = np.where(widths > 1, greville, widths / 2)
    sexes = ("female", "male") if sex is None else (sex,)
    for i, rule in enumerate([INFANT_YEARS[infant], _CHILD_YEARS]):
        if ages[: i + 2].tolist() == [0, 1, 5][: i + 2]:
            by_sex = [np.interp(m[..., 0], *rule[each]) for each in sexes]
            a[..., i] = np.mean(by_sex, 0)
    return a


def _warn_if_doubtful(m: Array, alive: Array, ends_all: Array, ages: Array) -> None:
    """Warn of a table that a single rate ends too early, or far too late."""

    def is_usual(flags: Array) -> bool:  # Sample paths have their tails.
        return bool(flags.any(axis=-1).mean() > (0.25 if flags.ndim > 2 else 0))

    before, after = np.roll(m, 1, axis=-1), np.roll(m, -1, axis=-1)
    is_open = ends_all & (np.isnan(after) | (ages == ages[-1]))
    if is_usual(is_sudden := ends_all & ~is_open & (alive > _FEW_SURVIVORS)):
        age = ages[is_sudden.nonzero()[-1][0]]
        warn(
            f"A rate of {m[is_sudden][0]:g} at age {age:g} lets no one live on. If it "
            "is a code for missing, fill it."
        )
    # Where rates rise with age, that of all who are older is well above the last.
    rises = is_open & (before > 2 * np.fmin.reduce(m, axis=-1, keepdims=True))
    last, due = (np.where(rises & (x > 0), x, np.nan) for x in (m, _OPEN_STEP * before))
    if ages[-1] < _LOWEST_OPEN_AGE or is_usual(
        alive / last - alive / due > _MOST_EXCESS
    ):
        warn(
            f"The last age, {ages[-1]:g}, is taken as open. Unless its rate is that of "
            "all who are older, life expectancy is too high."
        )


def _cut_short(alive: Array, last: Array, ages: Array) -> Array:
    """Flag the tables whose rates end early, while many are still alive."""
    survivors = np.take_along_axis(alive, np.maximum(last, 0), -1)
    is_cut = (last < len(ages) - 1) & (survivors > _FEW_SURVIVORS * RADIX)
    if is_cut.any():
        warn(
            f"{is_cut.sum()} curve(s) have no life table, as their rates are missing, "
            "or all zero, from an age that many reach, such as "
            f"{ages[last[is_cut][0] + 1]:g}. Fill them with CurveImputer, or end the "
            "ages earlier."
        )
    return is_cut
