"""Judge an estimator in a situation: near its clean result, or saying why not."""

import re
import warnings
from collections.abc import Callable
from typing import Any
from unittest import SkipTest

import numpy as np
import pandas as pd
from scipy.spatial.distance import pdist
from sklearn.base import clone, is_regressor

from .._core.estimator.tags import tags_of
from .._core.utils.typing import Array
from ..auto import AutoForecaster
from ..base import BaseForecaster
from ..coarse import CoarseGridForecaster
from ..ensemble import EnsembleForecaster
from ..naive import NaiveForecaster
from ..pipeline import ForecastPipeline, with_filling
from ..preprocessing import CovariateAdjuster, CurveImputer
from ..uncertainty import PredictionBands
from ._situations import DAYS, N_TRAIN, Situation

_WORSE = 2  # Times the clean error.
_MOST_FLAGGED = 0.25  # Of the rows, beyond those that the clean data has.
_N_STEPS = 5

WRAPPERS: dict[str, Callable[[Any], Any]] = {
    "alone": lambda model: model,
    "pipeline": lambda model: ForecastPipeline(
        [("fill", CurveImputer()), ("model", model)]
    ),
    "ensemble": lambda model: EnsembleForecaster([model]),
    "auto": lambda model: AutoForecaster([model], verbose=False),
    "bands": lambda model: PredictionBands(with_filling(model), 0.8, n_refits=1),
    "coarse": lambda model: CoarseGridForecaster(with_filling(model), 2),
}


def wrappers_of(estimator: Any) -> list[str]:
    """Name the wrappers that can hold an estimator."""
    if isinstance(estimator, BaseForecaster):
        return list(WRAPPERS)
    can_be_undone = hasattr(estimator, "inverse_transform")
    return ["alone", "pipeline"] if can_be_undone else ["alone"]


def check_situation(
    wrapper: str,
    make: Callable[[int], Situation],
    seed: int,
    cache: dict[Any, Any],
    estimator: Any,
) -> None:
    """Demand a result near the clean one, unless a message names the cause."""
    situation = make(seed)
    model = _wrapped(estimator, wrapper, situation.roles or {})
    key = situation.clean.to_numpy().tobytes(), bool(situation.roles)
    if key not in cache:
        cache[key] = _outcome(model, situation.clean)
    expected, said = cache[key]
    if expected is None:
        raise SkipTest(f"It refuses the clean data too. {said}")
    actual, said = _outcome(model, situation.given)
    if re.search(situation.cause, said):
        return
    assert actual is not None, f"The error does not name the cause. {said}"
    for call, result in actual.items():
        _JUDGES[call](result, expected[call], situation)


def _wrapped(estimator: Any, wrapper: str, roles: dict[str, Any]) -> Any:
    """Put it in its wrapper, with a step that reads the roles if it does not."""
    model = clone(estimator)
    if wrapper != "alone" and not isinstance(model, BaseForecaster):
        model = ForecastPipeline([("step", model), ("last", NaiveForecaster())])
    takes_roles = roles.keys() <= model.get_params(deep=False).keys()
    if (takes_roles and not isinstance(model, ForecastPipeline)) or not roles:
        model.set_params(**roles)
    elif isinstance(model, BaseForecaster):
        steps = [("effects", CovariateAdjuster()), ("model", model)]
        model = ForecastPipeline(steps, **roles)
    else:
        raise SkipTest(f"It takes no {' or '.join(roles)}.")
    return WRAPPERS[wrapper](model)


