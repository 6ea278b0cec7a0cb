"""Study a series, and put together the model that `AutoForecaster` fits on it."""

from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from .._core.data.days import is_yearly
from .._core.data.fleets import pick
from .._core.data.members import RECENT
from .._core.data.series import Series
from .._core.estimator.screening import causes_for
from .._core.estimator.tags import tags_of, with_members
from .._core.features.cycles import read_period, slow_period_of
from .._core.features.logs import in_logs
from .._core.features.outliers import find_outliers
from .._core.stats.period import LONGEST_PERIOD
from .._core.utils.checks import int_or_auto, is_auto
from .._core.utils.typing import Array
from ..base import BaseForecaster
from ..compose._groups import Groupwise
from ..compose._logs import LogScale
from ..compose._outliers import OutlierScreen
from ..compose._shifts import LevelShift
from ..ensemble import EnsembleForecaster
from ..ensemble._trials import first_validation_origin
from ..model_selection._scale import validated_floors
from ..pretrained import PretrainedForecaster
from ._candidates import (
    BATCH,
    FEWEST_POOLED,
    drifts,
    is_large_panel,
    named_candidates,
    pooled_model,
    short_list,
)
from ._pretrained import PretrainedBlend

HALF_LIFE = 90  # Of the errors from which the weights go on learning.
_MOST_STUDIED = 100  # Of the series of a panel.
_MOST_DONORS = 40  # Of the established series, from which the model of new ones learns.


class Composite(NamedTuple):
    """An unfitted model, and the period that it was built for."""

    model: BaseForecaster
    period: int


def composite_for(auto: Any, series: Series) -> Composite:
    """Return a model of any series, by the parameters of an `AutoForecaster`."""
    if auto.candidates is not None:
        return _of_one_group(auto, series)
    every = np.arange(series.layout.n_series)
    totals = series.layout.details.get("totals", ())
    if len(totals) and len(every) >= FEWEST_POOLED:
        # A few totals can afford the full search, which their parts cannot.
        parts = np.setdiff1d(every, totals)
        of_totals = composite_for(auto, pick(series, totals)).model
        of_parts, period = composite_for(auto, pick(series, parts))
        return Composite(Groupwise([(totals, of_totals), (parts, of_parts)]), period)
    if not is_large_panel(series):
        main = _established(series, auto.horizon)
        if 0 < len(main) < len(every):
            model, period = composite_for(auto, pick(series, main))
            return Composite(with_newcomers(auto, series, main, model), period)
    return _of_one_group(auto, series)


