"""What the regression forecasters share: features, later steps and learning on."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from .._core.data.fleets import pick
from .._core.data.placement import n_shared_rows
from .._core.data.series import Series
from .._core.estimator.forecasting import place_to_predict
from .._core.estimator.snapshots import valid_state
from .._core.estimator.tags import CurveTags
from .._core.features.calendar_terms import Calendar, fit_calendar
from .._core.features.covariate_terms import fit_scalings
from .._core.features.day_effects import (
    Effects,
    caught_up,
    effects_at,
    fit_effects,
    without_effects,
)
from .._core.stats.ridge import Examples
from .._core.utils.checks import check_int, check_length, check_real, is_auto
from .._core.utils.resources import batch_size
from .._core.utils.typing import Array, CurvesLike
from ..compose._apart import FitsApart
from ..compose._groups import Groups
from ._builder import (
    Builder,
    InputDesign,
    Inputs,
    TargetScale,
    choose_lags,
    first_row,
    fit_target_scale,
)

_STAGES_PER_BATCH = 32
_PROBE_STEPS = 28
_DISTURBANCE = 1e-4

# A model, and what else it takes to go on learning. Each subclass has its own types.
Learnt = tuple[Any, Any]
Stages = dict[int, Learnt]  # Consecutive ones, by their number.
# Gives the examples from one row up to another.
Source = Callable[[int, int], Examples]


@dataclass(frozen=True, eq=False)
class LatestStages:
    """The last few stages of each series, of which the latest has learnt `n_rows`."""

    n_rows: int
    stages: list[Stages]


class FeatureForecaster(FitsApart):
    """A one-step regression for each series, iterated for later steps.

    After the fit it learns again each time that `refit` more rows are observed; the
    rows between are a stage. A subclass supplies `_table`, `_names`, `_learn`,
    `_learn_more` and `_apply`.
    """

    _is_refitted_on_upgrade = True
    _is_pointwise = True  # Whether `_table` is (points, rows, features).
    _effects: Effects = None
    _state: LatestStages | None = None
    holidays: Any
    lags: Any
    period: Any
    level_window: Any
    squash: Any
    refit: Any

    def features(self, X: CurvesLike) -> pd.DataFrame:
        """Return the table from which each curve of `X` is forecast, one step ahead.

        Parameters
        ----------
        X : FDataGrid, FDataBasis, DataFrame or array
            As for `predict`.

        Returns
        -------
        pandas.DataFrame
            The standardised features, by name. A row is a time, or a time and a
            point; for several targets, the series comes first.
        """
        new, (series, rows) = place_to_predict(self, X)
        times = rows if new.labels is None else new.labels
        if self._apart:
            return _features_by_group(self._apart.groups_, new)
        series = without_effects(self._effects_up_to(series, len(series)), series)
        builder = Builder(self._design, series)
        tables: dict[Any, pd.DataFrame] = {}
        for number, name in enumerate(self._layout.series_names):
            past = builder.past(builder.target(number, len(series))[0], rows)
            table, index = self._table(builder.inputs(past, rows, rows)), times
            if self._is_pointwise:
                grid = self._layout.grid
                points = grid[0] if len(grid) == 1 else range(len(table))
                levels = [getattr(times, "name", None), "point"]
                index = pd.MultiIndex.from_product([times, points], names=levels)
            flat = table.transpose(1, 0, 2).reshape(len(index), -1)
            tables[name] = pd.DataFrame(flat, index, self.feature_names_)
        return pd.concat(tables, names=["series"]) if len(tables) > 1 else tables[name]

    def _table(self, inputs: Inputs) -> Array:
        raise NotImplementedError

    def _names(self, inputs: Inputs) -> list[str]:
        raise NotImplementedError

    def _learn(self, source: Source, first: int, stop: int) -> Learnt:
        raise NotImplementedError

    def _learn_more(
        self, learnt: Learnt, source: Source, start: int, stop: int
    ) -> Learnt:
        raise NotImplementedError

    def _apply(self, model: Any, table: Array, step: int = 0) -> Array:
        """Return the scaled forecast of each row at a step, of shape (rows, points)."""
        raise NotImplementedError

    def _steadied(self, learnt: Learnt, growth: Callable[[Any], float]) -> Learnt:
        """Make the later steps stable, given how a model lets a disturbance grow."""
        return learnt

    @property
    def _n_relearnt(self) -> int:
        """How many earlier rows a stage learns again; 0 if it builds on the last."""
        return 0

    def _usual_refit(self, n_curves: int) -> int:
        raise NotImplementedError

    def __sklearn_tags__(self) -> CurveTags:
        tags = super().__sklearn_tags__()
        tags.keeps_learning = is_auto(self.refit) or bool(self.refit)
        return tags

    @property
    def n_lags_(self) -> int:
        """How many earlier curves a forecast reads."""
        return max(self.lags_)

    def _fit_panel(self, series: Series) -> None:
        n, refit = len(series), self.refit
        if is_auto(refit):
            refit = self._usual_refit(n)
        refit = int(refit) if isinstance(refit, bool) else refit
        self.refit_ = check_int(refit, "refit", 0, "'auto'")
        calendar = fit_calendar(series, self.period, self.holidays)
        self._effects = fit_effects(calendar, series, keeps_learning=self.refit_ > 0)
        series = without_effects(self._effects, series)
        self._design = self._fit_design(series, calendar)
        builder, first = Builder(self._design, series), self.n_lags_
        self._fitted, scales = [], []
        for number, scale in enumerate(self._design.targets):
            target, shares = builder.target(number, n)
            if not shares[first:].any():
                name = series.layout.series_names[number]
                raise ValueError(f"Series {name!r} is all NaN after row {first}.")
            row = np.array([first])
            inputs = builder.inputs(builder.past(target, row), row, row)
            self.feature_names_ = self._names(inputs)
            scales.append(replace(scale, reach=2 * max(np.abs(target).max(), 3)))
            source = partial(self._examples, builder, target, shares)
            growth = partial(self._growth, builder, target)
            self._fitted.append(self._steadied(self._learn(source, first, n), growth))
        self._design = replace(self._design, targets=scales)

    def _fit_design(self, series: Series, calendar: Calendar) -> InputDesign:
        self.period_ = calendar["period"]
        self.lags_ = choose_lags(self.lags, self.period_, len(series))
        check_length(len(series), self.n_lags_ + 1, f"lag {self.n_lags_}", "lower lags")
        if self.squash is not None:
            check_real(self.squash, "squash", strict=True, also="None")
        return InputDesign(
            calendar,
            fit_scalings(series, self.period_),
            [fit_target_scale(values) for values in series.panel.transpose(2, 0, 1)],
            self.lags_,
            check_int(self.level_window, "level_window", 0),
            self.squash,
        )

    def _examples(
        self, builder: Builder, target: Array, shares: Array, start: int, stop: int
    ) -> Examples:
        rows = np.arange(start, stop)
        inputs = builder.inputs(builder.past(target, rows), rows, rows)
        scaled = inputs.scaled(target[rows])
        responses = scaled.T[..., None] if self._is_pointwise else scaled[None]
        return Examples(self._table(inputs), responses, shares[rows])

    @property
    def _rows_per_batch(self) -> int:
        n_points = self._layout.n_values // self._layout.n_series
        width = len(self.feature_names_) if self._is_pointwise else 4 * self.n_lags_
        return batch_size(n_points * width)

    def _effects_up_to(self, series: Series, n_read: int) -> Effects:
        n_shared = n_shared_rows(self._history, series)
        return caught_up(self._effects, series, n_shared, n_read)

    def _forecast_panel(self, series: Series, origins: Array, steps: int) -> Array:
        scenarios, series = series.scenarios, series.through(int(origins.max()) + steps)
        if scenarios is not None:  # The design repeats the origin for each.
            origins = origins[:1]
        stages, n_series = self._stages(series, origins), self._layout.n_series
        effects = self._effects_up_to(series, int(origins.max()))
        rows = origins[:, None] + np.arange(steps)
        added = effects_at(effects, series, rows, origins[:, None])
        start, builder, known = self._resumed(series, effects, origins, scenarios)
        n_read, origins = origins.max() - start, builder.terms.in_each(origins - start)
        stages = np.resize(stages, len(origins))
        paths = np.empty((len(origins), steps, self._layout.n_values))
        for number, scale in enumerate(self._design.targets):
            target, shares = builder.target(number, int(n_read))
            replay = self._replay(
                builder, target, shares, known[number], np.unique(stages)
            )
            models = ((stage, learnt[0]) for stage, learnt in replay)
            while batch := dict(islice(models, _STAGES_PER_BATCH)):
                wanted = np.flatnonzero(np.isin(stages, list(batch)))
                for at in np.array_split(
                    wanted, -(-len(wanted) // self._rows_per_batch)
                ):
                    standard = self._iterate(
                        builder, target, batch, stages[at], origins[at], steps, scale
                    )
                    paths[at, :, number::n_series] = (
                        scale.mean + scale.spread * standard
                    )
        return paths + added

    def _iterate(
        self,
        builder: Builder,
        target: Array,
        models: dict[int, Any],
        stages: Array,
        origins: Array,
        steps: int,
        scale: TargetScale,
    ) -> Array:
        """Forecast step by step, each time from the forecasts of the steps before."""
        past = builder.past(target, builder.terms.real(origins))
        paths = np.empty((len(origins), steps, target.shape[1]))
        for step in range(steps):
            inputs = builder.inputs(past, origins + step, origins)
            table, scaled = self._table(inputs), np.empty_like(paths[:, 0])
            for stage in np.unique(stages).tolist():
                in_stage = stages == stage
                scaled[in_stage] = self._apply(models[stage], table[:, in_stage], step)
            if self.squash is not None:  # The way back magnifies without limit.
                limit = self.squash * np.arcsinh(scale.reach / self.squash)
                scaled = np.clip(scaled, -limit, limit)
            paths[:, step] = inputs.unscaled(scaled)
            past = np.concatenate([paths[:, [step]], past[:, :-1]], axis=1)
        return paths

    def _growth(self, builder: Builder, target: Array, model: Any) -> float:
        """Return the factor per step on a small disturbance, by the power method."""
        n = len(target)
        past = builder.past(target, np.array([n]))
        gap = np.random.default_rng(0).standard_normal(past.shape)
        logs = []
        for row in np.resize(np.arange(self.n_lags_, n)[-14:], 2 * _PROBE_STEPS):
            gap *= _DISTURBANCE / np.linalg.norm(gap)
            rows = np.array([row, row])
            inputs = builder.inputs(np.vstack([past, past + gap]), rows, rows)
            plain, moved = inputs.unscaled(self._apply(model, self._table(inputs)))
            gap = np.concatenate([(moved - plain)[None, None], gap[:, :-1]], axis=1)
            if not gap.any():
                return 0.0
            logs.append(np.log(np.linalg.norm(gap) / _DISTURBANCE))
        return float(np.exp(np.mean(logs[_PROBE_STEPS:])))

    def _stages(self, series: Series, origins: Array) -> Array:
        n_new = np.maximum(origins + series.positions[0] - self._n_fitted, 0)
        return n_new // self.refit_ if self.refit_ else 0 * origins

    def _end_of(self, stage: int, series: Series) -> int:
        """Return how many rows of a series a stage has learnt from."""
        return self._n_fitted + stage * self.refit_ - int(series.positions[0])

    def _resumed(
        self,
        series: Series,
        effects: Effects,
        origins: Array,
        scenarios: Array | None = None,
    ) -> tuple[int, Builder, list[Stages]]:
        """Return the first row that matters, a builder from there, and each state."""
        stages = self._stages(series, origins)
        known = [{0: learnt} for learnt in self._fitted]
        if self._state and min(kept := self._state.stages[0]) <= stages.min():
            # Stages beyond these origins are not used, so their rows may differ.
            last_used = min(int(stages.max()), max(kept))
            if self._end_of(last_used, series) <= n_shared_rows(self._history, series):
                known = self._state.stages
        row, latest = int(origins.min()), max(known[0])
        if stages.max() > latest:
            row = min(row, self._end_of(latest, series)) - self._n_relearnt
        start = first_row(self._design, series, row)
        ordinary = without_effects(effects, series[start:])
        return start, Builder(self._design, ordinary, scenarios), known

    def _replay(
        self,
        builder: Builder,
        target: Array,
        shares: Array,
        known: Stages,
        stages: Array,
    ) -> Iterator[tuple[int, Learnt]]:
        """Yield what is learnt by each of some stages, in order."""
        source = partial(self._examples, builder, target, shares)
        stage = max(known)
        learnt = known[stage]
        for wanted in stages.tolist():
            while stage < wanted:
                start = self._end_of(stage, builder.series)
                stage = wanted if self._n_relearnt else stage + 1
                stop = self._end_of(stage, builder.series)
                if shares[start:stop].any() or self._n_relearnt:
                    learnt = self._learn_more(learnt, source, start, stop)
            yield wanted, known.get(wanted, learnt)

    def _update_panel(self, series: Series, n_back: int) -> None:
        self._state = valid_state(self, series, len(series))
        origins = len(series) - np.arange(n_back + 1)
        stages, state = np.unique(self._stages(series, origins)), []
        last = int(stages[-1])
        self._effects = self._effects_up_to(series, len(series))
        _, builder, known = self._resumed(series, self._effects, origins)
        for number, of_series in enumerate(known):
            target, shares = builder.target(number, len(builder.series))
            replay = self._replay(builder, target, shares, of_series, stages)
            # Only the last stage is learnt on from.
            state.append(
                {
                    k: (model, memory if k == last else None)
                    for k, (model, memory) in replay
                }
            )
        self._state = LatestStages(self._end_of(last, series), state)


def _features_by_group(groups: Groups, new: Series) -> pd.DataFrame:
    tables: dict[Any, pd.DataFrame] = {}
    for numbers, model in groups:
        part = pick(new, numbers)
        table, names = model.features(part), part.layout.series_names
        tables |= {name: table.loc[name] if names[1:] else table for name in names}
    return pd.concat(tables, names=["series"])
