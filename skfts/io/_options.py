"""What the user has said about a file."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from .._core.utils.checks import check_choice


@dataclass
class Options:
    """The arguments of `read_curves`, checked, with names of columns as lists."""

    layout: str = "auto"
    period: str | None = None
    step: Any = None
    aggregate: Any = None
    timezone: str | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    sep: str | None = None
    encoding: str | None = None
    header: bool | None = None
    sheet: str | None = None
    covariates: bool = False
    value: Any = None
    series: Any = None
    time: Any = None
    na_values: Any = None
    stamps: str = "auto"
    habits: dict[str, Any] = field(default_factory=dict)  # Of a file that it continues.

    def __post_init__(self) -> None:
        check_choice(self.layout, "layout", "auto", "wide", "long")
        check_choice(self.decimal, "decimal", None, ".", ",")
        check_choice(self.stamps, "stamps", "auto", "start", "end")
        self.sep = {"\\t": "\t", "tab": "\t", "space": " "}.get(
            self.sep or "", self.sep
        )
        if self.sep and (len(self.sep) != 1 or self.sep in '"\r\n\0'):
            raise ValueError(
                f"sep must be one character, 'tab' or 'space'; got {self.sep!r}."
            )
        if isinstance(self.na_values, dict):
            raise ValueError("na_values must be a value or a list, for all columns.")
        self.value, self.series = _texts(self.value), _texts(self.series)
        self.time, self.na_values = _texts(self.time), _texts(self.na_values)


def _texts(given: Any) -> list[str]:
    if given is None:
        return []
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return list(dict.fromkeys(map(str, given if several else [given])))
