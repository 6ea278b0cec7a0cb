"""Changes in how a curve follows from the one before.

They are those in the regression of a few principal scores on the scores of the row
before, which `ChangePointRegressor` finds.
"""

from dataclasses import asdict, dataclass
from itertools import pairwise

import numpy as np

from .._core.stats.gaps import along_curves
from .._core.stats.linalg import principal_axes
from .._core.utils.checks import check_length
from .._core.utils.typing import Array
from ._chance import Chance
from ._intervals import Profile
from ._regressor import ChangePointRegressor
from ._search import Search

_MOST_SCORES = 4
_ROWS_PER_SCORE = 30
_NEGLIGIBLE = 1e-4  # Of the first singular value.


@dataclass(frozen=True, eq=False)
class OperatorEvidence:
    """The fitted regression, of the `scores` along some `axes`.

    Its `kept` rows are those that have a curve, and whose row before has one too.
    """

    regressor: ChangePointRegressor
    scores: Array
    axes: Array
    kept: Array

    @classmethod
    def of(
        cls, residuals: Array, search: Search, penalty: float | None, size: float
    ) -> "OperatorEvidence":
        """Search residuals in orthonormal coordinates. `size` is the curves' norm."""
        is_seen = ~np.isnan(residuals).all(axis=1)
        kept = 1 + np.flatnonzero(is_seen[1:] & is_seen[:-1])
        check_length(len(kept), search.min_size, "an operator, in consecutive pairs,")
        filled = np.nan_to_num(along_curves(residuals))
        count = int(np.clip(len(kept) // _ROWS_PER_SCORE, 1, _MOST_SCORES))
        sizes, axes = principal_axes(filled, count, size)
        axes = axes[sizes > _NEGLIGIBLE * sizes.max(initial=0)]
        if len(axes) == 0:  # Curves without noise have an operator of zero.
            axes = np.zeros((1, filled.shape[1]))
        scores = filled @ axes.T
        regressor = ChangePointRegressor(
            penalty="auto" if penalty is None else penalty,
            fit_intercept=False,
            **asdict(search),
        )
        # A series of numbers has one score, and a regressor takes that as a vector.
        after = scores[kept] if len(axes) > 1 else scores[kept, 0]
        return cls(regressor.fit(scores[kept - 1], after), scores, axes, kept)

    @property
    def points(self) -> list[int]:
        """The changes, counted in the kept rows."""
        return self.regressor.change_points_.tolist()

    @property
    def penalty(self) -> float:
        """The penalty in use."""
        return self.regressor.penalty_

    def operators(self) -> Array:
        """Return each segment's matrix, which takes coordinates to the next ones."""
        count = len(self.axes)
        return self.axes.T @ self.regressor.coef_.reshape(-1, count, count) @ self.axes

    def jump_sizes(self) -> Array:
        """Return the root mean square norm of each change in the forecasts."""
        return self.regressor.jump_sizes_ * np.sqrt(len(self.axes))

    def profiles(self) -> list[Profile]:
        """Return how the cost rises as each point moves."""
        return self.regressor._profiles

    def pvalues(self) -> Array:
        """Refer each point's gain in least squares to a chi-square, at its best row."""
        roots = np.sqrt(self.regressor.weights_)[:, None]
        before, after = (roots * self.scores[self.kept - lag] for lag in (1, 0))

        def errors(*edges: int) -> Array:
            parts = ((before[a:b], after[a:b]) for a, b in pairwise(edges))
            return np.vstack([Y - X @ np.linalg.lstsq(X, Y)[0] for X, Y in parts])

        edges, gains = [0, *self.points, len(self.kept)], []
        for start, point, stop in zip(edges, edges[1:], edges[2:], strict=False):
            # The score test, which measures the gain in the noise of no change.
            joined, split = errors(start, stop), errors(start, point, stop)
            whitening = np.linalg.pinv(joined.T @ joined / len(joined))
            gains.append(
                np.vdot(joined @ whitening, joined) - np.vdot(split @ whitening, split)
            )
        chance = Chance(np.ones(len(self.axes) ** 2), len(self.kept))
        return chance.pvalues(np.array(gains), self.points)

    def path(self, penalties: Array) -> list[list[int]]:
        """Return the points at the regressor's other penalties, which are these."""
        return self.regressor.path_change_points_
