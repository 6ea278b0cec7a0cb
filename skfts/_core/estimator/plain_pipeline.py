"""Tell users of scikit-learn's own Pipeline that it undoes none of its steps."""

import inspect
from typing import Any

from ..utils.warn import warn

_FRAMES_SEARCHED = 5


def warn_if_in_plain_pipeline(forecaster: Any) -> None:
    """Warn if a Pipeline is calling this forecaster on curves that it has changed.

    A Pipeline tells its last step nothing about the others, and those may be from
    any library, so only the call stack can show this.
    """
    frame = inspect.currentframe()
    for _ in range(_FRAMES_SEARCHED):
        if frame is None:
            return
        if frame.f_globals.get("__name__") == "sklearn.pipeline":
            _warn_of_steps(getattr(frame.f_locals.get("self"), "steps", []), forecaster)
            return
        frame = frame.f_back


def _warn_of_steps(steps: list[tuple[str, Any]], forecaster: Any) -> None:
    if not steps or steps[-1][1] is not forecaster:
        return
    for name, step in steps[:-1]:
        is_absent = step is None or isinstance(step, str)
        keeps_values = hasattr(step, "_traits") and step._traits.keeps_values
        if not (is_absent or keeps_values):
            warn(
                f"A plain Pipeline does not undo step {name!r}, so its forecasts and "
                "scores are on the scale of that step's output, not of X. Use "
                "skfts.ForecastPipeline to get them on your scale."
            )
            return
