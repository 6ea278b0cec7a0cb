"""The daily job on a real feed: late, corrected, short, mistaken and interrupted."""

import os
import shutil
import signal
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from filelock import FileLock
from numpy.testing import assert_allclose

from skfts import RidgeForecaster
from skfts.cli import main
from skfts.datasets import make_demand
from skfts.io import load_model, read_curves, save_model
from skfts.preprocessing import fold_series, unfold_series

X = make_demand(70, random_state=0).round()
X.index = pd.date_range("2024-01-02", periods=len(X), name="time")  # To 11 March.
HOURS = unfold_series(X)
LOAD = HOURS["load"]
N = 24 * 60
QUICK = "--model ridge --level 0"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def call(table, flags="", status=0, **dialect):
        table.to_csv("in.csv", **dialect)
        flags += " --load m.pkl" * ("--save" not in flags and "--load" not in flags)
        found = main(["forecast", "in.csv", *flags.split()])
        said = "".join(capsys.readouterr())
        assert found == status, said
        return said

    return call


def history(name="m.pkl"):
    return load_model(name)._history.wrap()


def stamped(style, series=LOAD):
    return series.set_axis(series.index.strftime(style))


def in_periods():
    halves = LOAD.resample("30min").ffill()
    periods = 1 + 2 * halves.index.hour + halves.index.minute // 30
    return halves.set_axis([halves.index.date, periods]).rename_axis(["date", "period"])


def in_hours_ending():
    keys = [LOAD.index.date, LOAD.index.hour + 1]
    return LOAD.set_axis(keys).rename_axis(["date", "hour"])


STYLES = {
    "day first": (stamped("%d/%m/%Y %H:%M"), "", {}),
    "month first": (stamped("%m/%d/%Y %H:%M"), "", {}),
    "year first": (stamped("%y/%m/%d %H:%M"), "--no-dayfirst", {}),
    "thousands": (
        LOAD.map("{:.3f}".format).map(lambda x: f"1.{x[:3]}"),
        "--decimal ,",
        {},
    ),
    "commas": (
        LOAD / 1000,
        "--decimal ,",
        {"sep": ";", "decimal": ",", "float_format": "%.3f"},
    ),
    "another separator": (LOAD, "--sep ~", {"sep": "~"}),
    "no header": (LOAD, "", {"header": False}),
    "ends": (LOAD.shift(freq="h"), "", {}),
    "half past": (LOAD.shift(freq="30min"), "", {}),
    "zone": (
        LOAD.tz_localize("Etc/GMT+5").tz_convert("UTC"),
        "--timezone Etc/GMT+5",
        {},
    ),
    "code": (LOAD.mask(np.arange(len(LOAD)) % 12 == 2, -1), "--na-values=-1", {}),
    "chosen column": (HOURS, "--value load", {}),
    "periods": (in_periods(), "", {}),
    "hours ending": (in_hours_ending(), "", {}),
}


