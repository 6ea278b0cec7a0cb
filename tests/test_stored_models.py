"""Models and daily jobs that earlier releases stored, by tools/store_models.py."""

import lzma
import pickle
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from skfts import NaiveForecaster, PredictionBands
from skfts.cli import main
from skfts.io import load_model, read_curves, save_model, write_curves
from tools.store_models import N_FITTED, examples, known_of

FORMATS = {
    path.name.removeprefix("format_").removesuffix(".pkl.xz"): pickle.loads(
        lzma.decompress(path.read_bytes())
    )
    for path in sorted(Path(__file__).parent.glob("stored/*.pkl.xz"))
}
CURVES = {name: X for name, _, X in examples()}
# These keep their numbers. Any other keeps learning, or holds a model that does.
EXACT = {"periods", "rows", "array", "fpca", "panel", "volatility", "unfolded"}
EXACT |= {"coarse", "ensemble", "smooth totals", "lee-carter", "coherent", "scaled"}
EXACT |= {"screened", "fleet climate"}


def stored_models():
    """Yield the name, the file and the answers of each."""
    for release, stored in FORMATS.items():
        if "models" not in stored:
            for name, (data, _, answers) in stored.items():
                yield pytest.param(name, data, answers, id=f"{release}-{name}")
            continue
        for name, entry in stored["models"].items():
            for suffix, data in entry["files"].items():
                yield pytest.param(name, data, entry, id=f"{release}-{name}{suffix}")


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def loaded(data):
    """Return the model of a file, and the number of refits that were reported."""
    Path("model").write_bytes(data)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = load_model("model")
    return model, sum("is refitted" in str(each.message) for each in caught)


def answers_of(model, X):
    new = X[N_FITTED:]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        forecast, predicted = model.forecast(3, known_of(new[:3])), model.predict(new)
        answers = {"forecast": forecast, "predict": predicted}
        if isinstance(model, PredictionBands):
            for call in ("forecast_interval", "forecast_quantiles"):
                answers[call] = getattr(model, call)(3, known=known_of(new[:3]))
    return {call: np.asarray(answer) for call, answer in answers.items()}


@cache
def answers_of_todays_fit(name):
    [(model, X)] = [(model, X) for key, model, X in examples() if key == name]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        model.fit(X[: N_FITTED - 3]).update(X[N_FITTED - 3 : N_FITTED])
    return answers_of(model, X)


@pytest.mark.parametrize(("name", "data", "answers"), list(stored_models()))
def test_a_model_keeps_its_numbers_or_is_refitted_once(name, data, answers):
    model, n_refits = loaded(data)
    if name not in EXACT:
        assert n_refits == 1
        answers = answers_of_todays_fit(name)
    elif name != "scaled":  # That is refitted under another scikit-learn.
        assert n_refits == 0
    save_model(model, "again.pkl")
    again, n_refits = loaded(Path("again.pkl").read_bytes())
    assert n_refits == 0
    for restored in (model, again):
        for call, found in answers_of(restored, CURVES[name]).items():
            assert_allclose(found, answers[call], rtol=1e-7)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("release", ["1", "5"])
@pytest.mark.parametrize("name", ["periods", "fpca", "volatility", "bands"])
def test_an_old_model_goes_on_from_its_last_date(release, name):
    model, X = pickle.loads(FORMATS[release][name][0]), CURVES[name]
    expected = model.predict(X[N_FITTED:])[2:3]
    forecast = model.update(X[N_FITTED : N_FITTED + 2]).forecast(1)
    assert_allclose(forecast, expected)
    assert list(getattr(forecast, "index", ())) == list(getattr(expected, "index", ()))


