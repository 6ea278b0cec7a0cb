import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR

from skfts import ChangeMonitor, CurveOutlierDetector
from skfts.cli import main
from skfts.monitoring._chart import _limit, fit_filter
from skfts.preprocessing import fold_series

DAYS = pd.date_range("2021-01-04", periods=400, name="time")
WORKDAY, SUNDAY = 50 + 20 * np.sin(np.linspace([0, 3], [6, 9], 12).T)


@pytest.fixture
def weeks(rng):
    means = np.where((DAYS.day_of_week == 6)[:, None], SUNDAY, WORKDAY)
    noise = lfilter([1], [1, -0.5], rng.normal(size=means.shape), axis=0)
    return pd.DataFrame(means + noise, DAYS)


def test_the_limit_matches_the_tables_of_lucas_and_saccucci(rng):
    # An EWMA with weight 0.25 has a run length of 500 at 2.998 standard deviations.
    limit = _limit(rng.normal(size=(500_000, 1)), 0.25, 500)
    assert np.sqrt(limit) == pytest.approx(2.998, abs=0.03)


def test_the_full_filter_is_a_vector_autoregression(rng):
    rows = lfilter([1], [1, -0.5], rng.normal(size=(200, 3)), axis=0) @ rng.random(
        (3, 3)
    )
    expected = VAR(rows - rows.mean(axis=0)).fit(2, trend="n").params
    assert_allclose(fit_filter(rows, "full", 2)["coef"], expected, atol=1e-5)


@pytest.mark.filterwarnings("ignore:The calm stretch")
def test_false_alarms_allow_for_a_short_fit(rng):
    draws = lfilter([1], [1, -0.5], rng.normal(size=(20, 1080, 6)), axis=1)
    count = sum(ChangeMonitor(100).fit(X[:80]).predict(X[80:]).sum() for X in draws)
    assert 200 / 1.5 < count < 200 * 1.5


def test_a_shift_raises_an_alarm_and_an_outlier_none(weeks):
    weeks.iloc[310, 4], weeks.iloc[315], weeks.iloc[320:323] = 9999, 0, np.nan
    weeks[350:] += 3
    monitor = ChangeMonitor(10_000).fit(weeks[:300])
    assert monitor.periods_ == [7]
    assert 350 <= 300 + monitor.predict(weeks[300:]).argmax() < 358


@pytest.mark.parametrize("convert", [pd.DataFrame, np.asarray])
def test_updates_equal_predict_and_keep_nothing(weeks, convert):
    weeks.iloc[330] = np.nan
    weeks[350:] += 2
    X = convert(weeks)
    monitor = ChangeMonitor().fit(X[:300])
    expected, size = monitor.predict(X[300:]), len(pickle.dumps(monitor))
    alarms = [monitor.update(X[row : row + 4]).alarms_ for row in range(300, 400, 4)]
    assert_array_equal(np.concatenate(alarms), expected)
    assert expected[50:].sum() > 3
    assert len(pickle.dumps(monitor)) < size + 100
    with pytest.raises(ValueError, match="already seen"):
        monitor.update(X[200:300])


@pytest.mark.filterwarnings("ignore:The calm stretch")
def test_a_series_that_wanders_gets_a_higher_limit(rng):
    slow = lfilter([0.1], [1, -0.995], rng.normal(size=(2000, 8)), axis=0)
    X = slow + rng.normal(size=slow.shape)
    monitor = ChangeMonitor(500).fit(X)
    assert monitor.periods_ == []
    assert monitor.predict(X).sum() <= 5
    assert monitor.limit_ > 1.05 * ChangeMonitor(500).fit(X - slow).limit_


def test_a_change_in_the_calm_stretch_is_reported(weeks):
    weeks[200:] += 5
    with pytest.warns(UserWarning, match="hold a change, the last at 2021-07-23"):
        ChangeMonitor().fit(weeks)


def test_covariates_and_holidays_are_expected(weeks, rng):
    heat = pd.DataFrame(rng.normal(size=weeks.shape) + rng.normal(size=(400, 1)), DAYS)
    heat[340:] += 2
    closed = DAYS[[9, 72, 100, 150, 219, 324]]
    load = weeks + 4 * heat - 15 * DAYS.isin(closed)[:, None]
    X, roles = (
        pd.concat({"load": load, "heat": heat}, axis=1),
        {"target": "load", "holidays": closed},
    )
    assert ChangeMonitor(5000).fit(load[:300]).predict(load[300:]).any()
    assert not ChangeMonitor(5000, **roles).fit(X[:300]).predict(X[300:]).any()
    assert CurveOutlierDetector().fit(load[:300]).predict(load[300:])[24] == -1
    detector = CurveOutlierDetector(**roles).fit(X[:300])
    assert detector.predict(X[300:])[24] == 1
    assert np.std(np.asarray(detector.expected(X[300:]) - load[300:])) < 1.6


