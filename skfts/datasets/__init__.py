"""A bundled series, and the simulations of the papers."""

from ._changepoint import make_changing_regression
from ._departures import load_departures
from ._far import make_far
from ._fssa import make_seasonal_curves

__all__ = [
    "load_departures",
    "make_changing_regression",
    "make_far",
    "make_seasonal_curves",
]
