"""Damage random files, and report whatever the reader does but read or refuse them.

Run it as ``python tools/fuzz_reader.py SECONDS [FIRST_SEED]``. A refusal must be a
ValueError that skfts itself words.
"""

import re
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from skfts.io import inspect_file

DAYS = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%y",
    "%d-%b-%Y",
    "%Y%m%d",
    "%b %d, %Y",
]
CLOCKS = ["%H:%M", "%H:%M:%S", "%I:%M %p", "%H:%M:%S.000", "%H:%M+02:00", "%I-%p"]
SCRAPS = [
    *'",;\t|#*-+.:/()\n\r\0 =TZ09e\u0663\u00b2\u00e9',
    *[
        "",
        "NA",
        "inf",
        "1e999",
        "9" * 30,
        "24:00",
        "99:99",
        "Total",
        "0000",
        "9999",
        "-1",
    ],
    *[
        "2024-02-30",
        "1-1-1",
        "Jan",
        "True",
        "2005/06",
        "EST",
        " DST",
        "2024-W60",
        "series",
    ],
    *["hour", "year", "age", "minute", "period", "1700000000", "1.5", "25", "date"],
    *["id", "index", "flag", "unix", "month", "day", "950", "3s", '="7"', "1950-1954"],
]
NEM12 = f"""100,NEM12,202103130000,A,B
200,NMI0000001,E1,E1,E1,N1,7,kWh,30,
300,20210311,{"0.5," * 48}A,,,,
300,20210312,{"1.5," * 48}V,,,,
400,1,48,N,,
900
"""
OPTIONS = [
    {"layout": "wide"},
    {"layout": "long"},
    {"header": False},
    {"header": True},
    {"stamps": "end"},
    {"timezone": "America/Sao_Paulo"},
    {"aggregate": "sum"},
    {"aggregate": "mean", "step": "12h"},
    {"period": "W"},
    {"covariates": True},
    {"time": ["date", "load"]},
    {"time": ["year", "month"]},
    {"time": ["month", "day", "hour"]},
    {"time": "load"},
    {"series": "load"},
    {"value": "site"},
    {"sep": " "},
    {"decimal": ","},
]


def pick(rng, choices):
    """Return one of some choices."""
    return choices[rng.integers(len(choices))]


def time_columns(rng, times):
    """Write times in one of the ways that files do."""
    day, clock = pick(rng, DAYS), pick(rng, CLOCKS)
    dates, ends = times.strftime(day), times + pd.Timedelta("1h")
    interval = times.strftime(f"{day} %H:%M - ") + ends.strftime(f"{day} %H:%M")
    parts = {name: getattr(times, name) for name in ("year", "month", "day", "hour")}
    ways = [
        {"time": times.strftime(f"{day} {clock}")},
        {"date": dates, "time": times.strftime(clock)},
        {"date": dates, "hour": times.hour},
        {"date": dates, "MST": times.strftime("%H%M")},
        {"date": dates, "period": times.hour + 1},
        {"interval": interval},
        parts,
    ]
    return pick(rng, ways)


