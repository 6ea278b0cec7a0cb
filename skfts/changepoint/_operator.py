"""Changes in how a curve follows from the one before.

They are those in the regression of a few principal scores on the scores of the row
before, which `ChangePointRegressor` finds.
"""

from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from .._core.stats.gaps import along_curves
from .._core.stats.linalg import principal_axes
from .._core.utils.checks import check_length
from .._core.utils.typing import Array
from ._chance import Chance, pvalues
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
        is_seen: Any = ~np.isnan(residuals).all(axis=1)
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
            fit_intercept=False,  # Or a small shift of the mean would count.
            **asdict(search),
        )
        points: Any = []
        # Where the memory is long the mean is vague, and its error would pass for
        # memory in another segment. So the second search has each about its own.
        for _ in range(2):
            before, after = (_centred(scores[kept - lag], points) for lag in (1, 0))
            regressor.fit(before, after if len(axes) > 1 else after[:, 0])
            if len(points := regressor.change_points_) == 0:
                break
        return cls(regressor, scores, axes, kept)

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
        edges = [0, *self.points, len(self.kept)]
        slopes = [self._least_squares(*ends)[0] for ends in pairwise(edges)]
        return self.axes.T @ np.array(slopes) @ self.axes

    def jump_sizes(self) -> Array:
        """Return the root mean square norm of each change in the forecasts."""
        return self.regressor.jump_sizes_ * np.sqrt(len(self.axes))

    def intervals(self, confidence_level: float) -> Array:
        """Return the first and the last row that is plausible for each point."""
        return self.regressor.confidence_intervals(confidence_level)

    def pvalues(self) -> Array:
        """Refer each point's gain in least squares to a chi-square, at its best row."""
        edges, gains = [0, *self.points, len(self.kept)], []
        for start, point, stop in zip(edges, edges[1:], edges[2:], strict=False):
            spans = (start, stop), (start, point), (point, stop)
            joined, *sides = (self._least_squares(*span)[1] for span in spans)
            # The score test, which measures the gain in the noise of no change.
            whitening = np.linalg.pinv(joined / (stop - start))
            gains.append(np.vdot(whitening, joined - sum(sides)))
        n_scores = len(self.axes)
        chance = Chance(np.ones(n_scores * (n_scores + 1)), len(self.kept))
        return pvalues(
            [chance] * len(gains), np.array(gains), self.points, len(self.kept)
        )

    def path(self, penalties: Array) -> list[Array]:
        """Return the points at the regressor's other penalties, which are these."""
        return self.regressor.path_change_points_

    def _least_squares(self, start: int, stop: int) -> tuple[Array, Array]:
        """Return the slopes in some kept rows, and the products of their errors."""
        rows = self.kept[start:stop]
        roots = np.sqrt(self.regressor.weights_[start:stop, None])
        before = np.hstack([roots * self.scores[rows - 1], roots])
        after = roots * self.scores[rows]
        coef = np.linalg.lstsq(before, after)[0]
        errors = after - before @ coef
        return coef[:-1].T, errors.T @ errors


def _centred(rows: Array, points: Array) -> Array:
    return np.vstack([part - part.mean(axis=0) for part in np.split(rows, points)])