def with_newcomers(auto: Any, series: Series, main: Array, model: Any) -> Groupwise:
    """Leave the `main` series to their model, and add a pooled one for the others."""
    donors = main[:: len(main) // (_MOST_DONORS + 1) + 1]
    others = np.setdiff1d(np.arange(series.layout.n_series), main)
    numbers = np.union1d(others, donors)
    pooled = pick(series, numbers)
    # An empty series has no logarithm.
    is_in_logs = _takes_logs(model) and pooled.has_curve.any(axis=0).all()
    settings = clone(auto).set_params(
        pretrained=None, scale="log" if is_in_logs else None
    )
    newcomers = _of_one_group(settings, pooled, is_pooled=True).model
    return Groupwise([(numbers, newcomers), (main, model)])


def _takes_logs(model: Any) -> bool:
    return any(isinstance(part, LogScale) for part in with_members(model))


def _established(series: Series, horizon: int) -> Array:
    """Return the numbers of the series that a search can both fit and judge."""
    is_seen = series.has_curve
    if is_yearly(series):  # Trends do with a few years.
        return np.flatnonzero(is_seen.any(axis=0))
    n_train = first_validation_origin(len(series), horizon)
    early, late = is_seen[:n_train].sum(axis=0), is_seen[n_train:].sum(axis=0)
    is_enough = [n >= min(RECENT, n.max() / 2) for n in (early, late)]
    return np.flatnonzero(is_enough[0] & is_enough[1] & is_seen.any(axis=0))


def _of_one_group(auto: Any, series: Series, is_pooled: bool = False) -> Composite:
    """Return an ensemble, within the wrappers that the series and the user call for."""
    is_default = auto.candidates is None
    is_of_volatility = tags_of(auto).forecasts_volatility
    screens = auto.spikes and not is_of_volatility
    # Candidates that are given were chosen for the curves as they are.
    scale = None if not is_default and is_auto(auto.scale) else auto.scale
    floors = validated_floors(scale, series)
    series = in_logs(series, floors, auto.spikes)
    is_drifting = is_default and drifts(series, floors is not None)
    if is_default and is_large_panel(series):
        # Only the trends of a search suit years, but they take no empty series.
        is_pooled |= not (is_drifting and series.has_curve.any(axis=0).all())

    model: BaseForecaster
    if is_pooled:
        period, is_drifting = _period(auto, series), False
        # The blocks screen themselves, which spares a copy of the panel.
        screens_itself = screens and auto.pretrained is None
        member = pooled_model(period if period > 1 else auto.period).set_params(
            spikes=screens_itself, n_jobs=auto.n_jobs, verbose=auto.verbose
        )
        model = EnsembleForecaster([(BATCH, member)], "equal", horizon=auto.horizon)
        screens &= not screens_itself
    else:
        if screens:
            causes = causes_for(auto, series)
            series = series.without(find_outliers(causes, series, series, 0))
        # Years that are absent by a rule would pass for a period.
        period = _period(auto, series, is_drifting and floors is not None)
        is_drifting &= period == 1
        model = _search(auto, series, period, is_drifting)

    if auto.pretrained is not None:
        pretrained = PretrainedForecaster(
            auto.pretrained, horizon=auto.horizon, verbose=auto.verbose
        )
        model = PretrainedBlend(model, pretrained)
    if screens:
        model = OutlierScreen(model, auto.n_jobs)
    if auto.level_shifts and not (is_of_volatility or is_drifting):
        model = LevelShift(model, period)
    if floors is not None:
        model = LogScale(model, drop_negative=auto.spikes)
    return Composite(model, period)


def _search(
    auto: Any, series: Series, period: int, is_drifting: bool
) -> BaseForecaster:
    """Return the ensemble of the user's candidates, or of a short list."""
    if auto.candidates is None:
        given = int_or_auto(auto.period, "period")
        slow = slow_period(fullest_series(series), period, auto.horizon)
        members, roles = short_list(series, given, period, slow, is_drifting)
    else:
        members, roles = named_candidates(auto.candidates), {}
    return EnsembleForecaster(
        list(members.items()),
        **roles,
        half_life=HALF_LIFE,
        by_step=True,
        standardize=True,
        horizon=auto.horizon,
        on_error="skip",
        n_jobs=auto.n_jobs,
        verbose=auto.verbose,
    )


def _period(auto: Any, series: Series, is_acyclic: bool = False) -> int:
    """Return the user's period, or one that the validation's first fit can learn."""
    if is_acyclic and is_auto(auto.period):
        return 1
    n_train = first_validation_origin(len(series), auto.horizon)
    longest = int(np.clip(n_train // 2 - 1, 1, LONGEST_PERIOD))
    return read_period(auto.period, series, longest)


def slow_period(series: Series, period: int, horizon: int) -> float:
    """Return that of a smooth cycle which the validation's first fit has seen, or 1."""
    return slow_period_of(series, period, first_validation_origin(len(series), horizon))


def fullest_series(series: Series) -> Series:
    """Return the series with the most curves, which stand for a large panel."""
    counts = series.has_curve.sum(axis=0)
    n_studied = min(_MOST_STUDIED, np.sum(counts > 0))
    return pick(series, np.sort(np.argsort(-counts, kind="stable")[:n_studied]))
