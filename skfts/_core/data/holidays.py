"""Read `holidays`, and list its dates by name, with weekends and worked days."""

import copy
import re
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from typing import Any, NamedTuple, TypedDict, cast

import numpy as np
import pandas as pd

from ..time.labels import read_date
from ..utils.typing import Array
from ..utils.warn import warn
from .days import DAY, days_apart, row_days, weekdays
from .series import Series

_UNNAMED = "own dates"
_REMARK = re.compile(r"\s*\([^()]*\)")  # Such as "(observed)".
_FORMS = (
    "holidays must be a code such as 'US' or 'AU-VIC', a list of dates and codes, a "
    "dict of name to dates, or a table with the columns ds and holiday"
)


class KeptListing(TypedDict):
    """What was listed for the fit, as another version may list or name otherwise."""

    years: list[int]
    dates: Array
    names: Array


class Holidays(TypedDict):
    """The checked form of `holidays`."""

    sources: list[Any]  # Codes and calendars of the holidays package.
    own: dict[str, Array]  # The user's dates, by name.
    kept: KeptListing | None


class Listing(NamedTuple):
    """The `names` of some `dates`, the days of `weekend`, and those `worked`."""

    dates: Array
    names: Array
    weekend: Array
    worked: Array


def check_holidays(holidays: Any, series: Series) -> Holidays | None:
    """Return the checked form, or None."""
    if holidays is None:
        return None
    days = row_days(series)
    if days is None:
        raise ValueError(
            "holidays needs dates, but the rows of X have none. Index a DataFrame by "
            "date, or give an FDataGrid dates as its sample_names."
        )
    if len(days) > 1 and days_apart(days) > 1:
        raise ValueError(
            f"holidays needs a curve per day, but the rows of X are "
            f"{days_apart(days):g} days apart. Give their number as a covariate."
        )
    checked, years = _parsed(holidays), _years_around(days)
    if checked["kept"] is None and checked["sources"]:
        dates, names, *_ = _published(checked["sources"], years)
        checked["kept"] = {"years": list(years), "dates": dates, "names": names}
    return checked


def holiday_listing(holidays: Any, days: Array) -> Listing:
    """List the years of some days, and those on either side. Weekends follow a code."""
    checked, years = _parsed(holidays), _years_around(days)
    if checked["sources"]:
        listing = _published(checked["sources"], years)
        if checked["kept"] is not None:
            listing = _as_in_the_fit(listing, checked["sources"], checked["kept"])
    else:
        every = _days_of(years[0], years[-1])
        listing = Listing(
            every[:0], np.array([], str), every[weekdays(every) > 4], every[:0]
        )
    given = checked["own"]
    names = np.repeat(np.array(list(given), str), [len(d) for d in given.values()])
    return listing._replace(
        dates=np.concatenate([listing.dates, *given.values()]),
        names=np.concatenate([listing.names, names]),
    )


def holiday_dates(holidays: Any, days: Array) -> Array:
    """Return the dates of `holiday_listing`."""
    return holiday_listing(holidays, days).dates


def own_names(holidays: Any) -> list[str]:
    """Return the names of the user's own dates."""
    return list(_parsed(holidays)["own"])


def describe_holidays(holidays: Any) -> list[str]:
    """Name the codes, and count the user's own dates."""
    checked = _parsed([] if holidays is None else holidays)
    codes = " and ".join(map(_label, checked["sources"]))
    count = sum(map(len, checked["own"].values()))
    return [f"{codes} holidays"] * bool(codes) + [f"{count} given date(s)"] * bool(
        count
    )


def warn_if_uncovered(named: Iterable[Any], series: Series) -> None:
    """Warn of years of these rows in which a code has no holiday."""
    for holidays in named:
        if len(series) == 0 or (days := row_days(series)) is None:
            return
        for source in _parsed(holidays)["sources"]:
            years = _years_around(days)[1:-1]
            if empty := [y for y in years if not len(_one_year(source, y).dates)]:
                span = f"{empty[0]}" + f" to {empty[-1]}" * (len(empty) > 1)
                warn(
                    f"The holidays package lists no holiday for {_label(source)!r} in "
                    f"{span}, so those days count as ordinary. Add their dates to "
                    "holidays, beside the code."
                )


def _parsed(holidays: Any) -> Holidays:
    if isinstance(holidays, dict) and holidays.keys() == {"sources", "own", "kept"}:
        return cast(Holidays, holidays)
    sources: list[Any] = []
    by_name: dict[str, list[Any]] = {}
    try:
        if isinstance(holidays, str):
            sources.append(holidays)
        else:
            for name, item in _items(holidays, _UNNAMED):
                (sources if name is None else by_name.setdefault(name, [])).append(item)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{_FORMS}: {error}.") from error
    dates = {
        name: np.unique(np.array(d, "datetime64[D]")) for name, d in by_name.items()
    }
    return {"sources": sources, "own": dates, "kept": None}


def _items(given: Any, name: str) -> Iterator[tuple[str | None, Any]]:
    """Yield each date with its name, and each source with None."""
    if hasattr(given, "get_list"):  # It fills itself in as it is asked.
        yield None, copy.deepcopy(given)
    elif hasattr(given, "columns"):
        yield from _rows_of(given)
    elif isinstance(given, Mapping):
        for key, value in given.items():
            is_name = isinstance(key, str) and re.search(r"[^\W\dT]", key)
            if is_name or pd.api.types.is_list_like(value):
                yield from _items(value, str(key))
            else:  # As the holidays package has them.
                yield str(value), _day(key)
    elif pd.api.types.is_list_like(given):
        for item in given:
            yield from _items(item, name)
    elif name == _UNNAMED and re.fullmatch(r"[A-Za-z]+(-(?!.*\d{4}).+)?", str(given)):
        yield (None, given) if isinstance(given, str) else (name, _day(given))
    else:
        yield name, _day(given)


