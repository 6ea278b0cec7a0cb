"""Pair estimators with the checks that apply to them."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import product
from typing import Any

from ..base import BaseForecaster
from . import _any_estimator, _forecasters
from ._situations import SITUATIONS
from ._verdicts import check_situation, wrappers_of

Check = Callable[[Any], None]


def parametrize_with_contract(
    estimators: Iterable[Any],
    *,
    expected_failed_checks: Callable[[Any], Mapping[str, str]] | None = None,
) -> Any:
    """Make a pytest test run each check of the contract on each estimator.

    It is used as :func:`~sklearn.utils.estimator_checks.parametrize_with_checks` is,
    and checks what that cannot: no look-ahead, the same answer from every kind of
    input and in any units, clear errors, pickling, and that `predict`, `forecast`,
    `update` and :func:`~skfts.model_selection.backtest` agree. Each check fits clones
    on 70 positive curves.

    Parameters
    ----------
    estimators : list of estimators
        Instances of :class:`~skfts.BaseForecaster`, or other skfts estimators.
    expected_failed_checks : callable, optional
        Takes an estimator to a dict from the names of checks to the reasons why it
        fails them. Those are marked ``xfail``.

    Returns
    -------
    pytest.MarkDecorator
        It supplies the arguments `estimator` and `check`.

    Examples
    --------
    >>> from skfts import NaiveForecaster
    >>> from skfts.testing import parametrize_with_contract
    >>> @parametrize_with_contract([NaiveForecaster("drift")])
    ... def test_contract(estimator, check):
    ...     check(estimator)
    """
    import pytest

    cases = []
    for estimator in estimators:
        if isinstance(estimator, type):
            raise ValueError(
                f"Pass an instance of {estimator.__name__}, not the class."
            )
        reasons = expected_failed_checks(estimator) if expected_failed_checks else {}
        for check in _checks_for(estimator):
            name = check.__name__
            marks = [pytest.mark.filterwarnings("ignore::UserWarning")]
            if name in reasons:
                marks.append(pytest.mark.xfail(reason=reasons[name]))
            label = f"{type(estimator).__name__}-{name}"
            cases.append(pytest.param(estimator, check, marks=marks, id=label))
    return pytest.mark.parametrize(("estimator", "check"), cases)


def parametrize_with_situations(
    estimators: Iterable[Any],
    *,
    seeds: Iterable[int] = (0,),
    expected_failed_checks: Callable[[Any], Mapping[str, str]] | None = None,
) -> Any:
    """Make a pytest test put each estimator, alone and wrapped, in awkward situations.

    They are gaps, empty rows, a late series, a gap in a covariate, a spike,
    intermittent counts, no noise, holidays, and a panel reordered or rescaled. In each,
    the result must be near that on the clean data, or a warning or an error must name
    the cause. A forecaster also runs in a pipeline, an ensemble, `AutoForecaster`,
    bands and a coarse grid, and an invertible transformer in a pipeline. A case that
    cannot apply is skipped, with the reason.

    Parameters
    ----------
    estimators : list of estimators
        Instances of :class:`~skfts.BaseForecaster`, or other skfts estimators.
    seeds : list of int, default=(0,)
        Each gives other data, of 98 curves.
    expected_failed_checks : callable, optional
        Takes an estimator to a dict from the names of situations, such as "a_spike",
        to the reasons why it fails them. Those are marked ``xfail``.

    Returns
    -------
    pytest.MarkDecorator
        It supplies the arguments `estimator` and `check`.

    Examples
    --------
    >>> from skfts import NaiveForecaster
    >>> from skfts.testing import parametrize_with_situations
    >>> @parametrize_with_situations([NaiveForecaster("drift")])
    ... def test_situations(estimator, check):
    ...     check(estimator)
    """
    import pytest

    cases, seeds = [], list(seeds)
    for estimator in estimators:
        reasons = expected_failed_checks(estimator) if expected_failed_checks else {}
        for wrapper, seed in product(wrappers_of(estimator), seeds):
            clean_results: dict[Any, Any] = {}
            for make in SITUATIONS:
                name = make.__name__
                check = partial(check_situation, wrapper, make, seed, clean_results)
                marks = (
                    [pytest.mark.xfail(reason=reasons[name])] if name in reasons else []
                )
                label = f"{type(estimator).__name__}-{wrapper}-{name}-{seed}"
                cases.append(pytest.param(estimator, check, marks=marks, id=label))
    return pytest.mark.parametrize(("estimator", "check"), cases)


def _checks_for(estimator: Any) -> list[Check]:
    checks: list[Check] = list(_any_estimator.CHECKS)
    if hasattr(estimator, "transform"):
        checks += _any_estimator.TRANSFORM_CHECKS
    if isinstance(estimator, BaseForecaster):
        checks += _forecasters.CHECKS
    return checks
