"""Print nested estimators with a small indent. scikit-learn's grows by each name."""

import inspect
import textwrap
from typing import Any

from sklearn.base import BaseEstimator

_WIDTH = 76  # Of a line, less its indent.


def outline(value: Any) -> str:
    """Return the call that makes an estimator, with long ones on several lines."""
    if isinstance(value, BaseEstimator):
        parameters = inspect.signature(type(value)).parameters
        opening, closing = f"{type(value).__name__}(", ")"
        parts = [
            f"{name}={outline(given)}"
            for name, parameter in parameters.items()
            if repr(given := getattr(value, name, parameter.default))
            != repr(parameter.default)
        ]
    elif isinstance(value, list | tuple):
        opening, closing = ("[", "]") if isinstance(value, list) else ("(", ")")
        parts = list(map(outline, value))
    else:
        return repr(value)
    line = opening + ", ".join(parts) + closing
    if len(line) <= _WIDTH and "\n" not in line:
        return line
    body = textwrap.indent(",\n".join(parts), "  ")
    return f"{opening}\n{body},\n{closing}"