@pytest.mark.parametrize(
    "use",
    [
        lambda model: model.forecast(1),
        lambda model: model.forecast_interval(1),
        lambda model: model.update(CURVES["auto bands"][N_FITTED:]),
        lambda model: model.residuals(),
        lambda model: model.forecaster_.leaderboard_,
        lambda model: model.get_params(),
        pickle.dumps,
    ],
)
def test_a_plain_pickle_is_refitted_once_at_its_first_use(use):
    model = pickle.loads(FORMATS["7"]["models"]["auto bands"]["files"][".pkl"])
    assert clone(model).n_refits == 1  # That is no use of the fit.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        use(model)
        use(model)
    assert sum("is refitted" in str(each.message) for each in caught) == 1


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("name", "data", "answers"), list(stored_models()))
def test_every_stored_model_clones_and_updates_as_it_predicts(name, data, answers):
    model, new = loaded(data)[0], CURVES[name][N_FITTED:]
    clone(model)
    expected = np.asarray(model.predict(new))[2]
    forecast = model.update(new[:2]).forecast(1, known_of(new[2:3]))
    assert_allclose(np.asarray(forecast)[0], expected)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_format_1_gains_an_ensemble_and_takes_seen_points():
    auto = pickle.loads(FORMATS["1"]["auto"][0])
    assert_allclose(auto.ensemble_.forecast(2), auto.forecast(2))
    assert auto.leaderboard_["weight"].sum() == pytest.approx(1)
    plain = auto.forecast(1)
    known = (plain + 1).where(np.arange(plain.size)[None] < 2)
    given = auto.forecast(1, known)
    assert_allclose(given.iloc[:, :2], known.iloc[:, :2])
    assert not np.allclose(given.iloc[:, 2:], plain.iloc[:, 2:])


def test_format_1_gains_quantiles():
    models = [loaded(data)[0] for data, _, _ in FORMATS["1"].values()]
    bands = [model for model in models if isinstance(model, PredictionBands)]
    assert bands
    for model in bands:
        low, high = np.array(model.forecast_quantiles(2, [0.01, 0.99]))
        assert np.all((low < model.forecast(2)) & (model.forecast(2) < high))


def test_a_newer_format_is_refused():
    state = NaiveForecaster().__getstate__() | {"_state_format": 99}
    with pytest.raises(ValueError, match="newer skfts"):
        NaiveForecaster().__setstate__(state)


def job(model, capsys):
    status = main(["forecast", "in.csv", "--load", model, "--output", "out.csv"])
    said = "".join(capsys.readouterr())
    assert status == 0, said
    return said


JOBS = [
    pytest.param(model, entry, id=f"{release}-{model}")
    for release, stored in FORMATS.items()
    for model, entry in stored.get("jobs", {}).items()
]


@pytest.mark.parametrize(("model", "entry"), JOBS)
def test_a_job_goes_on_with_its_history_its_habits_and_its_files(model, entry, capsys):
    for name, data in entry["folder"].items():
        Path(name).write_bytes(data)
    Path("expected.csv").write_bytes(entry["forecast"])
    assert job(model, capsys).count("is refitted") == 1
    found, expected = read_curves("out.csv"), read_curves("expected.csv")
    assert found.index.equals(expected.index)
    assert found.columns.equals(expected.columns)
    # The bound of a model that learns by today's rules, and not by those of the fit.
    # Two jobs also get today's members for days, which are not those of the release.
    share = 0.3 if Path(model).stem in ("load", "fleet") else 0.15
    assert np.sqrt(np.mean((found - expected) ** 2)) < share * np.std(expected.values)
    history = load_model(model)._history
    assert len(history) >= 56
    assert history.has_curve[:, 0].all()
    assert not np.isnan(history.values[N_FITTED + 2 :]).any()  # With the half day.
    assert "is refitted" not in job(model, capsys)


@pytest.mark.parametrize("release", ["1", "5"])
def test_a_job_goes_on_from_a_model_that_has_no_notes(release, capsys):
    Path("m.pkl").write_bytes(FORMATS[release]["auto"][0])
    X = CURVES["auto"].rename_axis("date")
    write_curves(X[N_FITTED : N_FITTED + 2], "in.csv")
    assert job("m.pkl", capsys).count("is refitted") == 1
    history = load_model("m.pkl")._history.wrap()
    assert list(history.index) == list(X.index[:52])
    assert_allclose(history, X[:52])