def _outcome(model: Any, X: pd.DataFrame) -> tuple[dict[str, Any] | None, str]:
    """Return the answers, or None if it refuses, and all that it says."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            answers = _answers(clone(model), X)
        except ValueError as error:
            return None, str(error)
    return answers, " ".join(str(warning.message) for warning in caught)


def _answers(model: Any, X: pd.DataFrame) -> dict[str, Any]:
    train, test = X[:N_TRAIN], X[N_TRAIN:]
    if is_regressor(model):  # Its target is the mean of the points that it is given.
        y = (X / X.abs().median().clip(lower=1)).clip(upper=2).mean(axis=1)
        return {"table": np.c_[model.fit(train, y[:N_TRAIN]).predict(test)]}
    model.fit(train)
    if isinstance(model, BaseForecaster):
        return _forecasts(model, test)
    if hasattr(model, "change_points_"):
        return {"changes": len(model.change_points_)}
    if hasattr(model, "predict"):
        labels = model.predict(test)
        return {"flags": labels if labels.dtype == bool else labels < 0}
    output = model.transform(test)
    width = np.shape(output)[1]
    is_reduced = width < test.shape[1] or getattr(model, "n_components_", 0) == width
    if is_reduced and hasattr(model, "inverse_transform") and "heat" not in test:
        curves = np.asarray(model.inverse_transform(output))  # Scores have no dates.
        return {"forecast": pd.DataFrame(curves, test.index, test.columns)}
    return {"table": output}


def _forecasts(model: Any, test: pd.DataFrame) -> dict[str, Any]:
    if tags_of(model).forecasts_volatility:
        return {"volatility": model.predict(test)}
    known = test[["heat"]][:_N_STEPS].ffill() if "heat" in test else None
    answers = {
        "predict": model.predict(test),
        "forecast": model.forecast(_N_STEPS, known),
    }
    if hasattr(model, "spikes_"):
        answers["spikes"] = np.sum(np.asarray(model.spikes_))
    if hasattr(model, "forecast_interval") and known is None:
        # A band must not take rows of NaN for news.
        due = model.forecast_interval(_N_STEPS)
        if model.__sklearn_tags__().input_tags.allow_nan:
            after = model.update(test[: _N_STEPS - 1] * np.nan).forecast_interval(1)
            np.testing.assert_allclose(
                np.array(after)[:, 0], np.array(due)[:, -1], 0.01
            )
        answers["band"] = due[1] - due[0]
    return answers


def _by_series(curves: pd.DataFrame) -> Array:
    """Return the root mean square of each series."""
    squares = (curves**2).mean()
    if curves.columns.nlevels > 1:
        return np.sqrt(squares.groupby(level=0).mean().to_numpy())
    return np.sqrt([squares.mean()])


def _near_truth(actual: Any, expected: Any, situation: Situation) -> None:
    clean, truth = situation.clean, situation.truth
    clean = clean.get("load", clean)
    truth = clean if truth is None else truth
    assert actual.notna().all(axis=None), "A forecast is NaN."
    assert actual.index.equals(DAYS[N_TRAIN:][: len(actual)]), "The dates have moved."
    errors = _by_series(situation.restore(actual) - truth.loc[actual.index])
    usual = _by_series(expected - clean.loc[actual.index])
    # A few rows may be easy by luck, so the size of a day's change is allowed for too.
    allowed = _WORSE * np.maximum(usual, _by_series(clean.diff()) / 2)
    is_near = errors <= np.maximum(allowed, situation.slack)
    assert is_near.all(), f"The error is {errors}, not {usual}."


def _alike_in_size(actual: Any, expected: Any, situation: Situation) -> None:
    sizes, usual = _by_series(situation.restore(actual)), _by_series(expected)
    assert np.isfinite(sizes).all(), "The result is not finite."
    if situation.truth is None:
        assert np.all((usual / 3 < sizes) & (sizes < 3 * usual)), (
            f"{sizes}, not {usual}."
        )


def _alike_in_pattern(actual: Any, expected: Any, situation: Situation) -> None:
    """Compare how the rows lie, which no sign or order of the columns changes."""
    is_given = situation.given[N_TRAIN:].notna().all(axis=1).to_numpy()
    ours, theirs = (np.asarray(rows, float)[is_given] for rows in (actual, expected))
    assert np.isfinite(ours).all(), "The output is not finite."
    if situation.truth is None:
        # Curves keep their units, so each column is measured in its own.
        if np.shape(actual) == situation.given[N_TRAIN:].shape:
            ours, theirs = (
                rows / (rows.std(axis=0) + 1e-300) for rows in (ours, theirs)
            )
        likeness = np.corrcoef(pdist(ours), pdist(theirs))[0, 1]
        assert likeness > 0.7, (
            f"The output correlates by {likeness:.2f} with the clean."
        )


def _few_flags(actual: Array, expected: Array, situation: Situation) -> None:
    assert actual.mean() <= expected.mean() + _MOST_FLAGGED, (
        f"{actual.sum()} are flagged."
    )


def _no_more(actual: int, expected: int, situation: Situation) -> None:
    assert actual <= expected, f"{actual} are found, not {expected}."


def _only_the_wild(actual: int, expected: int, situation: Situation) -> None:
    _no_more(actual, expected + situation.n_wild, situation)


_JUDGES: dict[str, Callable[[Any, Any, Situation], None]] = {
    "predict": _near_truth,
    "forecast": _near_truth,
    "band": _alike_in_size,
    "volatility": _alike_in_size,
    "table": _alike_in_pattern,
    "flags": _few_flags,
    "changes": _no_more,
    "spikes": _only_the_wild,
}
