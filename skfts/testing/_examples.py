"""The curves that the checks use, and uniform ways to fit and to ask."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone, is_regressor

from .._core.data.curves import as_curves
from .._core.utils.typing import Array, CurvesLike

N_CURVES, N_TRAIN = 85, 70


def example(n_points: int = 9, seed: int = 0) -> Array:
    """Return positive curves with a cycle of five and some memory."""
    rng = np.random.default_rng(seed)
    noise = rng.standard_normal((N_CURVES, n_points)).cumsum(axis=1) / 3
    for t in range(1, N_CURVES):
        noise[t] += 0.6 * noise[t - 1]
    return 30 + noise + np.resize(2 * rng.standard_normal((5, n_points)), noise.shape)


def dated_example() -> pd.DataFrame:
    """Return the example as a frame, a day per row."""
    return pd.DataFrame(example(), pd.date_range("2020-01-01", periods=N_CURVES))


def fitted(estimator: Any, X: CurvesLike) -> Any:
    """Fit a clone; a regressor's target is one point of the curves."""
    target = as_curves(X).values[:, 2] if is_regressor(estimator) else None
    return clone(estimator).fit(X, target)


def answers(model: Any, X: CurvesLike) -> dict[str, CurvesLike]:
    """Return the output of `predict` and of `transform`, where the model has them."""
    methods = [name for name in ("predict", "transform") if hasattr(model, name)]
    return {name: getattr(model, name)(X) for name in methods}


def held_out_answers(estimator: Any, X: CurvesLike) -> dict[str, CurvesLike]:
    """Fit on the first curves, and answer for the rest."""
    return answers(fitted(estimator, X[:N_TRAIN]), X[N_TRAIN:])


def numbers(output: CurvesLike) -> Array:
    """Return any output as a matrix."""
    if isinstance(output, np.ndarray | pd.Series):
        return np.asarray(output, float).reshape(len(output), -1)
    return as_curves(output).values


def assert_same(
    actual: dict[str, CurvesLike],
    expected: dict[str, CurvesLike],
    cause: str,
    rtol: float = 0.0,
    atol: float = 0.0,
) -> None:
    """Compare two sets of `answers`, and blame a difference on the cause."""
    for method, output in expected.items():
        message = f"The output of {method} depends on {cause}."
        ours, theirs = numbers(actual[method]), numbers(output)
        np.testing.assert_allclose(ours, theirs, rtol, atol, err_msg=message)


@contextmanager
def refusal(pattern: str) -> Iterator[None]:
    """Demand a ValueError whose message matches the pattern."""
    try:
        yield
    except ValueError as error:
        if not re.search(pattern, str(error)):
            raise AssertionError(f"{error!r} does not say {pattern!r}.") from error
    else:
        raise AssertionError(f"There was no ValueError that says {pattern!r}.")
