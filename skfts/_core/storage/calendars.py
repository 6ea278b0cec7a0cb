"""Calendars of the holidays package as plain values, with all their options.

A calendar is stored as its code and its dates, and as whatever sets it apart from a new
one of that code. So no option needs to be known here, and the rules for years to come
are those of the installed package.
"""

import datetime
import operator
from functools import reduce
from typing import Any

_SETTINGS = ("subdiv", "expand", "observed", "language", "categories")


def calendar_parts(calendar: Any) -> tuple[Any, ...] | None:
    """Return its kind and its builder's arguments; None for a user's own subclass."""
    if not type(calendar).__module__.startswith("holidays."):
        return None
    if summands := getattr(calendar, "holidays", None):
        recipe: tuple[Any, ...] = "calendars", list(summands)
        new = rebuilt_sum(summands, [], [])
    else:
        code = getattr(calendar, "market", None) or getattr(calendar, "country", None)
        settings = {name: getattr(calendar, name) for name in _SETTINGS}
        recipe = "calendar", code, settings
        new = rebuilt_calendar(code, settings, [], [])
    options = {
        name: dict(value) if isinstance(value, dict) else value
        for name, value in vars(calendar).items()
        if _is_plain(value) and value != vars(new).get(name, ...)
    }
    days = [[str(day), name] for day, name in dict.items(calendar)]
    return *recipe, sorted(calendar.years), days, options


def rebuilt_calendar(code: str | None, settings: dict[str, Any], *rest: Any) -> Any:
    """Return the calendar of a country or a market, or one that started empty."""
    import holidays
    from holidays.registry import COUNTRIES, FINANCIAL

    known = (names for table in (COUNTRIES, FINANCIAL) for names in table.values())
    if code is not None and not any(code in names for names in known):
        raise ValueError(f"The installed holidays package has no calendar {code!r}.")
    return _as_stored(getattr(holidays, code or "HolidayBase")(**settings), *rest)


def rebuilt_sum(summands: list[Any], *rest: Any) -> Any:
    """Return the sum of some calendars."""
    return _as_stored(reduce(operator.add, summands), *rest)


def _as_stored(
    calendar: Any,
    years: list[int],
    days: list[Any],
    options: dict[str, Any] | None = None,
) -> Any:
    """Give it its options, and its dates with any that the user added or removed."""
    for year in years:
        calendar.get(datetime.date(year, 1, 1))  # To note the year's worked days.
    for name, value in (options or {}).items():
        usual = vars(calendar).get(name)
        # The rule that moves a holiday off a weekend is a subclass of dict.
        vars(calendar)[name] = type(usual)(value) if isinstance(usual, dict) else value
    dict.clear(calendar)
    dict.update(calendar, {datetime.date.fromisoformat(k): v for k, v in days})
    calendar.years.update(years)
    return calendar


def _is_plain(value: Any) -> bool:
    """Tell an option from a helper of the package, such as its lunar calendar."""
    if isinstance(value, dict):
        return _is_plain(list(dict.items(value))) and not hasattr(value, "years")
    if isinstance(value, list | tuple | set | frozenset):
        return all(map(_is_plain, value))
    return isinstance(value, str | int | float | datetime.date | None)
