"""The rows of a regression with one output or several."""

from dataclasses import dataclass, replace

import numpy as np

from .._core.utils.typing import Array


@dataclass(frozen=True, eq=False)
class Design:
    """The regressors, the outputs, and 1 or 0 for the intercept, side by side.

    Each row is multiplied by the root of its weight.
    """

    rows: Array
    n_outputs: int = 1

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, rows: slice) -> "Design":
        return replace(self, rows=np.ascontiguousarray(self.rows[rows]))

    @property
    def X(self) -> Array:
        """The regressors."""
        return self.rows[:, : -1 - self.n_outputs]

    @property
    def Y(self) -> Array:
        """The outputs."""
        return self.rows[:, -1 - self.n_outputs : -1]

    @property
    def ones(self) -> Array:
        """The intercept's column, in two dimensions."""
        return self.rows[:, -1:]

    def errors(self, slopes: Array, intercepts: Array) -> Array:
        """Return what a model leaves of the outputs."""
        return self.Y - self.X @ slopes.T - self.ones * intercepts

    def with_outputs(self, Y: Array) -> "Design":
        """Return the regression of other outputs."""
        return Design(np.hstack([self.X, Y, self.ones]), Y.shape[1])
