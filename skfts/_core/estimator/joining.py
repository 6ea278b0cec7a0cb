"""Update a panel whose series are in another order, absent or new."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from ..data.curves import as_curves
from ..data.fleets import counted
from ..data.members import filled_from, widened, with_series_of
from ..data.roles import read_more
from ..data.series import Series
from ..utils.warn import warn
from .base import CurveEstimator


class Joining(CurveEstimator):
    """Matches series by name. A subclass supplies `_append`."""

    def _append(self, new: Series) -> None:
        raise NotImplementedError

    def _update_panel(
        self, X: pd.DataFrame, names: list[Any], absent: list[Any]
    ) -> None:
        """Append rows that lack some fitted series, and have new `names`."""
        if (names or absent) and not self._allow_nan:
            raise ValueError(
                f"X {'has the new' if names else 'lacks the'} series "
                f"{(names or absent)[0]!r}, but {type(self).__name__} takes no gaps."
            )
        if alike := set(map(str, names)) & set(map(str, absent)):
            raise ValueError(
                f"The series {min(alike)} is named by a number on one side, and by "
                "text on the other. Give the names the type that they had in the fit."
            )
        new = self._read(with_series_of(X, self._history))
        if names or absent:
            rows = self._positions(new.in_time(), self._history)
            if rows[0] < 0:
                raise ValueError(
                    "X starts before the fitted series. Refit on all of it."
                )
            stored = self._history[np.minimum(rows, len(self._history) - 1)]
            at = np.where(rows < len(self._history), np.arange(len(rows)), -1)
            new = filled_from(new, stored, at)
            if absent and rows[-1] >= len(self._history):
                warn(f"{counted(absent)} are absent from X. Their curves are missing.")
        self._append(new)
        if names:
            wider = widened(self._history.through(rows[-1] + 1), names)
            own = with_series_of(X, wider)
            read = partial(read_more, history=wider) if wider.roles else as_curves
            self._take_in(filled_from(wider, read(own, allow_nan=True), rows))
            warn(f"{counted(names)} are new, and have joined the model.")

    def _take_in(self, wider: Series) -> None:
        """Go on from the history with more series."""
        is_blank = np.isnan(self._history.through(len(wider)).values).all(axis=1)
        wider = replace(
            wider, observed=wider.observed | is_blank & wider.has_curve.any(axis=1)
        )
        if self._traits.widens:
            self._widen(wider)
            return
        values = np.where(wider.observed[:, None], wider.values, np.nan)
        self.__dict__.update(vars(clone(self).fit(wider.with_values(values))))

    def _widen(self, series: Series) -> None:
        self._layout, self._history = series.layout, series.as_history()
