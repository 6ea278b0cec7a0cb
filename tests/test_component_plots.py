import numpy as np
import pytest
from numpy.testing import assert_allclose
from skfda import FDataGrid

from skfts import FARForecaster, FPCAForecaster, SmoothFPCA
from skfts.datasets import load_departures
from skfts.plotting import plot_components, plot_forecast, plot_surfaces


def test_components_and_scores_are_the_model_s():
    X = load_departures()
    model = FPCAForecaster(4).fit(X)
    above, below = plot_components(model, model.forecast(7), n_components=2)
    assert_allclose(above[0].lines[0].get_ydata(), X.data_matrix.mean(axis=0).ravel())
    assert_allclose(
        above[2].lines[0].get_ydata(), model.components_.data_matrix[1, :, 0]
    )
    past, future = (line.get_ydata() for line in below[2].lines)
    assert_allclose(past, model.transform(X)[:, 1])
    assert_allclose(future, model.transform(model.forecast(7))[:, 1])
    with pytest.raises(ValueError, match="FARForecaster has no mean_"):
        plot_components(FARForecaster().fit(X))


def test_surfaces_share_one_scale(rng):
    X = FDataGrid(rng.normal(size=(30, 5, 3)).cumsum(axis=0))
    forecast = FARForecaster().fit(X[:28]).forecast(2)
    axes = plot_forecast(X[:28], forecast, observed=X[28:])
    images = [[ax.collections[0] for ax in row] for row in axes]
    for row, shown in zip(images, (X[27], forecast[1], X[29]), strict=True):
        assert_allclose(row[1].get_array(), shown.data_matrix[0, ..., 0].T)
    assert len({image.get_clim() for row in images for image in row}) == 1
    assert plot_surfaces(X).shape == (1, 5)
    assert len(plot_components(SmoothFPCA(2).fit(X))[0, 1].collections) == 1
    with pytest.raises(ValueError, match="holds curves"):
        plot_surfaces(np.ones((4, 3)))
