"""The checks of every estimator of curves, and of every `transform`."""

import copy
import pickle
from typing import Any

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.utils import get_tags

from .._core.data.curves import as_curves
from .._core.utils.typing import CurvesLike
from ..base import BaseForecaster
from ._examples import (
    N_CURVES,
    N_TRAIN,
    answers,
    assert_same,
    dated_example,
    example,
    fitted,
    held_out_answers,
    numbers,
    refusal,
)


def check_input_kinds_agree(estimator: Any) -> None:
    """Arrays, grids, frames and bases give one answer; forecasts keep their kind."""
    from skfda import FDataGrid

    basis = _spline_example()
    values = as_curves(basis).values
    grid = np.linspace(0, 1, values.shape[1])
    frame = pd.DataFrame(values, dated_example().index, grid)
    expected = held_out_answers(estimator, values)
    for X in (FDataGrid(values, grid), frame, basis):
        actual, rtol, atol = held_out_answers(estimator, X), 1e-5, 1e-7
        if X is basis:  # It holds only the projection of a curve.
            rtol = atol = 5e-2
            for method, output in actual.items():
                if isinstance(output, type(basis)):
                    layout = as_curves(output).layout
                    expected[method] = layout.wrap(numbers(expected[method]), None)
        assert_same(actual, expected, f"X being a {type(X).__name__}", rtol, atol)
        if isinstance(estimator, BaseForecaster):
            kind = type(actual["predict"])
            assert kind is type(X), f"{type(X).__name__} was forecast as {kind}."


def check_rounding_does_not_matter(estimator: Any) -> None:
    """Noise in the last digit of curves of low rank changes no answer."""
    rng = np.random.default_rng(0)
    X = as_curves(_spline_example()).values
    noisy = X * (1 + 1e-15 * rng.standard_normal(X.shape))
    outputs = held_out_answers(estimator, noisy), held_out_answers(estimator, X)
    assert_same(*outputs, "rounding", 1e-5, 1e-5)


def check_panels(estimator: Any) -> None:
    """Panels on an uneven grid get a finite answer for each row."""
    _check_shape(estimator, (4, 3))


def check_surfaces(estimator: Any) -> None:
    """Surfaces get a finite answer for each row."""
    _check_shape(estimator, (4, 3, 1))


def check_pickle(estimator: Any) -> None:
    """Answers are the same after pickling."""
    X = dated_example()
    model = fitted(estimator, X[:N_TRAIN])
    restored = pickle.loads(pickle.dumps(model))
    assert_same(answers(restored, X), answers(model, X), "pickling")


def check_units_do_not_matter(estimator: Any) -> None:
    """Forecasts follow the units of the values; other output, a power or their log."""
    from skfda import FDataGrid

    def outputs(scale: float, length: float) -> dict[str, CurvesLike]:
        X = FDataGrid(scale * example(), length * np.linspace(1, 2, 9))
        return held_out_answers(estimator, X)

    plain = outputs(1, 1)
    for factor in (1e-6, 1e5):
        scaled, stretched = outputs(factor, 1), outputs(1, factor)
        for method, output in plain.items():
            expected, actual = numbers(output), numbers(scaled[method])
            power = 1.0
            if method == "transform" or not isinstance(estimator, BaseForecaster):
                growth = np.ptp(actual) / np.ptp(expected) if np.ptp(expected) else 1
                power = round(np.log(growth) / np.log(factor), 2)
            actual = actual / factor**power
            if power == 0:  # A logarithm moves by a constant.
                actual -= np.mean(actual - expected)
            message = f"The output of {method} depends on the units."
            assert_allclose(actual, expected, 1e-4, 1e-6, err_msg=message)
            # Whitened curves have a unit integral of variance, whatever the domain.
            if isinstance(output, FDataGrid) and power:
                actual = numbers(stretched[method])
                assert_allclose(actual, expected, 1e-4, 1e-6, err_msg=message)


def check_input_is_not_modified_or_kept(estimator: Any) -> None:
    """No call writes to its input, and no fit shares memory with it."""
    train, test = np.split(example(), [N_TRAIN])
    model = fitted(estimator, train)
    before = copy.deepcopy(answers(model, test))
    assert_array_equal(np.vstack([train, test]), example(), "X was modified.")
    train[:] = 0
    assert_same(answers(model, test), before, "later changes to the fitted array")


