"""What can be told of a model before its fit: from its tags, and its parameters.

A wrapper forwards none of this. Its members are among its parameters, so they are found
and asked directly.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags

from ..data.roles import Roles, listed
from ..storage.estimator import StoredEstimator, finish_loading
from ..utils.checks import check_int


@dataclass(slots=True)
class CurveTags(Tags):
    """The tags of scikit-learn, and six more. A wrapper inherits the first three.

    Attributes
    ----------
    reads_covariates : bool
        Whether it uses covariates and holidays.
    keeps_learning : bool
        Whether it learns from the rows that follow its fit.
    forecasts_volatility : bool
        Whether it forecasts the spread of curves, and not the curves.
    refits_in_full : bool
        Whether learning on, by its `refit`, takes as long as a fit.
    keeps_order : bool
        Whether a transformer maps each value alone, and so a band to a band.
    keeps_values : bool
        Whether a transformer leaves the scale of the values as it is.
    """

    reads_covariates: bool = False
    keeps_learning: bool = False
    forecasts_volatility: bool = False
    refits_in_full: bool = False
    keeps_order: bool = False
    keeps_values: bool = False


def curve_tags(model: StoredEstimator, plain: Tags) -> CurveTags:
    """Add to a model's plain tags those that it inherits from its members."""
    tags = CurveTags(**{tag.name: getattr(plain, tag.name) for tag in fields(plain)})
    forecasters, is_of_volatility = forecasters_in(model), set()
    for member in members_of(model):
        theirs = tags_of(member)
        tags.reads_covariates |= theirs.reads_covariates
        tags.keeps_learning |= theirs.keeps_learning
        if member in forecasters:
            is_of_volatility.add(theirs.forecasts_volatility)
        if member is vars(model).get("forecaster"):  # It gets the same input.
            tags.input_tags = theirs.input_tags
    tags.forecasts_volatility = is_of_volatility == {True}
    return tags


def tags_of(model: Any) -> CurveTags:
    """Return the tags of one of our estimators."""
    return model.__sklearn_tags__()


def members_of(model: BaseEstimator) -> list[StoredEstimator]:
    """Return our estimators among a model's parameters, but not their own members."""
    return list(_ours_in(_parameters(model)))


def forecasters_in(model: BaseEstimator) -> list[Any]:
    """Return the members whose forecasts a wrapper passes on."""
    members = members_of(model)
    members = members[-1:] if isinstance(model, Pipeline) else members
    return [member for member in members if hasattr(type(member), "forecast")]


def with_members(model: BaseEstimator) -> Iterator[BaseEstimator]:
    """Yield a model, its members, theirs, and so on."""
    yield model
    for member in members_of(model):
        yield from with_members(member)


def parameter_values(model: BaseEstimator, name: str) -> list[Any]:
    """List the values of a parameter, wherever it is set in a model or its members."""
    values = (_parameters(part).get(name) for part in with_members(model))
    return [value for value in values if value is not None]


def horizon_of(model: Any) -> int:
    """Return how far `predict` looks: a wrapper's own horizon, or its members'."""
    if model.horizon is not None:
        return check_int(model.horizon, "horizon")
    horizons = sorted({horizon_of(member) for member in forecasters_in(model)})
    if len(horizons) > 1:
        raise ValueError(
            f"The forecasters have the horizons {horizons}. Set the ensemble's own."
        )
    return horizons[0] if horizons else 1


def roles_of(model: BaseEstimator) -> Roles:
    """Return what a model, or any member of it, says of its input."""
    first = model
    while isinstance(first, Pipeline) or "forecaster" in _parameters(first):
        if not (members := members_of(first)):
            break
        first = members[0]
    # Only a model that starts with an IrregularSmoother reads irregular curves.
    grid = _parameters(first).get("grid")
    if grid is None and "grid" in _parameters(first):
        grid = "auto"
    past_only = parameter_values(model, "past_only") + parameter_values(
        model, "exposure"
    )
    return Roles(
        _agreed("target", parameter_values(model, "target")),
        _agreed("past_only", past_only),
        grid,
    )


def _agreed(role: str, values: list[Any]) -> Any:
    for other in values[1:]:
        if listed(other) != listed(values[0]):
            raise ValueError(
                f"The parts of this model disagree on {role}: {values[0]!r} and "
                f"{other!r}. Set it once, on the outermost."
            )
    return values[0] if values else None


def _parameters(model: Any) -> dict[str, Any]:
    """Return what `get_params` does, many times quicker."""
    if "_set_aside" in vars(model):
        finish_loading(model)
    return {k: v for k, v in vars(model).items() if "_" not in (k[0], k[-1])}


def _ours_in(value: Any) -> Iterator[StoredEstimator]:
    if isinstance(value, StoredEstimator):
        yield value
    elif isinstance(value, BaseEstimator):
        yield from _ours_in(_parameters(value))
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _ours_in(item)