@pytest.mark.parametrize("name", STYLES)
def test_scraps_are_read_as_the_whole_file_was(run, name):
    table, flags, dialect = STYLES[name]
    day = round(len(table) / len(X))
    run(table[: 62 * day], f"{QUICK} {flags} --save whole.pkl", **dialect)
    run(table[: 60 * day], f"{QUICK} {flags} --save m.pkl", **dialect)
    rest = table[60 * day : 62 * day]
    is_late = np.isin(np.arange(len(rest)), [5, 9, 17])
    first = rest[~is_late]
    for scrap in (first[: day // 2 - 2], first[day // 2 - 2 :], rest[is_late][:2]):
        run(scrap, **dialect)
    run(rest[is_late][2:], **dialect)
    pd.testing.assert_frame_equal(history(), history("whole.pkl"))


def test_a_week_is_revised_and_said(run):
    run(
        HOURS[: N - 24].assign(load=LOAD[: N - 48]),
        f"{QUICK} --target load --save m.pkl",
    )
    wrong = HOURS[N - 48 : N + 72].assign(load=LOAD[: N + 48])
    wrong.iloc[30:33, 0], wrong.iloc[60, 0], wrong.iloc[61, 1] = np.nan, 900, np.nan
    run(wrong)
    right = HOURS[N - 48 : N + 96].assign(load=LOAD[: N + 72])
    right.iloc[:24] = np.nan
    said = run(right, "--output out.csv")
    assert "Took 3 late value(s) of 'load', from 2024-03-01." in said
    assert "Replaced 1 stored value(s) of 'load', from 2024-03-02." in said
    assert "Took 1 late value(s) of 'temperature', from 2024-03-02." in said
    clean = RidgeForecaster(target="load").fit(X[:58]).predict(X[58:64])
    assert_allclose(read_curves("out.csv"), clean[-1:])


def test_late_weather_is_stored_without_a_forecast(run):
    table = HOURS[: N + 24].assign(load=LOAD[:N])
    table.iloc[N - 3, 1] = np.nan
    run(table, f"{QUICK} --target load --save m.skops")
    late = HOURS[N - 3 : N - 2].assign(load=np.nan)
    assert "1 late value(s) of 'temperature'" in run(late, "--load m.skops --steps 0")
    assert "late value" not in run(late, "--load m.skops --steps 0")


def test_a_column_of_words_may_be_blank_or_constant_on_a_day(run):
    words = np.array(["sale", None, "fair", None, None])[np.arange(len(LOAD)) // 24 % 5]
    table = HOURS.assign(event=words)
    run(table[: N + 24].assign(load=LOAD[:N]), f"{QUICK} --target load --save m.pkl")
    for stop in range(N + 24, N + 120, 24):
        run(table[stop - 24 : stop + 24].assign(load=LOAD[:stop]), "--output out.csv")
    folded = fold_series(table)
    clean = RidgeForecaster(target="load").fit(folded[:60]).predict(folded[60:65])
    assert_allclose(read_curves("out.csv"), clean[-1:])


def meters(names, rows):
    parts = {name: (LOAD * (1 + "abc".index(name)))[rows] for name in names}
    return pd.concat(parts, names=["meter"])


def test_a_late_meter_completes_its_total(run):
    Path("sums.csv").write_text("total,part\nall,a\nall,b\n")
    run(meters("abc", slice(N)), f"{QUICK} --sums sums.csv --save m.pkl")
    run(meters("ca", slice(N, N + 24)))
    assert "24 late value(s)" not in run(
        meters("b", slice(N, N + 24))
    )  # And the total.
    said = run(meters("a", slice(N + 5, N + 6)) + 10)
    assert "Replaced 2 stored value(s) of 'a', 'all'" in said
    expected = 3 * X["load"].iloc[60] + 10 * (np.arange(24) == 5)
    assert_allclose(history()["all"].iloc[-1], expected)


def test_part_of_a_sum_replaces_no_whole(run):
    flags = "--step 2h --aggregate sum"
    run(LOAD[:N], f"{QUICK} {flags} --save m.pkl")
    assert "lack some of their readings" in run(LOAD[N - 3 : N])
    assert_allclose(history().iloc[-1], LOAD[N - 24 : N].resample("2h").sum())


def test_a_model_from_python_shows_its_zone_and_step(run):
    local = LOAD.tz_localize("Etc/GMT+5")
    save_model(RidgeForecaster().fit(fold_series(local[:N])), "m.pkl")
    run(local[N : N + 24].tz_convert("UTC"))
    run(local[N + 3 : N + 4].tz_convert("UTC") + 1)
    assert_allclose(history().iloc[-1], X["load"].iloc[60] + (np.arange(24) == 3))


DAY = LOAD[N : N + 24]
MISTAKES = {
    "variable": (HOURS["temperature"][N : N + 24], "is of 'load', but the file has"),
    "units": (DAY * 1000, "From 2024-03-02, the values of 'load' are about"),
    "next year": (DAY.shift(365, "D"), "jumps to 2025-03-02"),
    "one row's year": (pd.concat([DAY[:-1], DAY[-1:].shift(365, "D")]), "jumps to"),
    "last year": (DAY.shift(-366, "D"), "values for 2023-03-02"),
    "finer": (DAY.resample("30min").ffill(), "30 min apart"),
    "coarser": (DAY[::2], "2 h apart"),
    "another meter": (DAY.to_frame().assign(site="south"), "says 'south'"),
    "several meters": (meters("ab", slice(N, N + 24)), "is repeated"),
}


@pytest.mark.parametrize("name", MISTAKES)
def test_what_cannot_be_the_continuation_is_refused(run, name):
    long_ago = pd.concat([LOAD.shift(-70 * i, "D") for i in range(6, -1, -1)])
    long_ago = long_ago[: -24 * 10].to_frame().assign(site="north")
    run(long_ago, "--model naive --level 0 --save m.pkl")
    stored, (table, cause) = Path("m.pkl").read_bytes(), MISTAKES[name]
    assert cause in run(table, status=1)
    assert Path("m.pkl").read_bytes() == stored


def test_an_old_correction_a_dead_sensor_and_a_forced_file_are_taken(run):
    years = pd.concat([LOAD.shift(-70 * i, "D") for i in range(4, -1, -1)])
    run(years[: -24 * 10], "--model naive --level 0 --save m.pkl")
    assert "Replaced 24" in run(years[:24] + 1)
    assert "Added 1" in run(DAY * 0 + 99999)
    assert "absent" in run(DAY.shift(365, "D"), "--force")


def test_rows_without_dates_are_not_corrected(run):
    curves = X["load"].reset_index(drop=True).rename_axis("row")
    run(curves[:60], f"{QUICK} --save m.pkl")
    said = run(curves[60:].reset_index(drop=True).rename_axis("row"), status=1)
    assert "Only rows with dates or years" in said


def test_flags_of_the_output_are_not_stored_and_old_parts_are_named(run):
    run(LOAD[:N], "--model ridge --save m.pkl --output o.csv")
    usual = read_curves("o_upper.csv")
    run(LOAD[N - 24 : N], "--level 0.5 --quantiles 0.1 --output o.csv")
    assert (read_curves("o_upper.csv") < usual).all(axis=None)
    Path("o_paths.csv").write_text("Something else")
    said = run(LOAD[N - 24 : N], "--output o.csv")
    assert_allclose(read_curves("o_upper.csv"), usual)
    assert "o_paths.csv is not from this run" in said
    said = run(DAY, "--level 0 --output o.csv")
    for part in ("lower", "upper", "quantiles", "paths"):
        assert f"o_{part}.csv is not from this run" in said
        assert Path(f"o_{part}.csv").exists()


def test_absurd_steps_are_refused_before_the_file_is_read(run):
    run(LOAD[:N], f"{QUICK} --save m.pkl")
    said = run(DAY, "--steps 100000", status=1)
    assert ("at most 3660" in said, "Read" in said) == (True, False)
    assert "at most 3660" in run(LOAD[:N], "--steps 100000 --save n.pkl", status=1)
    assert not list(Path().glob("n.pkl*"))


def test_a_second_job_waits_and_reads_what_the_first_stored(run):
    run(LOAD[:N], f"{QUICK} --save m.pkl")
    lock = FileLock(f"{Path('m.pkl').resolve()}.lock", thread_local=False)

    def finish_first_job():
        save_model(load_model("m.pkl").update(X["load"][60:61]), "m.pkl")
        lock.release()

    lock.acquire()
    threading.Timer(0.5, finish_first_job).start()
    run(LOAD[N + 24 : N + 48])
    assert_allclose(history()[-2:], X["load"][60:62])


def contents():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs signals")
@pytest.mark.parametrize("n_moved", range(1, 5))
def test_a_terminated_job_changes_all_files_or_none(run, monkeypatch, n_moved):
    run(LOAD[:N], "--model naive --save m.pkl --quantiles 0.5 --output o.csv")
    DAY.to_csv("in.csv")
    before, move, calls = contents(), os.replace, []

    def terminate(*paths):
        move(*paths)
        calls.append(paths)
        if len(calls) == n_moved:
            signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(os, "replace", terminate)
    run(DAY, "--output o.csv", status=143)
    if n_moved < 4:
        assert contents() == before
    else:
        assert contents().keys() == before.keys()
        assert len(history()) == 61
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


@pytest.mark.parametrize("n_moved", range(1, 4))
def test_a_kill_leaves_no_old_band_and_the_next_job_clears_up(
    run, monkeypatch, n_moved
):
    run(LOAD[:N], "--model naive --save m.pkl --output o.csv")
    names, move, calls = contents().keys(), os.replace, []

    def note(*paths):
        move(*paths)
        calls.append(paths)
        if len(calls) == n_moved:
            shutil.copytree(".", f"{Path.cwd()}-at-the-kill")

    monkeypatch.setattr(os, "replace", note)
    run(DAY, "--output o.csv")
    shutil.copytree(f"{Path.cwd()}-at-the-kill", ".", dirs_exist_ok=True)
    forecast, *band = (read_curves(f"o{end}.csv") for end in ("", "_lower", "_upper"))
    assert all(edge.index[0] >= forecast.index[0] for edge in band)
    assert "Added 1 curve" in run(DAY, "--output o.csv")
    assert contents().keys() == names


def test_an_hour_sent_again_changes_no_other_hour_s_word(run):
    table = HOURS.assign(
        sky=np.random.default_rng(0).choice(["sun", "rain"], len(HOURS))
    )
    run(table[: N + 24].assign(load=LOAD[:N]), f"{QUICK} --target load --save m.pkl")
    assert "value(s)" not in run(table[N - 6 : N - 5], "--steps 0")


def test_weather_may_come_before_its_load(run):
    run(HOURS[: N + 24].assign(load=LOAD[:N]), f"{QUICK} --target load --save m.pkl")
    run(HOURS[["temperature"]][N + 24 : N + 72], "--steps 0")
    loads = HOURS[N : N + 48].assign(temperature=np.nan)
    assert "no value for 2024-03-04" in (said := run(loads, "--steps 1", status=1))
    assert "Nothing was stored" in said
    run(pd.concat([loads, HOURS[["temperature"]][N + 48 : N + 72]]), "--output o.csv")
    clean = RidgeForecaster(target="load").fit(X[:60]).predict(X[60:63])
    assert_allclose(read_curves("o.csv"), clean[-1:])


def test_another_clock_is_refused_or_converted(run):
    local = LOAD.tz_localize("Etc/GMT+5")
    run(local[:N], f"{QUICK} --save m.pkl")
    day = local[N : N + 24]
    assert "+0 h from UTC" in run(day.tz_convert("UTC"), status=1)
    run(day.tz_convert("UTC"), "--timezone Etc/GMT+5")
    assert_allclose(history()[-1:], X["load"][60:61])
    summer = LOAD[N + 24 : N + 48].tz_localize("Etc/GMT+4")
    assert "a change of the clocks" in run(summer)
    assert "warning" not in run(summer)


def test_ends_and_repeated_rows_come_onto_the_model_s_grid(run):
    run(LOAD[:N], f"{QUICK} --save m.pkl")
    ends = DAY.shift(freq="h").rename_axis("Hour Ending")
    run(pd.concat([ends, ends[3:5]]))
    assert_allclose(history()[-1:], X["load"][60:61])


def test_a_morning_of_some_meters_after_a_missed_day(run):
    run(meters("abc", slice(N)), f"{QUICK} --save m.pkl")
    said = run(meters("cb", slice(N + 24, N + 33)), "--steps 0 --output o.csv")
    assert "absent, the first at 2024-03-02" in said
    rest = read_curves("o.csv")
    assert rest.index[0] == pd.Timestamp("2024-03-03")
    assert_allclose(rest["b"].iloc[0, :9], 2 * LOAD[N + 24 : N + 33])
    said = run(meters("b", slice(N + 25, N + 26)) + 1, "--steps 0")
    assert "Replaced 1 value(s) of the unfinished curve, from 2024-03-03" in said


def test_a_total_has_the_weather_of_a_late_part_and_outlives_a_stopped_one(run):
    def fleet(names, start, stop):
        parts = {n: HOURS[24 * start : 24 * stop] + 5 * "abc".index(n) for n in names}
        return pd.concat(parts, names=["meter"])

    Path("sums.csv").write_text("total,part\nall,a\nall,b\nall,c\n")
    first = pd.concat([fleet("abc", 0, 35), fleet("abc", 35, 36).assign(load=np.nan)])
    for name in ("m.pkl", "once.pkl"):
        run(first, f"{QUICK} --target load --sums sums.csv --save {name}")
    run(
        pd.concat([fleet("abc", 35, 37), fleet("ab", 37, 70)]),
        "--load once.pkl --steps 0",
    )
    for part in [("ab", 35, 37), ("c", 35, 37), ("ab", 37, 50), ("ab", 50, 70)]:
        run(fleet(*part), "--steps 0")
    ours, theirs = (load_model(n)._history for n in ("m.pkl", "once.pkl"))
    assert_allclose(ours.values, theirs.values)
    assert_allclose(ours.covariates.values, theirs.covariates.values)


def test_a_leap_day_alone_stops_no_job(run):
    days = (
        pd.Series(range(2251), pd.date_range("2018", periods=2251), name="y") % 90 + 9
    )
    run(days[:-1], "--model naive --level 0 --steps 1 --save m.pkl")
    assert "29 February" in run(days[-1:], "--steps 1")


def test_days_that_follow_a_mistyped_month_are_warned_of(run):
    run(LOAD[:N], f"{QUICK} --save m.pkl")
    run(DAY.shift(31, "D"))
    assert "If that date was mistyped" in run(DAY)
