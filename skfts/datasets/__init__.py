"""A bundled series, and the simulations of the papers."""

from ._changepoint import make_changing_regression
from ._demand import make_demand
from ._departures import load_departures
from ._far import make_far
from ._fssa import make_seasonal_curves
from ._mortality import make_mortality
from ._moving_average import make_moving_average
from ._panel import make_large_panel, make_panel
from ._points import make_fourier_far, make_ornstein_uhlenbeck, make_sparse_far
from ._volatility import make_stochastic_volatility

__all__ = [
    "load_departures",
    "make_changing_regression",
    "make_demand",
    "make_far",
    "make_fourier_far",
    "make_large_panel",
    "make_mortality",
    "make_moving_average",
    "make_ornstein_uhlenbeck",
    "make_panel",
    "make_seasonal_curves",
    "make_sparse_far",
    "make_stochastic_volatility",
]