@pytest.mark.parametrize("n_fitted", [300, 400])
def test_odd_days_and_their_kinds(weeks, n_fitted):
    weeks.iloc[316] += SUNDAY - WORKDAY  # A Wednesday.
    weeks.iloc[330] *= 1.3
    weeks.iloc[345] -= 9
    weeks.iloc[360, 5] += 30
    weeks.iloc[370], weeks.iloc[371, :6] = np.nan, np.nan
    detector = CurveOutlierDetector().fit(weeks[:n_fitted])
    table = detector.explain(weeks[300:]).set_axis(range(300, 400))
    expected = {316: "shape", 330: "high size", 345: "low size", 360: "shape"}
    assert table.nsmallest(4, "score")["kind"].to_dict() == expected
    assert table["score"].isna().tolist() == [row == 370 for row in table.index]
    labels = detector.predict(weeks[300:])
    assert_array_equal(labels == -1, table["kind"] != "")
    assert (labels == -1).sum() <= 5
    assert_allclose(detector.score_samples(weeks)[300:], table["score"])


def test_a_new_level_is_soon_normal_and_no_row_looks_ahead(weeks):
    detector = CurveOutlierDetector().fit(weeks[:300])
    before = detector.score_samples(weeks[300:350])
    weeks[350:] += 30
    assert_allclose(detector.score_samples(weeks[300:])[:50], before)
    labels = detector.predict(weeks[300:])
    assert labels[50] == -1
    assert (labels[65:] == 1).mean() > 0.9


@pytest.mark.parametrize("length", [2, 5, 11])
@pytest.mark.parametrize("n_fitted", [300, 400])
def test_a_whole_spell_is_flagged_and_no_day_after_it(weeks, length, n_fitted):
    weeks.iloc[330 : 330 + length, 3:8] += 15
    is_odd = CurveOutlierDetector().fit(weeks[:n_fitted]).predict(weeks[325:355]) < 0
    assert (325 + np.flatnonzero(is_odd)).tolist() == list(range(330, 330 + length))


def test_contamination_sets_the_share(weeks):
    assert (CurveOutlierDetector(0.1).fit_predict(weeks) == -1).sum() == 40


def test_the_taxi_events_are_among_the_oddest_days(data_dir):
    frame = pd.read_csv(data_dir / "nyc_taxi.csv.gz", index_col=0, parse_dates=True)
    X = fold_series(frame)
    oddest = CurveOutlierDetector().fit(X).explain(X).nsmallest(12, "score").index
    assert {"11-02", "11-27", "12-25", "01-01", "01-27"} <= set(
        oddest.strftime("%m-%d")
    )


def test_the_commands(weeks, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    weeks.iloc[100] -= 20
    weeks[320:350] += 4
    weeks.to_csv("in.csv")

    def run(line):
        return main(line.split()), capsys.readouterr().out

    assert run("outliers in.csv --top 1 --output o.csv --plot o.png")[0] == 0
    assert pd.read_csv("o.csv")[["time", "kind"]].to_numpy().tolist() == [
        ["2021-04-14", "low size"]
    ]
    status, out = run(
        "monitor in.csv --calm-until 2021-10-30 --run-length 5000 --plot m.png"
    )
    assert (status, "Learnt from 300 curves" in out, "\n32" in out) == (0, True, True)
    for flag, expected in [("", 3), ("70", 3), ("10", 0)]:
        assert (
            run(f"monitor in.csv --run-length 5000 --fail-on-alarm {flag}")[0]
            == expected
        )
    assert (
        run("monitor in.csv --calm 400")[0]
        == run("monitor in.csv --calm-until x")[0]
        == 1
    )
    out = run("changepoints in.csv --intervals --output c.csv --plot c.png")[1]
    assert "2021-11-20 (95% interval 2021-11-20 to 2021-11-20): a jump of size" in out
    assert_allclose(pd.read_csv("c.csv")["size"], [4, 4], rtol=0.2)
    assert all((tmp_path / f"{name}.png").stat().st_size for name in "omc")
