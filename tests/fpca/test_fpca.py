import numpy as np
import pytest
from numpy.testing import assert_allclose
from skfda import FDataGrid
from skfda.misc.operators import LinearDifferentialOperator
from skfda.misc.regularization import L2Regularization
from skfda.preprocessing.dim_reduction import FPCA
from skfda.representation.basis import BSplineBasis
from statsmodels.tsa.api import SARIMAX, VAR

from skfts import FPCAForecaster, SmoothFPCA
from skfts._core.stats.var import aic_order
from skfts.datasets import make_far
from skfts.fpca._autoregression import least_ffpe, sequential_order


def autoregression(rng, n, *coefficients):
    X = rng.normal(size=(n, 4)) * [3, 2, 1.5, 1]
    for t in range(len(coefficients), n):
        X[t] += sum(c * X[t - lag] for lag, c in enumerate(coefficients, start=1))
    return X - X.mean(axis=0)


@pytest.mark.parametrize("alpha", [0.0, 1e-4])
def test_components_match_scikit_fda(rng, alpha):
    X = FDataGrid(rng.normal(size=(30, 201)).cumsum(axis=1))
    penalty = L2Regularization(
        LinearDifferentialOperator(2), regularization_parameter=alpha
    )
    theirs = FPCA(3, regularization=penalty).fit(X.to_basis(BSplineBasis(n_basis=9)))
    expected = theirs.components_(X.grid_points[0])[..., 0]
    ours = SmoothFPCA(3, 9, alpha=alpha, smoothing=0).fit(X).components_.data_matrix
    for a, b in zip(ours[..., 0], expected, strict=True):
        assert_allclose(a, b * (a @ b) / (b @ b), atol=1e-4)


def test_surface_penalty_spares_planes_and_the_inverse_is_exact(rng):
    x, y = np.meshgrid(np.linspace(0, 1, 8), np.linspace(0, 1, 9), indexing="ij")
    X = FDataGrid(np.tensordot(rng.normal(size=(20, 2)), [x + 1, x - y], 1))
    model = SmoothFPCA(2, (5, 6), alpha=0.1)
    back = model.inverse_transform(model.fit_transform(X))
    assert_allclose(back.data_matrix, X.data_matrix, atol=1e-7)


def test_var_matches_statsmodels():
    X = make_far(120, scenario="B", strength=0.9, random_state=0)
    fpca = SmoothFPCA(3)
    scores = fpca.fit_transform(X)
    expected = VAR(scores).fit(2, trend="n").forecast(scores, 4)
    forecast = FPCAForecaster(3, 2).fit(X).forecast(4)
    assert_allclose(fpca.transform(forecast), expected, atol=1e-10)


def test_ffpe_equals_a_plain_search(rng):
    S, errors = autoregression(rng, 60, 0.3, 0.3), {}
    for p, d in np.ndindex(4, 5):
        if d:
            lags = np.hstack([S[3 - k : 60 - k, :d] for k in range(p + 1)])[:, d:]
            rest = S[3:, :d] - lags @ np.linalg.pinv(lags) @ S[3:, :d]
            factor = (57 + p * d) / (57 - p * d)
            errors[p, d] = factor * np.sum(rest**2) + np.sum(S[3:, d:] ** 2)
    assert least_ffpe(S, range(4), range(1, 5)) == min(errors, key=errors.get)


@pytest.mark.parametrize("rule", [sequential_order, aic_order])
@pytest.mark.parametrize("coefficients", [(), (0.6,), (0.3, 0.4)])
def test_order_rules_find_the_order(rng, rule, coefficients):
    found = [rule(autoregression(rng, 300, *coefficients), 4) for _ in range(20)]
    assert found.count(len(coefficients)) >= 16


def test_bosq_is_close_to_least_squares(rng):
    X = autoregression(rng, 3000, 0.6)
    bosq, plain = (FPCAForecaster(4, 1, m).fit(X).coef_ for m in ("bosq", "var"))
    assert_allclose(bosq, plain, atol=0.01)


def test_arima_matches_statsmodels(rng):
    y = np.cumsum(1 + rng.normal(size=80))
    model = FPCAForecaster(1, (1, 1, 0), "arima", period=1).fit(np.outer(y, [1, 1]))
    expected = SARIMAX(y, order=(1, 1, 0), trend="c").fit(disp=False).forecast(5)
    assert_allclose(model.forecast(5)[:, 0], expected, atol=1e-2)


@pytest.mark.parametrize("family", ["arima", "ets"])
def test_univariate_models_follow_a_cycle_causally(rng, family):
    signal = np.outer(np.resize([0, 3, 1, -4], 88), [1, 2, 3])
    X = signal + 0.1 * rng.normal(size=signal.shape)
    model = FPCAForecaster(1, score_model=family, decay=0.02).fit(X[:80])
    assert model.period_ == 4
    assert_allclose(model.forecast(8), signal[80:], atol=0.3)
    assert_allclose(model.predict(X)[80], model.forecast(1)[0])
