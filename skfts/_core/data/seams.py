"""Tell whether each curve runs on into the next, as the days of a load do."""

import numpy as np

from ..stats.gaps import fill_panel, mean_curves
from ..utils.typing import Array
from .layout import Layout


def starts_at_last_end(departures: Array, layout: Layout, share: float = 0.9) -> bool:
    """Tell whether a curve starts nearer to the last one's end than to its start."""
    width = layout.n_series
    starts, ends = departures[:, :width], departures[:, -width:]
    from_end, from_start = (np.abs(starts[1:] - x[:-1]).sum() for x in (ends, starts))
    return len(layout.grid) == 1 and bool(from_end < share * from_start)


def jumps_little(panel: Array) -> bool:
    """Tell whether the step between two curves is like the larger ones within them."""
    if min(panel.shape[:2]) < 2:
        return True
    if np.isnan(panel).any():
        mean = mean_curves(panel)
        panel = mean + fill_panel(panel - mean)
    within = np.abs(np.diff(panel, axis=1)).mean(axis=(0, 2))
    between = np.abs(panel[1:, 0] - panel[:-1, -1]).mean()
    return bool(between <= 2 * np.quantile(within, 0.9))
