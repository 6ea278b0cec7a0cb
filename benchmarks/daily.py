"""The daily job: its time with a week of revisions, and what a kill leaves behind."""

import contextlib
import io
import os
import signal
import tempfile
import time
from pathlib import Path

import numpy as np

from skfts.cli import main
from skfts.datasets import make_demand
from skfts.io import load_model, read_curves
from skfts.preprocessing import unfold_series

from ._harness import run, table
from .command import ROOT, python

N_ROUNDS, N_KILLS = 5, 200
HOURS = unfold_series(make_demand(3700, random_state=0)).round(1)
ROLES = "--target load --holidays US"


def write_days(path, first, stop, n_revised=0):
    """Write some days, and the weather of the next."""
    rows = HOURS[24 * first : 24 * (stop + 1)].copy()
    rows.iloc[-24:, 0] = np.nan
    rows.iloc[: 24 * n_revised, 0] += 1
    rows.to_csv(path)


def forecast(line):
    with (
        contextlib.redirect_stdout(io.StringIO()),
        contextlib.redirect_stderr(io.StringIO()),
    ):
        return main(["forecast", *line.split()])


def job_and_imports(folder, n_fitted, n_seen, suffix):
    """Return median seconds of the job, and of importing the modules that it needs."""
    model, file = folder / f"model{suffix}", folder / "days.csv"
    write_days(file, 0, n_fitted)
    assert forecast(f"{file} {ROLES} --save {model}") == 0
    if n_seen > n_fitted:
        write_days(file, n_fitted, n_seen)
        assert forecast(f"{file} --load {model}") == 0
    job = ["-m", "skfts", "forecast", file, "--load", model, "--output", "out.csv"]
    imports = "import skfts.cli._forecast" + ", skops.io" * (suffix == ".skops")
    runs = []
    for day in range(n_seen, n_seen + 3 * N_ROUNDS, 3):  # At all phases of a fortnight.
        write_days(file, day - 7, day + 1, n_revised=7)
        lines = [*job, "--quantiles", "0.1,0.5,0.9"], ["-c", imports]
        runs.append([python(ROOT, line, threads={})[0] for line in lines])
        write_days(file, day - 7, day + 3)
        assert forecast(f"{file} --load {model}") == 0
    return *np.median(runs, axis=0), model.stat().st_size / 1e6


def revisions():
    """A new day, a revised week and quantiles, with default threads."""

    def rows():
        for suffix in (".pkl", ".skops"):
            for n_fitted, n_seen in [(200, 365), (365, 3650), (3650, 3650)]:
                with tempfile.TemporaryDirectory() as folder:
                    job, imports, size = job_and_imports(
                        Path(folder), n_fitted, n_seen, suffix
                    )
                yield suffix, n_fitted, n_seen, size, job, imports, job / imports

    header = ["Format", "Days fitted", "Days seen", "MB", "Seconds", "Imports", "Ratio"]
    table(header, rows())


def forked(line):
    """Start a job with no imports to do, so that every kill lands in its work."""
    if (child := os.fork()) == 0:
        os._exit(forecast(line))
    return child


def fault_after_kill(day, is_confirmed):
    """Say what is wrong with the files that a job on this day has left."""
    n_days = len(load_model("model.skops")._seen_series())
    if n_days < day + is_confirmed:
        return "a day is lost"
    dates = {read_curves(path).index[0] for path in Path().glob("out*.csv")}
    return "an old band stays" if len(dates) > 1 else None


def kills():
    """A job on each new day, which is killed at a random moment and then run again."""
    rng, line = np.random.default_rng(0), "day.csv --load model.skops --output out.csv"
    counts = {name: np.zeros(5, int) for name in ("SIGKILL", "SIGTERM")}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_days("day.csv", 0, 100)
        assert forecast(f"day.csv {ROLES} --model ridge --save model.skops") == 0
        day, seconds = 100, 0.0
        while any(own[0] < N_KILLS for own in counts.values()):
            name = min(counts, key=lambda name: counts[name][0])
            write_days("day.csv", day, day + 1)
            child = forked(line)
            # Half of the kills aim at the last fifth, in which the files are written.
            time.sleep(seconds * rng.uniform(rng.choice([0, 0.8]), 1.05))
            os.kill(child, getattr(signal, name))
            is_confirmed = os.waitpid(child, 0)[1] == 0
            has_drafts = any(Path().glob(".*"))
            fault = fault_after_kill(day, is_confirmed)
            started = time.perf_counter()
            has_failed = os.waitpid(forked(line), 0)[1] != 0
            seconds = time.perf_counter() - started
            fault = fault or fault_after_kill(day, True)
            is_left = any(Path().glob(".*"))
            counts[name] += [
                not is_confirmed,
                has_drafts,
                is_left,
                has_failed,
                bool(fault),
            ]
            day += 1
        stored = load_model("model.skops")._seen_series().values.ravel()
        assert np.array_equal(stored, HOURS["load"][: 24 * day])
    header = ["Signal", "Jobs stopped", "Left drafts", "Still, after the next"]
    table(
        [*header, "Next job failed", "Lost day or old band"],
        [(k, *v) for k, v in counts.items()],
    )


if __name__ == "__main__":
    run(revisions, kills)
