"""Forecast a panel one uncorrelated group at a time."""

from collections.abc import Sequence
from typing import TypedDict

import numpy as np

from .._core.estimator.cautions import warn_if_trending
from .._core.stats import var
from .._core.stats.weights import combination_weights
from .._core.utils.checks import check_choice, check_int, is_auto
from .._core.utils.parallel import run_jobs
from .._core.utils.typing import Array
from ..base import BaseForecaster
from ._base import BasePanel, mix, series_scales
from ._group_var import FEWEST_TO_VALIDATE, GroupFit, fit_group


class _Model(TypedDict):
    """A way to part the series into groups of components, with a VAR for each."""

    unmixing: Array
    mixing: Array
    groups: list[list[int]]
    fits: Sequence[GroupFit]


class SegmentedVARForecaster(BasePanel, BaseForecaster):
    """Segment a panel, reduce each group, and forecast its scores by a VAR.

    Real series are seldom exact mixtures of groups, so by default that forecast is
    blended with two that need no groups: of each series alone, and of all together.
    With ``method="eigen", n_components="ratio", period=1`` this is SegV of Chang,
    Fang, Qiao and Yao, and with ``threshold="cv"`` too it is their FTSegV.
    `transform` gives the components, as :class:`PanelSegmenter` does.

    Parameters
    ----------
    method, max_lag, threshold, n_rounds, period
        As for :class:`PanelSegmenter`. The cycle is added back to the forecasts.
    segmentation : {"estimated", "under", "over", "none"}, default="estimated"
        Use the groups as found; merge the two that are most linked; treat every
        component alone; or treat every original series alone (UniV).
    n_components : int, "auto" or "ratio", default="auto"
        The most scores in a group. "auto" takes the number and the order that best
        forecast the later half of the series. "ratio" cuts at the largest ratio of
        eigenvalues, as the paper does, and as "auto" does on under 16 curves.
    max_order : int, default=5
        The largest order of a VAR. Unless chosen with the scores, it is by AIC.
    blend : bool or "auto", default="auto"
        Weigh the three forecasts by their errors on the later half. "auto" does so
        for the default `method` and `segmentation`. It needs 16 curves.
    horizon : int, default=1
        How many steps ahead `predict` and `score` look.
    n_jobs : int, optional
        How many groups to fit at once, through joblib.

    Attributes
    ----------
    groups_, unmixing_, mixing_, links_, rank_, max_lag_, period_
        As for :class:`PanelSegmenter`.
    n_components_, orders_ : list of int
        The number of scores and the order of the VAR in each group.
    weights_ : dict
        The weights of "groups", "alone" and "together" in the forecast.

    Examples
    --------
    >>> from skfts import SegmentedVARForecaster
    >>> from skfts.datasets import make_panel
    >>> model = SegmentedVARForecaster().fit(make_panel(random_state=0))
    >>> model.forecast(2).data_matrix.shape
    (2, 30, 6)
    """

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
        period: int | str = "auto",
        blend: bool | str = "auto",
        horizon: int = 1,
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(method, max_lag, threshold, n_rounds, period=period)
        self.segmentation = segmentation
        self.n_components = n_components
        self.max_order = max_order
        self.blend = blend
        self.horizon = horizon
        self.n_jobs = n_jobs

    @property
    def n_lags_(self) -> int:
        """How many earlier curves a forecast reads."""
        models = self._models.values()
        return max(order for model in models for order, _, _ in model["fits"])

    @property
    def _counts_from_fit(self) -> bool:  # type: ignore[override]
        return self.period_ > 1

    def _fit(self, Z: Array) -> None:
        kinds = ("estimated", "under", "over", "none")
        check_choice(self.segmentation, "segmentation", *kinds)
        check_int(self.max_order, "max_order")
        warn_if_trending(self._history, self)
        if self.n_components not in ("auto", "ratio"):
            check_int(self.n_components, "n_components", 1, "'auto' or 'ratio'")
        self._means, Y = self._centred_panel(Z)
        self._regroup(Y)
        scales, every = series_scales(Y), list(range(Y.shape[2]))
        plans = {"groups": (self._group_unmixing(scales), self.groups_, self.rank_)}
        if self._blends(Y):
            standardiser = np.diag(1 / scales)
            plans["alone"] = standardiser, [[i] for i in every], len(every)
            plans["together"] = standardiser, [every], len(every)
        models, errors = zip(
            *(self._fit_model(Y, *plan, len(plans) > 1) for plan in plans.values()),
            strict=True,
        )
        weights = [1.0]
        if len(plans) > 1:
            standard = (np.array(errors) / scales).reshape(
                len(plans), len(errors[0]), -1
            )
            weights = combination_weights(standard).tolist()
        self.weights_ = dict.fromkeys(("groups", "alone", "together"), 0.0)
        self.weights_.update(zip(plans, weights, strict=True))
        named = zip(plans, models, strict=True)
        self._models: dict[str, _Model] = {
            name: model for name, model in named if self.weights_[name]
        }
        self.orders_ = [order for order, _, _ in models[0]["fits"]]
        self.n_components_ = [len(axes) for _, axes, _ in models[0]["fits"]]

    def _blends(self, Y: Array) -> bool:
        wanted = check_choice(self.blend, "blend", "auto", True, False)
        if is_auto(wanted):
            wanted = (self.method, self.segmentation) == ("joint", "estimated")
        return wanted and len(Y) >= FEWEST_TO_VALIDATE and Y.shape[2] > 1

    def _group_unmixing(self, scales: Array) -> Array:
        """Mix within each group so that its errors weigh as in the standard series."""
        unmixing = self.unmixing_.copy()
        for group in self.groups_ if is_auto(self.n_components) else ():
            effects = self.mixing_[:, group] / scales[:, None]
            unmixing[group] = np.linalg.qr(effects, mode="r") @ unmixing[group]
        return unmixing

    def _fit_model(
        self,
        Y: Array,
        unmixing: Array,
        groups: list[list[int]],
        rank: int,
        needs_errors: bool,
    ) -> tuple[_Model, Array | None]:
        """Fit each group; if asked, also return the series' held-out errors."""
        components, mixing = Y @ unmixing.T, np.linalg.inv(unmixing)
        components[:, :, rank:] = 0
        settings = self.max_lag_, self.n_components, self.max_order, needs_errors
        jobs = [(components[:, :, g].reshape(len(Y), -1), *settings) for g in groups]
        fits, misses = zip(*run_jobs(fit_group, jobs, self.n_jobs), strict=True)
        model = _Model(unmixing=unmixing, mixing=mixing, groups=groups, fits=fits)
        if not needs_errors:
            return model, None
        errors = np.empty((len(misses[0]), *Y.shape[1:]))
        for group, of_group in zip(groups, misses, strict=True):
            errors[:, :, group] = of_group.reshape(len(errors), -1, len(group))
        return model, errors @ mixing.T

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
        rest = Z - self._means[np.arange(len(Z)) % self.period_]
        paths = self._means[(origins[:, None] + np.arange(steps)) % self.period_]
        for name, model in self._models.items():
            paths += self.weights_[name] * _continue(model, rest, origins, steps)
        return paths

    def _migrate(self, stored_format: int) -> None:
        super()._migrate(stored_format)
        if stored_format == 1:
            self._means = self.__dict__.pop("_mean")[None]
            model = _Model(
                unmixing=self.unmixing_,
                mixing=self.mixing_,
                groups=self.groups_,
                fits=self.__dict__.pop("_fits"),
            )
            self._models = {"groups": model}
            self.weights_ = {"groups": 1.0, "alone": 0.0, "together": 0.0}


def _continue(model: _Model, Z: Array, origins: Array, steps: int) -> Array:
    p = len(model["mixing"])
    components = mix(Z, model["unmixing"]).reshape(len(Z), Z.shape[1] // p, p)
    paths = np.empty((len(origins), steps, *components.shape[1:]))
    for group, fit in zip(model["groups"], model["fits"], strict=True):
        order, axes, coefficients = fit
        scores = components[:, :, group].reshape(len(Z), axes.shape[1]) @ axes.T
        ahead = var.iterate(scores, origins, steps, order, coefficients) @ axes
        paths[..., group] = ahead.reshape(len(origins), steps, -1, len(group))
    return mix(paths, model["mixing"]).reshape(len(origins), steps, -1)
