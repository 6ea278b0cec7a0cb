"""A bundled series, and the simulations of the papers."""

from ._departures import load_departures
from ._far import make_far
from ._fssa import make_seasonal_curves

__all__ = ["load_departures", "make_far", "make_seasonal_curves"]
