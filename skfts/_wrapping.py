"""The base of forecasters that wrap one other."""

from dataclasses import replace

from sklearn.base import clone
from sklearn.utils import Tags, get_tags

from ._core.data.series import Series
from ._core.data.traits import Traits
from .base import BaseForecaster, check_forecaster


class WrappingForecaster(BaseForecaster):
    """Takes its tags, roles and horizon from `forecaster`, or from a `_default`."""

    forecaster: BaseForecaster | None

    def __sklearn_tags__(self) -> Tags:
        tags, inner = super().__sklearn_tags__(), get_tags(self._template)
        tags.input_tags.positive_only = inner.input_tags.positive_only
        return tags

    def _default(self) -> BaseForecaster:
        raise NotImplementedError

    @property
    def _template(self) -> BaseForecaster:
        given = self.forecaster
        return self._default() if given is None else check_forecaster(given)

    @property
    def _allow_nan(self) -> bool:  # type: ignore[override]
        return get_tags(self._template).input_tags.allow_nan

    @property
    def _traits(self) -> Traits:
        horizon = (
            self._template._traits.horizon if self.horizon is None else self.horizon
        )
        inner = self.forecaster_ if self.__sklearn_is_fitted__() else self._template
        return replace(inner._traits, horizon=horizon, shares_refits=False)

    def _fit_inner(self, series: Series) -> None:
        model = clone(self._template).set_params(horizon=self._traits.horizon)
        self.forecaster_: BaseForecaster = model.fit(series)