def random_file(rng):
    """Return the text of a table, its curves, and the options that it needs."""
    names = pick(rng, [["load"], ["Köln", "St. Gallen", "NA"]])
    days = pd.date_range("2021-03-11", periods=4)
    values = rng.normal(0, 2000, (len(days), len(names), 24)).round(2)
    values[rng.random(values.shape) < 0.03] = np.nan
    columns = pd.MultiIndex.from_product([names, range(24)]) if names[1:] else range(24)
    curves = pd.DataFrame(values.reshape(len(days), -1), days, columns)
    sep, decimal = pick(rng, [",.", ",,", ";,", ";.", "\t.", "\t,", "|.", " .", " ,"])
    missing = pick(rng, ["NA", "-", "null", "-9999", "kaput"] + [""] * (sep != " "))
    form, marks = pick(rng, ["{:.2f}", "{:,.2f}"]), {".": ",.", ",": ".,"}[decimal]
    cells = np.vectorize(lambda x: missing if np.isnan(x) else form.format(x))(values)
    cells = np.char.translate(cells, str.maketrans(",.", marks))
    hours = pd.date_range(days[0], periods=24 * len(days), freq="h")
    layout = pick(rng, ["wide", "long", "stacked"])
    if layout == "wide":
        header = pick(rng, ["{}", "{:02}:00", "h{}"]).format
        groups = [{"date": days.repeat(len(names)).strftime(pick(rng, DAYS))}]
        groups += [{header(h): cells[..., h].ravel() for h in range(24)}]
    elif layout == "long":
        groups = [time_columns(rng, hours)]
        groups += [{name: cells[:, i].ravel()} for i, name in enumerate(names)]
    else:
        groups = [time_columns(rng, hours.repeat(len(names)))]
        groups += [{"load": cells.transpose(0, 2, 1).ravel()}]
    if layout != "long" and names[1:]:
        groups += [{"site": np.resize(names, len(next(iter(groups[0].values()))))}]
    n_rows = len(next(iter(groups[0].values())))
    extras = {"Unnamed: 0": range(n_rows), "MPAN": [1200012345678] * n_rows}
    if layout != "wide" and rng.random() < 0.3:
        groups += [{name: cells} for name, cells in extras.items()]
    table = pd.DataFrame()
    for i in rng.permutation(len(groups)):
        table = table.assign(**groups[i])
    table = table.iloc[
        pick(rng, [slice(None), slice(None, None, -1), rng.permutation(len(table))])
    ]
    lines = table.to_csv(
        sep=sep, index=False, quoting=pick(rng, [0, 0, 1])
    ).splitlines()
    lines.insert(rng.integers(2, len(lines)), pick(rng, ["", "# A remark", lines[0]]))
    above = [
        "",
        "Readings for 2021\n",
        f"lat{sep}lon\n50{sep}7\n",
        '"Made, in part, up"',
    ]
    lines = [pick(rng, above), *lines, pick(rng, ["", "\nSource: a meter"])]
    text = "\n".join(lines).replace("\n", pick(rng, ["\n", "\r\n"]))
    return text, curves, {"na_values": [-9999, "kaput"]}


def damaged_file(rng):
    """Return the bytes of a table with a few faults, and options that may not suit."""
    text, _, options = random_file(rng)
    text = pick(rng, [text] * 18 + [NEM12, re.sub(r"2021[-,]|/2021|2021/", "", text)])
    if rng.random() < 0.3:
        text = "".join(text.splitlines(True)[: rng.integers(1, 8)])
    for _ in range(pick(rng, [0, 1, 1, 2, 3])):
        start = int(len(text) * rng.random() ** 3)
        scrap, way = pick(rng, SCRAPS), rng.integers(4)
        if way == 0:
            text = text[:start] + scrap + text[start + rng.integers(12) :]
        elif way == 1:
            text = text[:start] + re.sub(r"[\w.:-]+", scrap, text[start:], count=1)
        elif way == 2:
            text = text.replace(text[start : start + rng.integers(1, 5)] or "?", scrap)
        else:
            text = text[:start] + text[start : start + 60] + text[start:]
    for _ in range(rng.integers(3)):
        options |= pick(rng, OPTIONS)
    return text.encode(pick(rng, ["utf-8"] * 8 + ["utf-16"])), options


def outcome(path, options):
    """Read a file, and say how that ended."""
    try:
        str(inspect_file(path, **options))
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        is_ours = "skfts" in Path(frames[-1].filename).parts[-3:]
        if (
            type(error) is ValueError
            and is_ours
            and frames[-1].line.startswith("raise")
        ):
            return "refused"
        last = [f for f in frames if "skfts" in Path(f.filename).parts[-3:]][-1]
        return f"{Path(last.filename).name}:{last.lineno} {error!r:.90}"
    return "read"


def main(seconds, seed=0):
    """Fuzz for some seconds, and print the first seed of each fault."""
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", UserWarning)
    seen, stop = Counter(), time.monotonic() + seconds
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table")
        while time.monotonic() < stop:
            data, options = damaged_file(np.random.default_rng(seed))
            path.write_bytes(data)
            result = outcome(path, options)
            if result not in ("read", "refused") and result.split()[0] not in seen:
                print(f"Seed {seed}: {result}", flush=True)
            seen[result.split()[0]] += 1
            seed += 1
    print(dict(seen))
    return len(set(seen) - {"read", "refused"})


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