def _rows_of(table: Any) -> Iterator[tuple[str, Any]]:
    """Read a table as Prophet does: each day of a window is an event of its own."""
    if absent := {"ds", "holiday"} - set(table.columns):
        raise ValueError(f"the table has no column {min(absent)!r}")
    lowers, uppers = (
        np.nan_to_num(np.array(list(table[side]), float)).astype(int)
        if side in table.columns
        else np.zeros(len(table), int)
        for side in ("lower_window", "upper_window")
    )
    if (lowers > 0).any() or (uppers < 0).any():
        raise ValueError("lower_window must be at most 0, and upper_window at least 0")
    rows = zip(table["ds"], table["holiday"], lowers, uppers, strict=True)
    for date, name, lower, upper in rows:
        name = _UNNAMED if pd.isna(name) else str(name)
        for shift in range(lower, upper + 1):
            yield name + f" {shift:+}" * (shift != 0), _day(date) + shift * DAY


def _day(date: Any) -> np.datetime64:
    if isinstance(date, int | float | np.number):
        raise TypeError("numbers are no dates")
    if pd.isna(stamp := read_date(date)):
        raise ValueError("a date is missing")
    return np.datetime64(stamp.date())


def _years_around(days: Array) -> range:
    return range(days.min().item().year - 1, days.max().item().year + 2)


def _days_of(first: int, last: int) -> Array:
    return np.arange(f"{first:04}", f"{last + 1:04}", dtype="datetime64[D]")


def _published(sources: list[Any], years: Iterable[int]) -> Listing:
    """Join some sources. The first sets the weekend, and each keeps its names apart."""
    each = [_joined([_one_year(source, y) for y in years]) for source in sources]
    if len(each) == 1:
        return each[0]
    dates = np.concatenate([listing.dates for listing in each])
    names = [
        np.char.add(f"{_label(s)} ", listing.names)
        for s, listing in zip(sources, each, strict=True)
    ]
    return each[0]._replace(dates=dates, names=np.concatenate(names))


def _joined(listings: list[Listing]) -> Listing:
    return Listing(*map(np.concatenate, zip(*listings, strict=True)))


def _as_in_the_fit(listing: Listing, sources: list[Any], kept: KeptListing) -> Listing:
    """Take the kept years from the fit, and follow a renamed holiday by its dates."""
    years = listing.dates.astype("datetime64[Y]").astype(int) + 1970
    is_new = ~np.isin(years, kept["years"])
    names = listing.names[is_new].tolist()
    if set(names) - set(kept["names"]):
        now = _published(sources, kept["years"])
        is_gone = ~np.isin(kept["names"], now.names)
        gone = dict(zip(kept["dates"][is_gone], kept["names"][is_gone], strict=True))
        pairs = zip(now.dates, now.names, strict=True)
        renamed = {n: gone[d] for d, n in pairs if d in gone and n not in kept["names"]}
        names = [renamed.get(name, name) for name in names]
    return listing._replace(
        dates=np.concatenate([kept["dates"], listing.dates[is_new]]),
        names=np.concatenate([kept["names"], np.array(names, str)]),
    )


def _label(source: Any) -> str:
    if isinstance(source, str):
        return source
    return str(getattr(source, "country", None) or type(source).__name__)


def _one_year(source: Any, year: int) -> Listing:
    if isinstance(source, str):
        return _year_of_code(source, year)
    return _year_of(copy.deepcopy(source), year)


@lru_cache(maxsize=1024)
def _year_of_code(code: str, year: int) -> Listing:
    import holidays

    country, _, region = code.partition("-")
    is_market = country.upper() in holidays.list_supported_financial()
    find = holidays.financial_holidays if is_market else holidays.country_holidays
    try:
        # Left open, the language would follow the locale.
        calendar = find(country.upper(), subdiv=region or None, language="en_US")
    except (NotImplementedError, TypeError) as error:
        raise ValueError(
            f"holidays={code!r} is no code of the holidays package, such as 'US' or "
            f"'AU-VIC'. {error}."
        ) from error
    return _year_of(calendar, year)


def _year_of(calendar: Any, year: int) -> Listing:
    pairs = {
        (date, _REMARK.sub("", name))
        for date in calendar[f"{year}-01-01" : f"{year + 1}-01-01"]
        for name in calendar.get_list(date)
    }
    dates, names = zip(*sorted(pairs), strict=True) if pairs else ((), ())
    days = _days_of(year, year)
    is_weekend = np.isin(weekdays(days), list(calendar.weekend))
    # Some countries have moved theirs.
    if ask := getattr(calendar, "is_weekend", None):
        ends = np.r_[:7, -7:0]
        if [ask(day) for day in days[ends].tolist()] != is_weekend[ends].tolist():
            is_weekend = np.array([ask(day) for day in days.tolist()])
    worked = sorted(day for day in calendar.weekend_workdays if day.year == year)
    return Listing(
        np.array(dates, days.dtype),
        np.array(names, str),
        days[is_weekend],
        np.array(worked, days.dtype),
    )
