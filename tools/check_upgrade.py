"""Store models under one set of dependencies, and check them under another.

python tools/check_upgrade.py store FOLDER   # in the old environment
python tools/check_upgrade.py load FOLDER    # in the new
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from store_models import N_FITTED, examples, known_of

import skfts
from skfts.datasets import load_departures
from skfts.io import load_model, save_model


def more_examples():
    """Yield the stored examples, and one that holds an object of scikit-fda."""
    yield from examples()
    yield "grid", skfts.FARForecaster(), load_departures()[:60]


def forecast_after_update(model, X):
    """Return a forecast that needs the stored times, state and parameters."""
    known = known_of(X[N_FITTED + 2 :])
    forecast = model.update(X[N_FITTED : N_FITTED + 2]).forecast(3, known)
    return np.asarray(getattr(forecast, "data_matrix", forecast))


def main(action, folder):
    """Store each example in both formats, or load it and compare."""
    for name, model, X in more_examples():
        paths = [Path(folder, name + suffix) for suffix in (".pkl", ".skops", ".npy")]
        model.fit(X[: N_FITTED - 3]).update(X[N_FITTED - 3 : N_FITTED])
        if action == "store":
            for path in paths[:2]:
                save_model(model, path)
            np.save(paths[2], forecast_after_update(model, X))
            continue
        # Another version may grow other trees, so a refit is held to a new fit.
        stored, new = np.load(paths[2]), forecast_after_update(model, X)
        for path in paths[:2]:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                model = load_model(path)
            is_refitted = any(
                "is refitted" in str(warning.message) for warning in caught
            )
            found = forecast_after_update(model, X)
            np.testing.assert_allclose(found, new if is_refitted else stored, rtol=1e-6)
            print(f"{path.name}: {'refitted' if is_refitted else 'the same'}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(*sys.argv[1:])
