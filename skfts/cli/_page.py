"""Write a forecast as one page of HTML, which needs no other file and runs nothing."""

import base64
import io
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from functools import partial
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from .. import __version__
from .._core.estimator.base import history_of
from .._core.time.labels import brief_time
from .._core.utils.warn import collected_warnings
from ..inspection import explain_forecast
from ..model_selection import BacktestResult
from ..plotting import plot_explanation, plot_forecast
from ..report import ForecastReport, kept_backtest
from ._roles import Problem

_MOST_SERIES, _MOST_ROWS, _MOST_VALUES = 4, 31, 2000
_N_RECENT, _N_DRAWN = 28, 7
_HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
body {font: 16px/1.45 sans-serif; max-width: 60em; margin: 2em auto; padding: 0 1em;
 color: #222; background: #fff; overflow-wrap: break-word}
h2 {border-bottom: 1px solid #ccc; margin-top: 1.8em}
img {max-width: 100%}
.table {overflow-x: auto}
table {border-collapse: collapse; margin: 1em 0; font-variant-numeric: tabular-nums}
th, td {padding: .2em .8em; text-align: right; border-bottom: 1px solid #e4e4e4}
th:first-child, td:first-child {text-align: left; white-space: nowrap}
.warnings {background: #fff4d6; padding: .8em .8em .8em 2em}
</style>"""


class _Transcript(io.StringIO):
    """Keeps what is printed, and passes it on."""

    def __init__(self) -> None:
        super().__init__()
        self._out = sys.stdout

    def write(self, text: str) -> int:
        """Write to both."""
        self._out.write(text)
        return super().write(text)


@contextmanager
def transcribed() -> Iterator[list[str]]:
    """Give a list, which ends up with the lines that were printed."""
    lines: list[str] = []
    with redirect_stdout(_Transcript()) as transcript:
        yield lines
    lines += transcript.getvalue().splitlines()


@dataclass(frozen=True, eq=False)
class Page:
    """A forecast, and what the command has said of its `reading` and its `fitting`.

    `caught` is the list to which warnings are still being added.
    """

    source: str
    problem: Problem
    report: ForecastReport
    known: Any
    reading: list[str]
    fitting: list[str]
    caught: list[warnings.WarningMessage]

    @property
    def names(self) -> list[Any]:
        """Those of the series that were forecast."""
        columns = self.problem.target.columns
        return columns.unique(0).tolist() if columns.nlevels > 1 else [None]

    @property
    def _model(self) -> Any:
        return self.report.model

    def render(self) -> bytes:
        """Return the page."""
        sections = {
            "Forecast": self._forecast(),
            "What drives it": self._drivers(),
            "Recent errors": self._errors(),
            "How the file was read": map(_text, self.reading),
            "The model": map(_text, self.fitting),
        }
        body = [
            _tag("h2", name) + "\n".join(blocks) for name, blocks in sections.items()
        ]
        # Only now has every warning been raised.
        messages = dict.fromkeys(str(warning.message) for warning in self.caught)
        items = "".join(_tag("li", message) for message in messages)
        listing = f'<ul class="warnings">{items}</ul>' if items else _text("None.")
        title = f"Forecast for {self.source}"
        page = [
            _HEAD + _tag("title", title) + "</head><body>",
            _tag("h1", title),
            _text(self._span()),
            _tag("h2", "Warnings") + listing,
            *body,
            "</body></html>\n",
        ]
        return "\n".join(page).encode(errors="backslashreplace")

    def _span(self) -> str:
        ends = dict.fromkeys(map(brief_time, self.report.forecast.index[[0, -1]]))
        subject = self.problem.title() or "The curves"
        text = f"{subject}: {' to '.join(ends)}. Made by skfts {__version__}."
        if len(self.names) > _MOST_SERIES:
            text += f" The first {_MOST_SERIES} of {len(self.names)} series are drawn."
        return text

    def _each(self) -> Iterator[tuple[Any, str]]:
        """Yield the name of each series that is drawn, and any heading for it."""
        for name in self.names[:_MOST_SERIES]:
            yield name, _tag("h3", name) * (len(self.names) > 1)

    def _forecast(self) -> Iterator[str]:
        report, columns = self.report, {"forecast": self.report.forecast}
        if report.interval:
            columns["lower"], columns["upper"] = report.interval
            level = f"{report.confidence_level:g}"
            yield _text(f"The band holds each whole curve with probability {level}.")
        for name, heading in self._each():
            shown = {key: _one(curves, name) for key, curves in columns.items()}
            seen = self.problem.seen
            draw = partial(
                plot_forecast,
                _one(self.problem.target, name),
                shown["forecast"],
                known=None if seen is None else _one(seen, name),
                interval=(shown["lower"], shown["upper"]) if report.interval else None,
                overlay=_overlay(shown["forecast"]),
            )
            yield heading + _picture(draw, "The forecast")
            table = pd.DataFrame({key: curves.stack() for key, curves in shown.items()})
            if len(table) <= _MOST_VALUES:
                table.index = [f"{brief_time(time)}, {x}" for time, x in table.index]
                summary = _tag("summary", "The numbers")
                yield f"<details>{summary}{_table(table, 'time, point')}</details>"

    def _drivers(self) -> Iterator[str]:
        with collected_warnings():  # The forecast itself has raised them.
            steps = len(self.report.forecast)
            parts = explain_forecast(self._model, steps, self.known)
        yield _text(
            "The baseline is an ordinary day or curve: one with no holiday, and with "
            "each covariate as it usually is. The other parts are what the model adds "
            "to it, and the table has their means over each curve."
        )
        for name, heading in self._each():
            shown = {part: _one(curves, name) for part, curves in parts.items()}
            yield heading + _picture(partial(plot_explanation, shown), "The parts")
            means = pd.DataFrame({part: X.mean(axis=1) for part, X in shown.items()})
            means = means.loc[:, means.any()]
            table = pd.concat([means, means.sum(axis=1).rename("forecast")], axis=1)
            yield _table(table[:_MOST_ROWS].rename(index=brief_time), "time")

    def _errors(self) -> Iterator[str]:
        report, ours = self.report, self.report.backtest
        try:
            model = self._model
            ours = ours or kept_backtest(model, history_of(model), _N_RECENT)
        except ValueError as error:
            yield _text(f"There are none yet. {error}")
            return
        first, last = map(brief_time, ours.observed.index[[0, -1]])
        yield _text(
            f"Each curve from {first} to {last}, forecast one step ahead by a model "
            "that had not seen it, with any covariates as they turned out. A positive "
            "bias means too high. MAPE leaves out zeros."
        )
        rows = {"this model": ours, "seasonal naive": report.baseline}
        totals = {name: _errors_by(x, None) for name, x in rows.items() if x}
        yield _table(pd.concat(totals).droplevel(1), "")
        if len(self.names) > 1:
            yield _table(_errors_by(ours, "series"), "series")
        times = ours.observed.index
        if isinstance(times, pd.DatetimeIndex) and times.day_of_week[:3].is_unique:
            is_daily = (times[-1] - times[0]).days < 2 * len(times)
            yield _table(_errors_by(ours, "weekday"), "weekday") * is_daily
        for name, heading in self._each():
            draw = partial(_draw_latest, ours, name)
            yield heading + _picture(draw, "The latest forecasts and what happened")


def _draw_latest(result: BacktestResult, name: Any) -> Any:
    observed, forecasts = _one(result.observed, name), _one(result.forecasts, name)
    split = max(len(observed) - _N_DRAWN, 1)
    later = slice(min(split, len(observed) - 1), None)
    return plot_forecast(
        observed[:split],
        forecasts[later],
        observed=observed[later],
        n_history=1,
        overlay=_overlay(observed),
    )


def _overlay(curves: pd.DataFrame) -> Any:
    """Keep days end to end, so that each shows its band and what was observed."""
    return False if isinstance(curves.index, pd.DatetimeIndex) else "auto"


def _errors_by(result: BacktestResult, by: str | None) -> pd.DataFrame:
    with collected_warnings():  # The page says that zeros are left out.
        table = result.summary(by).drop(columns="count")
    table["mape"] = [f"{x:.1%}" if x >= 0 else "" for x in table["mape"]]
    return table.set_axis(["RMSE", "MAE", "MAPE", "bias"], axis=1)


def _one(curves: pd.DataFrame, name: Any) -> pd.DataFrame:
    return curves[name] if curves.columns.nlevels > 1 else curves


def _tag(name: str, text: Any) -> str:
    return f"<{name}>{escape(str(text))}</{name}>"


def _text(text: str) -> str:
    return _tag("p", text)


def _table(table: pd.DataFrame, corner: str) -> str:
    """Write all numbers with the decimals that the usual one needs."""
    sizes = np.abs(table.select_dtypes("number").to_numpy()).max(axis=1, initial=0)
    size = np.median(sizes[sizes > 0]) if (sizes > 0).any() else 1
    decimals = int(np.clip(3 - np.floor(np.log10(size)), 0, 12))

    def cell(x: Any) -> str:
        return x if isinstance(x, str) else f"{x:z,.{decimals}f}".replace("nan", "")

    rows = ["".join(_tag("th", name) for name in (corner, *table.columns))]
    for label, *values in table.itertuples(name=None):
        rows.append(_tag("td", label) + "".join(_tag("td", cell(x)) for x in values))
    lines = "\n".join(f"<tr>{row}</tr>" for row in rows)
    return f'<div class="table"><table>{lines}</table></div>'


def _picture(draw: Callable[[], Any], description: str) -> str:
    """Embed a figure whose text the browser sets, so that any script is legible."""
    import matplotlib

    matplotlib.use("Agg")
    import matplotlib.pyplot as plt

    file = io.BytesIO()
    style: Any = {"svg.fonttype": "none", "svg.hashsalt": "skfts"}
    with plt.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure = np.ravel(draw())[0].figure
        figure.savefig(file, format="svg", metadata={"Date": None})
    plt.close(figure)
    source = "data:image/svg+xml;base64," + base64.b64encode(file.getvalue()).decode()
    return f'<img alt="{description}" src="{source}">'