def check_bad_input_is_named(estimator: Any) -> None:
    """Errors say where a value is infinite or missing, and if the grid changed."""
    X = example()
    X[4, 7] = np.inf
    with refusal("infinity at row 4, column 7"):
        clone(estimator).fit(X, X[:, 0])
    X[4, 7] = np.nan
    if not get_tags(estimator).input_tags.allow_nan:
        with refusal("NaN at row 4, column 7.*CurveImputer"):
            clone(estimator).fit(X, X[:, 0])
    frame = dated_example()
    model = fitted(estimator, frame)
    with refusal("(grid has|columns or series have) changed"):
        answers(model, frame.set_axis(frame.columns * 2, axis=1))


def check_disorder_is_refused_or_harmless(estimator: Any) -> None:
    """Unsorted and repeated times are errors, unless order means nothing to it."""
    X = pd.DataFrame(example(), np.arange(1900, 1900 + N_CURVES))
    disordered = {"unsorted": X[::-1], "1900 is repeated": X.rename({1901: 1900})}
    for cause, rows in disordered.items():
        try:
            model = fitted(estimator, rows)
        except ValueError as error:
            with refusal(cause):
                raise error
        else:
            expected = answers(fitted(estimator, X), X)
            assert_same(answers(model, X), expected, "the order of rows", 1e-6, 1e-6)


def check_transform_has_no_look_ahead(estimator: Any) -> None:
    """Row i of `transform` reads no row after i."""
    for X in (example(), dated_example()):
        model, future = fitted(estimator, X[:N_TRAIN]), X[N_TRAIN:]
        expected = numbers(model.transform(future))
        for n_kept in (1, 6):
            changed = future.copy()
            changed[n_kept:] = 2 * example(seed=9)[: len(future) - n_kept]
            for rows in (changed, future[:n_kept]):
                actual = numbers(model.transform(rows))[:n_kept]
                message = "transform reads later rows."
                assert_allclose(actual, expected[:n_kept], 1e-9, 1e-9, err_msg=message)


def check_transform_names_its_columns(estimator: Any) -> None:
    """Each column has its own name, and `set_output` gives a frame of the same."""
    X = example()
    model = fitted(estimator, X[:N_TRAIN])
    expected, names = model.transform(X[N_TRAIN:]), model.get_feature_names_out()
    assert len(set(names)) == len(names) == expected.shape[1], f"The names are {names}."
    frame = model.set_output(transform="pandas").transform(X[N_TRAIN:])
    assert isinstance(frame, pd.DataFrame), f"set_output gave {type(frame)}."
    assert_array_equal(frame, expected)


def _spline_example() -> CurvesLike:
    from skfda import FDataBasis
    from skfda.representation.basis import BSplineBasis

    return FDataBasis(BSplineBasis(n_basis=9), example())


def _check_shape(estimator: Any, shape: tuple[int, ...]) -> None:
    from skfda import FDataGrid

    grid = [np.linspace(0, 1, size) ** 2 for size in shape[:-1]]
    outputs = held_out_answers(
        estimator, FDataGrid(example(12).reshape(-1, *shape), grid)
    )
    for method, output in outputs.items():
        assert len(output) == N_CURVES - N_TRAIN, (
            f"{method} changes the number of rows."
        )
        assert np.isfinite(numbers(output)).all(), f"{method} is not finite."
    if isinstance(estimator, BaseForecaster):
        assert outputs["predict"].data_matrix.shape[1:] == shape, "The shape changed."


CHECKS = (
    check_input_kinds_agree,
    check_rounding_does_not_matter,
    check_panels,
    check_surfaces,
    check_pickle,
    check_units_do_not_matter,
    check_input_is_not_modified_or_kept,
    check_bad_input_is_named,
    check_disorder_is_refused_or_harmless,
)
TRANSFORM_CHECKS = (
    check_transform_has_no_look_ahead,
    check_transform_names_its_columns,
)
