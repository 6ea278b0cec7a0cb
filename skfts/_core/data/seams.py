"""Tell whether each curve runs on into the next, as the days of a load do."""

import numpy as np

from ..stats.linalg import mean_where_seen, quantile_where_seen
from ..utils.typing import Array
from .layout import Layout


def starts_at_last_end(departures: Array, layout: Layout, share: float = 0.9) -> bool:
    """Tell whether a curve starts nearer to the last one's end than to its start."""
    width = layout.n_series
    starts, ends = departures[:, :width], departures[:, -width:]
    from_end, from_start = (np.abs(starts[1:] - x[:-1]).sum() for x in (ends, starts))
    return len(layout.grid) == 1 and bool(from_end < share * from_start)


def jumps_little(panel: Array) -> bool:
    """Tell whether the step between two curves is like the larger ones within them.

    Gaps are skipped. Filled, a maturity that starts late would make steps of its own.
    """
    panel = panel[:, ~np.isnan(panel).all(axis=(0, 2))]
    if min(panel.shape[:2]) < 2:
        return True
    by_series = np.moveaxis(np.diff(panel, axis=1), 1, 2)
    within = mean_where_seen(np.abs(by_series).reshape(-1, panel.shape[1] - 1))
    between = mean_where_seen(np.abs(panel[1:, 0] - panel[:-1, -1]).ravel())
    return not between > 2 * quantile_where_seen(within[:, None], 0.9)[0]
