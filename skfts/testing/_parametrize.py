"""Pair estimators with the checks that apply to them."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from ..base import BaseForecaster
from . import _any_estimator, _forecasters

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


def _checks_for(estimator: Any) -> list[Check]:
    checks: list[Check] = list(_any_estimator.CHECKS)
    if hasattr(estimator, "transform"):
        checks += _any_estimator.TRANSFORM_CHECKS
    if isinstance(estimator, BaseForecaster):
        checks += _forecasters.CHECKS
    return checks
