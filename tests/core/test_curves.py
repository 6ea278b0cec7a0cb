import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from skfda import FDataGrid

from skfts._core.data.curves import as_curves


def test_dot_product_is_the_integral(rng):
    grid = [np.sort(rng.random(size)) for size in (5, 4)]
    values = rng.normal(size=(2, 5, 4, 3))
    Z = as_curves(FDataGrid(values, grid)).coordinates
    product = (values[0] * values[1]).sum(axis=-1)
    assert_allclose(Z[0] @ Z[1], np.trapezoid(np.trapezoid(product, grid[1]), grid[0]))


def test_panel_frame_comes_back_unchanged(rng):
    columns = pd.MultiIndex.from_product([["b", "a"], [0.0, 1.0, 3.0]])
    frame = pd.DataFrame(rng.normal(size=(4, 6)), columns=columns)
    curves = as_curves(frame)
    assert_allclose(curves.values.reshape(4, 3, 2)[:, :, 1], frame["a"])
    pd.testing.assert_frame_equal(curves.wrap(), frame)


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (pd.DataFrame({"day": ["mon"], "1": [1.0]}), "set_index"),
        (pd.DataFrame([[1, 2]], columns=[3, 1]), "increasing"),
        (np.ones((2, 2, 2, 2)), "FDataGrid"),
    ],
)
def test_malformed_input_is_explained(X, message):
    with pytest.raises(ValueError, match=message):
        as_curves(X)
