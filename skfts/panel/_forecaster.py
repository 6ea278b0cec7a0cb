"""Forecast a panel one uncorrelated group at a time."""

import numpy as np

from .._core import var
from .._core.checks import check_choice, check_int, int_or_auto
from .._core.parallel import run_jobs
from .._core.typing import Array
from ..base import BaseForecaster
from ._base import BasePanel, mix
from ._reduction import dynamic_axes


class SegmentedVARForecaster(BasePanel, BaseForecaster):
    """Segment a panel, reduce each group, and forecast its scores by a VAR.

    With ``method="eigen"`` this is SegV of Chang, Fang, Qiao and Yao, and with
    ``threshold="cv"`` too it is their FTSegV. `transform` gives the components, as
    :class:`PanelSegmenter` does.

    Parameters
    ----------
    method, max_lag, threshold, n_rounds
        As for :class:`PanelSegmenter`.
    segmentation : {"estimated", "under", "over", "none"}, default="estimated"
        Use the groups as found; merge the two that are most linked; treat every
        component alone; or treat every original series alone (UniV).
    n_components : int or "auto", default="auto"
        The most scores in a group. "auto" is as for :class:`AutocovarianceFPCA`.
    max_order : int, default=5
        The largest order of a VAR, which is chosen by AIC.
    horizon : int, default=1
        How many steps ahead `predict` and `score` look.
    n_jobs : int, optional
        How many groups to fit at once, through joblib.

    Attributes
    ----------
    groups_, unmixing_, mixing_, links_, rank_, max_lag_
        As for :class:`PanelSegmenter`.
    n_components_, orders_ : list of int
        The number of scores and the order of the VAR in each group.

    Examples
    --------
    >>> from skfts import SegmentedVARForecaster
    >>> from skfts.datasets import make_panel
    >>> model = SegmentedVARForecaster().fit(make_panel(random_state=0))
    >>> model.forecast(2).data_matrix.shape
    (2, 30, 6)
    """

    _counts_from_fit = False

    def __init__(
        self,
        method: str = "joint",
        max_lag: int | str = "auto",
        threshold: float | str | None = None,
        n_rounds: int = 1,
        *,
        segmentation: str = "estimated",
        n_components: int | str = "auto",
        max_order: int = 5,
        horizon: int = 1,
        n_jobs: int | None = None,
    ) -> None:
        self.method = method
        self.max_lag = max_lag
        self.threshold = threshold
        self.n_rounds = n_rounds
        self.segmentation = segmentation
        self.n_components = n_components
        self.max_order = max_order
        self.horizon = horizon
        self.n_jobs = n_jobs

    @property
    def _n_lags(self) -> int:
        return max(self.orders_)

    def _fit(self, Z: Array) -> None:
        check_choice(
            self.segmentation, "segmentation", "estimated", "under", "over", "none"
        )
        count = int_or_auto(self.n_components, "n_components")
        Y = self._centred_panel(Z)
        self._regroup(Y)
        components = Y @ self.unmixing_.T
        components[:, :, self.rank_ :] = 0
        settings = (self.max_lag_, count, check_int(self.max_order, "max_order"))
        jobs = [
            (components[:, :, g].reshape(len(Y), -1), *settings) for g in self.groups_
        ]
        self._mean, self._fits = Z.mean(axis=0), run_jobs(_fit_group, jobs, self.n_jobs)
        self.orders_ = [order for order, _, _ in self._fits]
        self.n_components_ = [len(axes) for _, axes, _ in self._fits]

    def _regroup(self, Y: Array) -> None:
        p = Y.shape[2]
        if self.segmentation == "none":
            self.unmixing_, self.mixing_ = np.eye(p), np.eye(p)
            self.links_, self.rank_ = np.zeros((p, p)), p
        else:
            self._segment(Y)
        if self.segmentation in ("none", "over"):
            self.groups_ = [[i] for i in range(p)]
        elif self.segmentation == "under" and len(self.groups_) > 1:
            labels = np.repeat(
                np.arange(len(self.groups_)), list(map(len, self.groups_))
            )
            across = np.where(labels[:, None] < labels, self.links_, -1)
            first, second = labels[list(divmod(across.argmax(), p))]
            self.groups_[first] += self.groups_.pop(second)

    def _forecast(self, Z: Array, origins: Array, steps: int) -> Array:
        p = len(self.mixing_)
        components = mix(Z - self._mean, self.unmixing_).reshape(
            len(Z), Z.shape[1] // p, p
        )
        paths = np.empty((len(origins), steps, *components.shape[1:]))
        for group, (order, axes, coefficients) in zip(
            self.groups_, self._fits, strict=True
        ):
            scores = components[:, :, group].reshape(len(Z), axes.shape[1]) @ axes.T
            ahead = var.iterate(scores, origins, steps, order, coefficients) @ axes
            paths[..., group] = ahead.reshape(len(origins), steps, -1, len(group))
        return mix(paths, self.mixing_).reshape(len(origins), steps, -1) + self._mean


def _fit_group(
    Z: Array, max_lag: int, count: int | None, max_order: int
) -> tuple[int, Array, Array]:
    axes = dynamic_axes(Z, max_lag, count)[1]
    scores = Z @ axes.T
    order = var.aic_order(scores, max_order)
    coefficients = var.fit_var(scores, order)
    # The model is stationary; a short trending sample can say otherwise.
    radius = var.radius_if_explosive(coefficients) or 1.0
    damping = np.repeat(radius ** -np.arange(1.0, order + 1), len(axes))
    return order, axes, coefficients * damping[:, None]
