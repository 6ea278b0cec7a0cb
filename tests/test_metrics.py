import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.metrics import mean_absolute_error, mean_squared_error

from skfts import metrics


def test_errors_equal_their_definitions(rng):
    a, b = rng.normal(size=(2, 6, 5))
    assert_allclose(metrics.rmse(a, b) ** 2, mean_squared_error(a, b))
    assert_allclose(metrics.mae(a, b), mean_absolute_error(a, b))
    ratios = np.trapezoid((a - b) ** 2) / np.trapezoid(a**2)
    assert_allclose(metrics.relative_error(a, b), np.sqrt(ratios).mean())


def test_lengths_must_match():
    with pytest.raises(ValueError, match="2 curves, but y_pred has 1"):
        metrics.rmse([[1], [2]], [[1]])
