"""All that a wrapper may ask of the model that it wraps, beyond its public calls.

Pipelines, ensembles, bands and backtests use these names and no other private
one. `fit` takes a `Series` as it takes any curves.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from .replay import Replay
from .series import Series
from .typing import Array


@dataclass(frozen=True)
class Traits:
    """What a wrapper needs to know of a model. It can be read before the fit.

    Attributes
    ----------
    horizon : int
        How many steps ahead a forecaster's `predict` looks.
    n_lags : int
        How many curves must precede a forecast for it to need no padding.
    bounds : Any
        Those that a forecaster keeps to, which its bands then do; or None.
    spread_loss : callable or None
        The loss of a model that forecasts the spread of curves, not the curves.
    gives_bands, shares_refits : bool
        Whether the model is a `GivesBands`, or a `SharesRefits`, with its present
        parameters.
    learns : bool
        Whether a transformer's output depends on the curves that it was fitted on.
    keeps_order : bool
        Whether it maps each value alone, and so a band to a band.
    keeps_values : bool
        Whether it leaves the scale of the values as it is.
    target, past_only : Any
        The series that it, or a model within it, names for these roles.
    reads_covariates : bool
        Whether it uses covariates and holidays.
    keeps_learning : bool
        Whether a forecaster learns from the rows that follow its fit.
    keeps_state : bool
        Whether it is a filter, whose state `update` stores.
    keeps_errors : bool
        Whether its fit leaves out-of-sample forecasts, so that a replay needs no refit.
    is_pretrained : bool
        Whether a forecaster calls a pretrained model. Its forecasts are then costly,
        and the later steps of one change the earlier a little.
    values_read : int
        How many values such a model reads for one forecast, once it is fitted.
    """

    horizon: int = 1
    n_lags: int = 1
    bounds: Any = None
    spread_loss: Callable[..., float] | None = None
    gives_bands: bool = False
    shares_refits: bool = False
    learns: bool = True
    keeps_order: bool = False
    keeps_values: bool = False
    target: Any = None
    past_only: Any = None
    reads_covariates: bool = False
    keeps_learning: bool = False
    keeps_state: bool = False
    keeps_errors: bool = False
    is_pretrained: bool = False
    values_read: int = 0


class Model(Protocol):
    """Any estimator of curves."""

    @property
    def _traits(self) -> Traits: ...


class Forecaster(Model, Protocol):
    """A model that continues a series."""

    def _forecast_series(self, series: Series, origins: Array, steps: int) -> Array:
        """Return values of shape (origins, steps, n_values).

        Entry i continues ``series[:origins[i]]`` and reads no later target. The
        series has a row, perhaps a future one, for every curve that is forecast.
        """

    def _learn_series(self, series: Series) -> None:
        """Keep what is learnt from a longer history, so that it is not learnt again.

        This saves time, and changes no forecast.
        """

    def _replay_series(self, series: Series, steps: int) -> Replay:
        """Return out-of-sample paths from late in the fit to the end of the series.

        The series holds the fitted curves. Paths have at most `steps` leads.
        """

    def _fitted_series(self) -> Series:
        """Return the curves that were given to `fit`."""

    def _seen_series(self) -> Series:
        """Return those, and the curves of every `update` since."""

    def _stand_in(self) -> "Forecaster":
        """Return the model to calibrate on: itself, or a part that errs no less."""


class GivesBands(Forecaster, Protocol):
    """A forecaster with bands."""

    def _band_series(
        self, series: Series, rows: Array, origins: Array
    ) -> tuple[Series, Series]:
        """Return the lower and upper edges at `rows`, each seen from its origin."""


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

    def _transform_series(self, series: Series) -> Series:
        """Transform consecutive rows, which keep their times and covariates."""


class Invertible(Transformer, Protocol):
    """A transformer with an inverse."""

    def _inverse_series(self, series: Series) -> Series:
        """Undo the transform on rows that may be in any order."""


class RemovesEffects(Transformer, Protocol):
    """A transformer that reads covariates, whose inverse needs the rows around each."""

    def _effect_series(self, series: Series, rows: Array, origins: Array) -> Array:
        """Return what to add back at `rows`, as it is known at each one's origin."""
