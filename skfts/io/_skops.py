"""Models in the format of skops, which builds only the types that it is told to."""

import io
import json
from importlib import import_module
from typing import Any
from zipfile import ZipFile

from sklearn.base import BaseEstimator

from .._core.estimator.storage import WRITES_COMPACTLY, setting
from ._salvage import estimator_named, is_of_scikit_learn, listing_estimators

# Beside the containers, arrays and estimators of scikit-learn that skops itself trusts.
_LOSSES = "AbsoluteError HalfSquaredError PinballLoss HuberLoss HalfPoissonLoss"
_TYPES = {
    "numpy.dtype",
    "sklearn.ensemble._hist_gradient_boosting.binning._BinMapper",
    "sklearn.ensemble._hist_gradient_boosting.predictor.TreePredictor",
    "sklearn.tree._tree.Tree",
    *(f"sklearn._loss.link.{name}" for name in ("IdentityLink", "LogLink", "Interval")),
    *(f"sklearn._loss.loss.{name}" for name in _LOSSES.split()),
    *(f"sklearn._loss._loss.Cy{name}" for name in _LOSSES.split()),
    *(f"_loss.Cy{name}" for name in _LOSSES.split()),
}
_OF_SCIKIT_FDA = {
    "basis": "BSplineBasis ConstantBasis FourierBasis MonomialBasis TensorBasis "
    "VectorValuedBasis",
    "extrapolation": "BoundaryExtrapolation ExceptionExtrapolation FillExtrapolation "
    "PeriodicExtrapolation",
    "interpolation": "SplineInterpolation",
}
_NONE = {
    "__class__": "str",
    "__module__": "builtins",
    "__loader__": "JsonNode",
    "content": "null",
}


class UntrustedError(ValueError):
    """A file names a type that is not on the list."""


def dumps(model: Any) -> bytes:
    """Return the file, unless `loads` would refuse it."""
    try:
        with setting(WRITES_COMPACTLY):
            data = _library().dumps(model)
        _checked_types(data)
    except (TypeError, UntrustedError) as error:
        raise ValueError(
            f"This model cannot be stored as .skops; a pickle takes any. {error}"
        ) from error
    return bytes(data)


def loads(data: bytes, salvages: bool = False) -> Any:
    """Build the model, perhaps without the private parts of scikit-learn's."""
    trusted = _checked_types(data)
    return _library().loads(_pruned(data) if salvages else data, trusted)


def _library() -> Any:
    with listing_estimators():
        return import_module("skops.io")


def _checked_types(data: bytes) -> list[str]:
    named = _library().get_untrusted_types(data=data)
    if others := [name for name in named if not _is_listed(name)]:
        raise UntrustedError(
            f"It names {others[0]}, which is no type that skfts trusts."
        )
    return list(named)


def _is_listed(path: str) -> bool:
    """Look a name up among ours, so that nothing is imported at a file's word."""
    package, name = path.partition(".")[0], path.rpartition(".")[2]
    found = None
    if package == "skfts":
        for module in map(import_module, ("skfts", "skfts.preprocessing")):
            if name in module.__all__:
                found = getattr(module, name)
        if not (isinstance(found, type) and issubclass(found, BaseEstimator)):
            return False
    elif package == "skfda":
        for part, names in _OF_SCIKIT_FDA.items():
            if name in names.split():
                found = getattr(import_module(f"skfda.representation.{part}"), name)
    return path in _TYPES or (
        found is not None and path == f"{found.__module__}.{name}"
    )


def _pruned(data: bytes) -> bytes:
    def prune(node: dict[str, Any]) -> dict[str, Any]:
        module = node.get("__module__")
        is_theirs = isinstance(module, str) and is_of_scikit_learn(module)
        is_private = is_theirs and node["__loader__"] != "FunctionNode"
        return _NONE if is_private and not estimator_named(node["__class__"]) else node

    with ZipFile(io.BytesIO(data)) as old, ZipFile(copy := io.BytesIO(), "w") as new:
        for name in old.namelist():
            content = old.read(name)
            if name == "schema.json":
                content = json.dumps(json.loads(content, object_hook=prune)).encode()
            new.writestr(name, content)
    return copy.getvalue()
