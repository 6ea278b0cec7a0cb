"""A stored estimator is a recipe and a snapshot.

The recipe is the parameters, the history and how much of it was fitted. The snapshot is
every attribute, in whatever classes they have today. It is opened only if it still
serves, so those classes may change or go. Otherwise the recipe is fitted again.
"""

import copyreg
import inspect
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any, Self

import sklearn
from sklearn.base import BaseEstimator, clone

from ..data.series import Series
from ..utils.warn import collected_warnings, warn
from .pickling import Pickler, loads
from .portable import rebuild, table_parts
from .releases import LAST_PLAIN_FORMAT, attributes_of

STATE_FORMAT = 10  # Raise it whenever a fitted attribute changes.
_OF_THE_INPUT = ("_history", "_n_fitted", "n_features_in_", "feature_names_in_")


class NewerFormatError(ValueError):
    """A later release has stored the model."""


class StoredEstimator(BaseEstimator):
    """An estimator with a history, whose pickles outlive the code that wrote them."""

    # Whether a model of an earlier format is refitted, as is any model that holds it.
    # If not, it keeps its numbers, and `_migrate` must bring its attributes up.
    _is_refitted_on_upgrade = False
    _history: Series
    _n_fitted: int
    _update: Any

    def _migrate(self, stored_format: int) -> None:
        """Bring a subclass's own attributes up from an earlier format."""

    def __getstate__(self) -> dict[str, Any]:
        finish_loading(self)
        pickler, recipe = _StatePickler(), _recipe_of(self)
        # The history is a leaf, so that the file holds it once for both pickles.
        first = pickler.attributes(recipe or self.__dict__)
        state: dict[str, Any] = {"_recipe": pickler.dumps(first, shares_arrays=True)}
        if recipe:
            state["_snapshot"] = pickler.dumps(pickler.attributes(self.__dict__))
        return state | {
            "_leaves": pickler.leaves,
            "_state_format": STATE_FORMAT,
            "_scikit_learn": sklearn.__version__,
            "_has_foreign_fit": pickler.has_foreign_fit,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        stored_format = state.pop("_state_format")
        if stored_format > STATE_FORMAT:
            raise NewerFormatError(
                "This model was saved by a newer skfts. Upgrade skfts."
            )
        version = state.pop("_scikit_learn", sklearn.__version__)
        is_other_library = version != sklearn.__version__

        def take(attributes: dict[str, Any]) -> None:
            self.__dict__.update(attributes)
            for model in estimators_in(self) if is_other_library else [self]:
                _add_new_parameters(model)

        def opened(name: str) -> Any:
            # scikit-learn warns even of the estimators that are mere parameters.
            with collected_warnings() if is_other_library else nullcontext():
                return loads(state[name], state["_leaves"])

        if stored_format <= LAST_PLAIN_FORMAT:
            take(attributes_of(state, stored_format))
        else:  # Within a snapshot, a model is just its attributes.
            take(opened("_recipe") if "_recipe" in state else state)
        if "_history" in self.__dict__:
            has_foreign_fit = state.get("_has_foreign_fit", False)
            if is_other_library and (has_foreign_fit or holds_foreign_fit(self)):
                return set_aside(self, "under another version of scikit-learn")
            if stored_format < STATE_FORMAT and _holds_refitted(self):
                return set_aside(self, "by an earlier release of skfts")
        if "_snapshot" in state:
            take(opened("_snapshot"))
        if "_history" in self.__dict__ and stored_format < STATE_FORMAT:
            self._migrate(stored_format)
            # Up to format 5, `update` moved only the outermost history.
            if stored_format < 6 and len(self._history) > self._n_fitted:
                self._update(self._history)

    def __copy__(self) -> Self:
        return _with_attributes(type(self), self.__dict__)

    def __sklearn_clone__(self) -> Self:
        if "_set_aside" in self.__dict__:
            return clone(_with_attributes(type(self), self.__dict__["_set_aside"][0]))
        return super().__sklearn_clone__()

    if not TYPE_CHECKING:  # mypy would take any misspelt attribute for right.

        def __getattr__(self, name):
            if "_set_aside" in self.__dict__ and not name.startswith("__"):
                finish_loading(self)
            return object.__getattribute__(self, name)


class _StatePickler(Pickler):
    """Stores the models within a model as attributes, with no recipe of their own."""

    def __init__(self) -> None:
        super().__init__()
        self.has_foreign_fit = False
        self._holidays: set[int] = set()  # The `id` of each part of such a parameter.

    def attributes(self, attributes: dict[str, Any]) -> dict[str, Any]:
        """Return those of a model's attributes that are stored."""
        self._holidays.update(map(id, _parts_in(attributes.get("holidays"))))
        return attributes

    def reducer_override(self, value: Any) -> Any:
        if id(value) in self._holidays and (parts := table_parts(value)):
            return rebuild, parts
        self.has_foreign_fit |= _is_foreign_fit(value)
        reduced = super().reducer_override(value)
        if reduced is NotImplemented and isinstance(value, StoredEstimator):
            finish_loading(value)
            state = self.attributes(value.__dict__) | {"_state_format": STATE_FORMAT}
            return copyreg.__newobj__, (type(value),), state  # type: ignore[attr-defined]
        return reduced


def set_aside(model: StoredEstimator, when: str) -> None:
    """Reduce a model to its recipe, which its first use will fit.

    An unpickler builds the innermost models first, and cannot say which is the
    outermost. So the fit waits, and those within are dropped before they are used.
    """
    recipe = _recipe_of(model) or dict(model.__dict__)
    model.__dict__.clear()
    model.__dict__["_set_aside"] = recipe, when


def finish_loading(model: StoredEstimator) -> None:
    """Fit a model that was set aside, and give it the curves that came later."""
    if (waiting := model.__dict__.get("_set_aside")) is None:
        return
    recipe, when = waiting
    history, name = recipe["_history"], type(model).__name__
    try:
        with collected_warnings():  # The first fit has given them.
            refit = _fitted(clone(model), history, recipe["_n_fitted"])
    except ValueError as error:
        raise ValueError(
            f"This {name} was stored {when}, and could not be refitted. {error}"
        ) from error
    # The input's columns cannot be told from the history, which has parted them.
    columns = {key: recipe[key] for key in recipe if key.endswith("_in_")}
    model.__dict__.update(refit.__dict__ | columns)
    model.__dict__.pop("_set_aside", None)
    warn(
        f"This {name} was stored {when}, so it is refitted on its {len(history)} "
        f"curves, up to {history.time_name(-1)}. Once stored again, it loads as it is."
    )


def stored_history(model: StoredEstimator) -> Series | None:
    """Return the history of a loaded model without a refit; None if it has none."""
    attributes = model.__dict__.get("_set_aside", [model.__dict__])[0]
    return attributes.get("_history")


def estimators_in(model: BaseEstimator) -> list[BaseEstimator]:
    """List a model, and every model among its parameters and its fitted state."""
    return [part for part in _parts_in(model) if isinstance(part, BaseEstimator)]


def _parts_in(whole: Any) -> list[Any]:
    """List an object, and once each whatever its estimators and containers hold."""
    parts, seen = [whole], {id(whole)}
    for part in parts:  # It grows on the way.
        held = vars(part) if isinstance(part, BaseEstimator) else part
        if isinstance(held, dict | list | tuple):
            for inner in held.values() if isinstance(held, dict) else held:
                if id(inner) not in seen:
                    seen.add(id(inner))
                    parts.append(inner)
    return parts


def holds_foreign_fit(model: StoredEstimator) -> bool:
    """Tell whether a model's state depends on the version of scikit-learn."""
    return any(
        _is_foreign_fit(part) or "_set_aside" in part.__dict__
        for part in estimators_in(model)
    )


def _holds_refitted(model: StoredEstimator) -> bool:
    ours = (part for part in estimators_in(model) if isinstance(part, StoredEstimator))
    return any(
        "_set_aside" in part.__dict__ or part._is_refitted_on_upgrade for part in ours
    )


def _is_foreign_fit(part: Any) -> bool:
    is_foreign = isinstance(part, BaseEstimator) and not isinstance(
        part, StoredEstimator
    )
    return is_foreign and any(name.endswith("_") for name in part.__dict__)


def _fitted(model: Any, history: Series, n_fitted: int) -> Any:
    """Repeat the fit and the updates that a history records."""
    has_curve = history.has_curve
    if (has_curve.any(axis=0) & ~has_curve[:n_fitted].any(axis=0)).any():
        n_fitted = len(history)  # A series has joined since, and must be learnt too.
    # A pipeline's cache is a folder of pickles, which a file must not have loaded.
    caches = {
        key: value
        for key, value in model.get_params().items()
        if key.split("__")[-1] == "memory"
    }
    model.set_params(**dict.fromkeys(caches)).fit(history[:n_fitted])
    if n_fitted < len(history):
        # The forecasts that bridged gaps were those of the earlier fit.
        is_bridged = ~history.observed & (history.positions >= n_fitted)
        getattr(model, "update", model._update)(history.without(is_bridged))
    return model.set_params(**caches)


def _recipe_of(model: StoredEstimator) -> dict[str, Any] | None:
    """Return the attributes that a fit starts from; None if it cannot be repeated."""
    attributes = model.__dict__
    if "_history" not in attributes:
        return None
    try:
        unfitted = clone(model)
    except (AttributeError, RuntimeError):  # A user's step breaks the conventions.
        return None
    given = {name: attributes[name] for name in _OF_THE_INPUT if name in attributes}
    return unfitted.__dict__ | given


def _with_attributes(kind: Any, attributes: dict[str, Any]) -> Any:
    model = kind.__new__(kind)
    model.__dict__.update(attributes)
    return model


def _add_new_parameters(model: BaseEstimator) -> None:
    """Give its default to each parameter that is newer than a stored model."""
    if "_set_aside" not in model.__dict__:
        for name, parameter in inspect.signature(type(model)).parameters.items():
            if parameter.default is not parameter.empty:
                model.__dict__.setdefault(name, parameter.default)
