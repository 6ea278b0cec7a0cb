"""What a model declares of itself."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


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
    band : (float, bool) or None
        If the model is a `GivesBands`: their level, and whether it is of whole curves.
    shares_refits : bool
        Whether it is a `SharesRefits`, with its present parameters.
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
    pools_series : bool
        Whether its formula pools the series of a panel in their given units.
    keeps_learning : bool
        Whether a forecaster learns from the rows that follow its fit.
    kept_leads : int
        For how many leads its fit has kept out-of-sample forecasts.
    is_pretrained : bool
        Whether a forecaster calls a pretrained model. Its forecasts are then costly,
        and the later steps of one change the earlier a little.
    values_read : int
        How many values such a model reads for one forecast, once it is fitted.
    log_floors : ndarray or None
        If a fitted forecaster works in logarithms, as its bands then do: what stands in
        for a zero at each value.
    grid : "auto", array-like or None
        If the model takes irregular curves, the points onto which they are read.
    gives_densities : bool
        Whether its forecasts, or its inverse, are densities, as its paths then are.
    widens : bool
        Whether it takes in new series without a refit.
    sums : dict or None
        If a fitted forecaster's totals equal their parts, as its paths then do: how.
    """

    horizon: int = 1
    n_lags: int = 1
    bounds: Any = None
    spread_loss: Callable[..., float] | None = None
    band: tuple[float, bool] | None = None
    shares_refits: bool = False
    learns: bool = True
    keeps_order: bool = False
    keeps_values: bool = False
    target: Any = None
    past_only: Any = None
    reads_covariates: bool = False
    pools_series: bool = False
    keeps_learning: bool = False
    kept_leads: int = 0
    is_pretrained: bool = False
    values_read: int = 0
    log_floors: Any = None
    grid: Any = None
    gives_densities: bool = False
    widens: bool = False
    sums: Any = None
