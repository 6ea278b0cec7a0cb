"""Several possible futures of the covariates."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ..utils.typing import Array, CurvesLike
from .frames import is_other_frame
from .roles import read_known
from .series import Series


class Scenarios:
    """Equally likely futures of the covariates, such as a weather ensemble.

    Pass it as `known`. `forecast` is then the mean of the forecasts under each, and
    bands, quantiles and sample paths mix them with the model's own error.

    Parameters
    ----------
    knowns : list or dict of FDataGrid, DataFrame or array
        Each is a `known`, as for `forecast`. All have the same rows, and the same seen
        points of the target, if any.

    See Also
    --------
    skfts.preprocessing.covariate_scenarios : Makes them from past years' weather.

    Examples
    --------
    >>> from skfts import RidgeForecaster, Scenarios
    >>> from skfts.datasets import make_demand
    >>> X = make_demand(200, random_state=0)
    >>> model = RidgeForecaster(target="load").fit(X[:-3])
    >>> weather = Scenarios([X[-3:][["temperature"]] + d for d in (-2, 0, 2)])
    >>> len(weather), model.forecast(3, known=weather).shape
    (3, (3, 24))
    """

    def __init__(self, knowns: Iterable[CurvesLike]) -> None:
        is_one = isinstance(knowns, pd.DataFrame) or hasattr(knowns, "dim_codomain")
        if is_one or is_other_frame(knowns) or not isinstance(knowns, Iterable):
            raise ValueError(
                "knowns must be a list with the covariates of each scenario; got one "
                f"{type(knowns).__name__}."
            )
        self.knowns = list(knowns.values() if isinstance(knowns, Mapping) else knowns)
        if not self.knowns:
            raise ValueError("knowns must hold at least one scenario.")

    def __len__(self) -> int:
        return len(self.knowns)

    def __iter__(self) -> Iterator[CurvesLike]:
        return iter(self.knowns)

    def __getitem__(self, number: int) -> CurvesLike:
        return self.knowns[number]

    def __repr__(self) -> str:
        return f"<{len(self)} scenarios>"


def read_scenarios(known: CurvesLike, history: Series) -> tuple[Series, Array | None]:
    """Parse any `known`. Return the mean scenario, and the covariates of each."""
    if isinstance(known, list | tuple) and any(hasattr(k, "columns") for k in known):
        raise ValueError("known is a list of frames. Pass it as Scenarios(known).")
    if not isinstance(known, Scenarios):
        return read_known(known, history), None
    if history.covariates is None:
        raise ValueError(
            "Scenarios are of covariates, but the model was fitted without any. Name "
            "its target, so that the other series are covariates."
        )
    first, *others = each = _read_each(known, history)
    for number, other in enumerate(others, start=1):
        if len(other) != len(first) or not _same_times(first, other):
            raise ValueError(
                f"Scenario {number} runs from {other.time_name(0)} for {len(other)} "
                f"rows, and scenario 0 from {first.time_name(0)} for {len(first)}. "
                "All need the same rows."
            )
        if not np.array_equal(first.values, other.values, equal_nan=True):
            raise ValueError(
                f"Scenarios 0 and {number} differ in the target. They may differ only "
                "in the covariates."
            )
    values = np.array(
        [scenario.covariates.values for scenario in each if scenario.covariates]
    )
    is_shared = (values == values[0]).all(axis=0)  # A mean would round these.
    mean = first.under(np.where(is_shared, values[0], values.mean(axis=0)))
    return mean, values


def _read_each(scenarios: Scenarios, history: Series) -> list[Series]:
    first = scenarios[0]
    if not all(
        isinstance(known, pd.DataFrame)
        and known.columns.equals(first.columns)
        and known.index.equals(first.index)
        for known in scenarios
    ):
        return [read_known(known, history) for known in scenarios]
    # Parsing a frame costs as much as a forecast, and one long frame little more.
    rows, n = read_known(pd.concat(scenarios.knowns), history), len(first)
    parts = (rows[start : start + n] for start in range(0, len(rows), n))
    return [replace(part, stamps=first.index) for part in parts]


def _same_times(one: Series, other: Series) -> bool:
    ours, theirs = one.labels, other.labels
    return ours is theirs or (ours is not None and ours.equals(theirs))
