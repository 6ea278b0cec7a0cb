"""All that a wrapper may ask of the model that it wraps, beyond its public calls.

Pipelines, ensembles, bands and backtests use these names and no other private
one. `fit` takes a `Series` as it takes any curves.
"""

from typing import Protocol

from ..data.known import Future
from ..data.series import Series
from ..data.traits import Traits
from ..residuals.store import Replay
from ..utils.typing import Array, CurvesLike


class Model(Protocol):
    """Any estimator of curves."""

    @property
    def _traits(self) -> Traits: ...

    def _advance(self, series: Series, n_back: int = 0) -> None:
        """Take a series as the history, and move the state on over its new rows.

        The state also serves forecasts from `n_back` rows before the end. If rows that
        it has passed were revised, it starts again from that of the fit.
        """

    def _outliers(self, series: Series) -> Array | None:
        """Flag the values that the model leaves out; None if it takes all as given."""

    def _fitted_series(self) -> Series:
        """Return the curves that were given to `fit`."""

    def _seen_series(self) -> Series:
        """Return those, and the curves of every `update` since."""


class Forecaster(Model, Protocol):
    """A model that continues a series."""

    def _forecast_series(self, series: Series, origins: Array, steps: int) -> Array:
        """Return values of shape (origins, steps, n_values).

        Entry i continues ``series[:origins[i]]`` and reads no later target. The
        series has a row, perhaps a future one, for every curve that is forecast.
        """

    def _forecast_scenarios(self, series: Series, scenarios: Array) -> Array:
        """Forecast the last rows of a series under each scenario of their covariates.

        The scenarios and the result have the shape (scenarios, steps, values).
        """

    def _replay_series(self, series: Series, leads: Array, start: int = 0) -> Replay:
        """Return out-of-sample paths from late in the fit to the end of the series.

        Origins after the fit and before the row `start` are left out.
        """

    def _widen(self, series: Series) -> None:
        """Take a history with new series after the others, if the traits say so."""

    def _stand_in(self) -> "Forecaster":
        """Return the model to calibrate on: itself, or a part that errs no less."""


class Explained(Forecaster, Protocol):
    """The steps of `forecast`, which an explanation takes one by one."""

    def _future(self, steps: int, known: CurvesLike) -> Future:
        """Check what is known, and join it to the history."""

    def _forecast_future(self, future: Future) -> Series:
        """Return the rows that are asked for."""

    def _closed(
        self, values: Array, series: Series, rows: Array, origins: Array
    ) -> Array:
        """Put zero in forecasts of some rows, where a flag has always meant it."""

    def _wrap_future(self, rows: Series) -> CurvesLike:
        """Return rows to come in the kind of the fit."""


class GivesBands(Forecaster, Protocol):
    """A forecaster with bands."""

    def _band_series(
        self, series: Series, rows: Array, origins: Array
    ) -> tuple[Series, Series]:
        """Return the lower and upper edges at `rows`, each seen from its origin."""

    def _remember_leads(self, steps: int) -> None:
        """Keep what a band over some steps replays, so that later ones add to it."""


class SharesRefits(Forecaster, Protocol):
    """A forecaster whose fits at neighbouring origins share their work."""

    def _refit_series(
        self, series: Series, starts: Array, origins: Array, steps: int
    ) -> Array:
        """Forecast as if refitted on each ``series[start:origin]``.

        A path of NaN asks for a plain refit at that origin.
        """


class Transformer(Model, Protocol):
    """A model whose output at each row reads no later row."""

    def _transform_series(self, series: Series, done: Series | None = None) -> Series:
        """Transform consecutive rows, which keep their times and covariates.

        `done` is the output for the history, whose settled rows are not done again.
        """


class Invertible(Transformer, Protocol):
    """A transformer with an inverse."""

    def _inverse_series(self, series: Series) -> Series:
        """Undo the transform on rows that may be in any order."""


class RemovesEffects(Transformer, Protocol):
    """A transformer that reads covariates, whose inverse needs the rows around each."""

    def _effect_series(
        self,
        series: Series,
        rows: Array,
        origins: Array,
        scenarios: Array | None = None,
    ) -> Array:
        """Return what to add back at `rows`, as it is known at each one's origin.

        With `scenarios`, all those rows come for each in turn.
        """
