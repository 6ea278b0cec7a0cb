import numpy as np
import pytest
from numpy.testing import assert_allclose

from skfts import FSSAForecaster


@pytest.mark.parametrize("method", ["recurrent", "vector"])
def test_each_group_goes_on_by_itself(method):
    times = np.arange(65)[:, None]
    level = np.tile([10.0, 12, 11], (65, 1))
    cycle = np.sin(2 * np.pi * times / 6 + [0, 1, 2])
    model = FSSAForecaster(12, 3, method=method).fit((level + cycle)[:59])
    parts = model.update((level + cycle)[59:61]).forecast_groups([[0], [1, 2]], 4)
    assert_allclose(parts[0], level[61:])
    assert_allclose(parts[1], cycle[61:], atol=1e-9)
    assert_allclose(model.forecast_groups([range(3)], 4)[0], model.forecast(4))
    with pytest.raises(ValueError, match="only 3 were fitted"):
        model.forecast_groups([[3]])
