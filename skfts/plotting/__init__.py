"""Plots. Each returns its matplotlib axes and shows nothing by itself."""

from ._components import plot_components
from ._curves import plot_forecast, plot_overview, plot_rainbow
from ._dependence import plot_acf, plot_operator
from ._distributions import plot_calibration, plot_fan
from ._fssa import plot_paired_vectors, plot_scree, plot_w_correlations
from ._importance import plot_importance
from ._inspection import plot_explanation, plot_response
from ._monitoring import plot_monitor, plot_outliers
from ._panel import plot_groups
from ._points import plot_points
from ._segments import plot_segments
from ._surfaces import plot_surfaces
from ._volatility import plot_volatility

__all__ = [
    "plot_acf",
    "plot_calibration",
    "plot_components",
    "plot_explanation",
    "plot_fan",
    "plot_forecast",
    "plot_groups",
    "plot_importance",
    "plot_monitor",
    "plot_operator",
    "plot_outliers",
    "plot_overview",
    "plot_paired_vectors",
    "plot_points",
    "plot_rainbow",
    "plot_response",
    "plot_scree",
    "plot_segments",
    "plot_surfaces",
    "plot_volatility",
    "plot_w_correlations",
]
