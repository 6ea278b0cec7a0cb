import numpy as np
import pytest
from numpy.testing import assert_allclose
from skfda import FDataGrid

from skfts import FSSA, FSSAForecaster, backtest
from skfts._core.stats.bases import trapezoid_weights


@pytest.fixture(scope="module")
def calls(real):
    return FDataGrid(np.sqrt(real("callcenter.csv").values), np.linspace(0, 23, 240))


def test_singular_values_match_rfssa(calls, data_dir):
    path = data_dir / "reference/callcenter_singular_values.csv"
    expected = np.genfromtxt(path, delimiter=",", names=True)["sv_first308"][:15]
    values = FSSA(28, len(expected), 22).fit(calls[:308]).singular_values_
    assert_allclose(values, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("method", "limit"), [("recurrent", 0.569), ("vector", 0.5675)]
)
def test_call_centre_forecasts(calls, data_dir, method, limit):
    model = FSSAForecaster(28, 7, 22, method=method, full_extension=False)
    path = data_dir / f"reference/callcenter_{method}_7.csv"
    forecast = model.fit(calls[:308]).forecast(7).data_matrix[..., 0]
    assert_allclose(forecast, np.loadtxt(path, delimiter=","), atol=1e-6)
    assert backtest(model, calls, 308, window=308).rmse <= limit


@pytest.mark.parametrize("n", [30, 200, 3000], ids=["dense", "gram", "fft"])
def test_decomposition_equals_the_full_svd(rng, n):
    X = rng.normal(size=(n, 6)).cumsum(axis=0)
    root = np.sqrt(trapezoid_weights(np.linspace(0, 1, 6)))
    lagged = np.array([(X * root)[j : j + 10].ravel() for j in range(n - 9)])
    right, values, left = np.linalg.svd(lagged, full_matrices=False)
    model = FSSA(10, 4).fit(X)
    assert_allclose(model.singular_values_, values[:4])
    counts, parts = np.convolve(np.ones(10), np.ones(n - 9)), np.zeros((4, n, 6))
    for j, row in enumerate(right[:, :4] * values[:4]):
        parts[:, j : j + 10] += (row[:, None] * left[:4]).reshape(4, 10, 6)
    parts /= counts[:, None]
    assert_allclose(model.reconstruct([1, 2]), parts[1:3].sum(0) / root, atol=1e-6)
    products = np.einsum("atd,t,btd->ab", parts, counts, parts)
    norms = np.sqrt(np.diag(products))
    assert_allclose(model.w_correlations_, products / np.outer(norms, norms), atol=1e-6)


@pytest.mark.parametrize("method", ["recurrent", "vector"])
@pytest.mark.parametrize("settings", [(20, 4), ()])
def test_finite_rank_series_is_continued(rng, method, settings):
    t = np.arange(130)
    signals = np.column_stack([np.ones(130), t / 50, np.sin(t * 0.9), np.cos(t * 0.9)])
    X = signals @ rng.normal(size=(4, 8))
    forecast = FSSAForecaster(*settings, method=method).fit(X[:120]).forecast(10)
    assert_allclose(forecast, X[120:], rtol=0, atol=1e-8)


@pytest.mark.parametrize("window", [None, 70])
@pytest.mark.parametrize("method", ["recurrent", "vector"])
def test_shared_refits_equal_plain_ones(rng, window, method):
    X = rng.normal(size=(100, 5)) + np.resize(rng.normal(size=(4, 5)), (100, 5))
    model = FSSAForecaster(8, [0, 1, 3], method=method, horizon=2)
    plain = [
        model.fit(X[:origin][-(window or 100) :]).forecast(2)[1]
        for origin in range(89, 99)
    ]
    assert_allclose(backtest(model, X, 90, window).forecasts, plain, atol=1e-7)


@pytest.mark.parametrize(
    ("arguments", "n", "message"),
    [
        ((), 2, "Too few curves"),
        ((30,), 30, "window_length=30 is too long"),
        ((3, 40), 30, "gives only"),
        ((2, 8), 30, "no recurrence"),
        ((5, 2, 9), 30, "exceeds the 4 grid points"),
    ],
)
def test_impossible_settings_are_explained(rng, arguments, n, message):
    with pytest.raises(ValueError, match=message):
        FSSAForecaster(*arguments).fit(rng.normal(size=(n, 4)))
