"""A few forecasts of the real model, and the ways in which loading one can fail."""

import json
import pickle
import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skfts import PretrainedForecaster
from skfts.pretrained import _loading

LEVELS = [0.1, 0.33, 0.5, 0.9]


@pytest.fixture(scope="module")
def publisher(model_name):
    from chronos import BaseChronosPipeline

    return BaseChronosPipeline.from_pretrained(model_name)


@pytest.fixture
def X(rng):
    heat = 15 + rng.normal(size=(24 * 32)).cumsum().reshape(32, 24) / 3
    load = 500 + 80 * np.sin(np.arange(24) * np.pi / 12) + 9 * heat
    load += 5 * rng.normal(size=load.shape)
    load[20, 3:9] = np.nan
    days = pd.date_range("2021-11-25", periods=32)
    frames = {"load": pd.DataFrame(load, days), "heat": pd.DataFrame(heat, days)}
    return pd.concat(frames, axis=1)


@pytest.mark.parametrize("n_seen", [0, 10])
def test_forecasts_equal_the_publishers(model_name, publisher, X, n_seen):
    model = PretrainedForecaster(model_name, 720, target="load")
    flags = X.index.isin(pd.to_datetime(["2021-12-25", "2021-12-26"]))
    X = pd.concat([X, pd.DataFrame({("holiday", 0): flags}, X.index)], axis=1)
    known, cut = X[30:].copy(), 720 + n_seen
    known.iloc[0, n_seen:24], known.iloc[1, :24] = np.nan, np.nan
    ours = model.fit(X[:30]).forecast_quantiles(2, LEVELS, known)
    others = {
        "heat": X["heat"].to_numpy().ravel(),
        "holiday": np.repeat(flags, 24) * 1.0,
    }
    task = {
        "target": X["load"].to_numpy().ravel()[:cut],
        "past_covariates": {name: values[:cut] for name, values in others.items()},
        "future_covariates": {name: values[cut:] for name, values in others.items()},
    }
    [quantiles], [median] = publisher.predict_quantiles(
        [task], 768 - cut, LEVELS, context_length=720
    )
    assert_allclose(
        np.reshape(ours, (4, 48))[:, n_seen:], quantiles[0].T.tolist(), 1e-5
    )
    assert_allclose(
        np.ravel(model.forecast(2, known))[n_seen:], median[0].tolist(), 1e-5
    )


def test_points_equal_the_publishers(model_name, publisher, rng):
    X = np.linspace(-8, 0, 12) + 0.03 * rng.normal(-1, size=(50, 12)).cumsum(axis=0)
    model = PretrainedForecaster(model_name).fit(X)
    medians = publisher.predict_quantiles(list(X.T), 3)[1]
    assert_allclose(model.forecast(3).T, [m[0].tolist() for m in medians], 1e-5)
    stored = pickle.dumps(model)
    assert len(stored) < 20_000
    assert model.revision_.encode() in stored
    assert_allclose(pickle.loads(stored).forecast(3), model.forecast(3))


@pytest.fixture
def folder(publisher, tmp_path):
    """Return a tiny model of the same family, with random weights."""
    config = publisher.model.config
    tiny = {"d_model": 8, "d_ff": 8, "d_kv": 4, "num_heads": 2, "num_layers": 1}
    model = type(publisher.model)(type(config).from_dict(config.to_dict() | tiny))
    model.save_pretrained(tmp_path / "tiny")
    return tmp_path / "tiny"


def test_a_stored_model_refuses_other_weights(folder, X):
    from safetensors.torch import load_file, save_file

    model = PretrainedForecaster(folder).fit(X["load"])
    assert np.isfinite(model.forecast(1)).all(axis=None)
    path = folder / "model.safetensors"
    weights = {name: tensor.clone() for name, tensor in load_file(path).items()}
    weights.popitem()
    save_file(weights, path, {"format": "pt"})
    _loading.load.cache_clear()
    with pytest.raises(ValueError, match="Restore its files"):
        pickle.loads(pickle.dumps(model)).forecast(2)
    with pytest.raises(ValueError, match="lacks 1 of its weights"):
        PretrainedForecaster(folder).fit(X["load"])


def pickled(folder):
    shutil.move(folder / "model.safetensors", folder / "pytorch_model.bin")


def cut_short(folder):
    (folder / "model.safetensors").write_bytes(b"cut short")


def of_another_family(folder):
    (folder / "config.json").write_text('{"model_type": "gpt2"}')


def adapter(folder):
    (folder / "adapter_config.json").write_text("{}")


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (pickled, "no safetensors"),
        (cut_short, "cannot be loaded"),
        (of_another_family, "not that of Chronos-2"),
        (adapter, "is an adapter"),
        (shutil.rmtree, "There is no folder"),
    ],
)
def test_bad_folders_are_refused(folder, X, damage, cause):
    damage(folder)
    with pytest.raises(ValueError, match=cause):
        PretrainedForecaster(folder).fit(X["load"])


def test_a_models_own_code_is_not_run(folder, X):
    (folder / "custom.py").write_text("raise SystemExit('It ran.')")
    config = json.loads((folder / "config.json").read_text())
    config["auto_map"] = {"AutoConfig": "custom.Config", "AutoModel": "custom.Model"}
    (folder / "config.json").write_text(json.dumps(config))
    assert PretrainedForecaster(folder).fit(X["load"]).forecast(1).shape == (1, 24)


def test_no_network_names_the_remedy(model_name, monkeypatch, X):
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_OFFLINE", True)
    with pytest.raises(ValueError, match="Check the name and the network"):
        PretrainedForecaster("amazon/never-fetched").fit(X["load"])
