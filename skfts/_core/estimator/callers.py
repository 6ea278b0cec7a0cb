"""What scikit-learn's own tools are doing when they call one of our estimators.

They tell it nothing of the other steps, the split or the container that they need. Only
the call stack can show those. If its names change, nothing is found.
"""

import inspect
from collections.abc import Iterator
from types import FrameType
from typing import Any

from ..storage.estimator import StoredEstimator
from ..utils.warn import warn
from .tags import tags_of

_MOST_FRAMES = 25


def warn_if_in_plain_pipeline(forecaster: Any) -> None:
    """Warn if a Pipeline is calling this forecaster on curves that it has changed."""
    for frame in _frames_in("sklearn.pipeline"):
        steps = getattr(frame.f_locals.get("self"), "steps", [])
        if steps and steps[-1][1] is forecaster:
            _warn_of_steps(steps)
        return


def wants_table(estimator: Any) -> bool:
    """Tell whether a FeatureUnion or a named scorer gets this estimator's output."""
    for frame in _frames_in("sklearn.pipeline", "sklearn.utils._response"):
        if _module_of(frame) != "sklearn.pipeline":
            return _ends_in(frame.f_locals.get("estimator"), estimator)
        if _module_of(frame.f_back) == "sklearn.utils.parallel":  # A union's job.
            return _ends_in(frame.f_locals.get("transformer"), estimator)
    return False


def gap_of_split() -> int:
    """Count the rows that a cross-validation leaves out before its test set."""
    for frame in _frames_in("sklearn.model_selection._validation"):
        train, test = (frame.f_locals.get(name, ()) for name in ("train", "test"))
        if len(train) and len(test):
            return max(int(min(test)) - int(max(train)) - 1, 0)
    return 0


def _frames_in(*modules: str) -> Iterator[FrameType]:
    """Yield the frames of some modules among the callers, the innermost first."""
    frame = inspect.currentframe()
    for _ in range(_MOST_FRAMES):
        if frame is None:
            return
        if _module_of(frame) in modules:
            yield frame
        frame = frame.f_back


def _module_of(frame: FrameType | None) -> str:
    return "" if frame is None else frame.f_globals.get("__name__", "")


def _ends_in(model: Any, estimator: Any) -> bool:
    """Look into searches and pipelines, which hand on their last step's output."""
    while model is not estimator:
        if hasattr(model, "best_estimator_"):
            model = model.best_estimator_
        elif hasattr(model, "steps"):
            model = model.steps[-1][1]
        else:
            return False
    return True


def _warn_of_steps(steps: list[tuple[str, Any]]) -> None:
    for name, step in steps[:-1]:
        is_absent = step is None or isinstance(step, str)
        keeps_values = isinstance(step, StoredEstimator) and tags_of(step).keeps_values
        if not (is_absent or keeps_values):
            warn(
                f"A plain Pipeline does not undo step {name!r}, so its forecasts and "
                "scores are on the scale of that step's output, not of X. Use "
                "skfts.ForecastPipeline to get them on your scale."
            )
            return
