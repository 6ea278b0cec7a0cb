import numpy as np
import pytest
from numpy.testing import assert_allclose
from skfda import FDataGrid
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics.pairwise import laplacian_kernel, rbf_kernel

from skfts import FARForecaster, FPCAForecaster, backtest
from skfts._core.stats.bases import trapezoid_weights
from skfts.datasets import make_far
from skfts.far._solver import Problem, beats, leave_one_out, solve_ridge, tamest

GRID = np.array([0, 0.1, 0.35, 0.5, 0.8, 1])
K = laplacian_kernel(GRID[:, None])
ROOT = (lambda d, U: U * np.sqrt(d) @ U.T)(*np.linalg.eigh(K))


@pytest.fixture
def centred(rng):
    values = rng.normal(size=(40, 6))
    for t in range(1, 40):
        values[t] += 0.6 * values[t - 1, ::-1]
    return values - values.mean(axis=0)


def fit(values, **options):
    return FARForecaster(kernel=laplacian_kernel, **options).fit(
        FDataGrid(values, GRID)
    )


@pytest.mark.parametrize("alphas", [[0.05], [0.05, 0.4]])
def test_frobenius_equals_the_kronecker_solve(centred, alphas):
    order = len(alphas)
    smooth = ROOT @ (centred * trapezoid_weights(GRID)).T
    Z = np.vstack([smooth[:, order - lag : -lag] for lag in range(1, order + 1)])
    design = np.kron(Z.T, ROOT)
    normal = design.T @ design + np.diag(np.repeat(alphas, 36))
    W = np.linalg.solve(normal, design.T @ centred[order:].ravel()).reshape(-1, 6).T
    model = fit(centred, order=order, alpha=alphas)
    fitted = model.predict(centred)[order:]
    assert_allclose(fitted, (ROOT @ W @ Z).T, atol=1e-10)
    points = np.array([0.05, 0.61, 0.9])
    k = np.linalg.solve(ROOT, laplacian_kernel(GRID[:, None], points[:, None]))
    for lag, block in enumerate(np.split(W, order, axis=1), start=1):
        operator = model.evaluate_operator(points, points, lag)
        assert_allclose(operator, k.T @ block @ k, atol=1e-9)


def test_trace_is_optimal_and_matches_proximal_gradient(centred):
    alpha = 2.0
    Z, Y = ROOT @ (centred[:-1] * trapezoid_weights(GRID)).T, centred[1:].T
    step = 0.5 / (np.linalg.norm(ROOT, 2) * np.linalg.norm(Z, 2)) ** 2
    W = np.zeros((6, 6))
    for _ in range(60_000):
        U, s, Vt = np.linalg.svd(W + 2 * step * ROOT @ (Y - ROOT @ W @ Z) @ Z.T)
        W = U * np.maximum(s - step * alpha, 0) @ Vt
    model = fit(centred, penalty="trace", alpha=alpha, tol=1e-12)
    ours = np.linalg.solve(ROOT, np.linalg.solve(ROOT, model.evaluate_operator()).T).T
    assert_allclose(ours, W, atol=1e-4)
    assert 0 < model.rank_ == np.linalg.matrix_rank(W) < 6
    pull = 2 * ROOT @ (Y - ROOT @ ours @ Z) @ Z.T
    assert np.linalg.norm(pull, 2) <= alpha * (1 + 1e-4)
    assert_allclose(np.vdot(pull, ours), alpha * np.linalg.norm(ours, "nuc"), 1e-4)
    with pytest.warns(ConvergenceWarning):
        fit(centred, penalty="trace", alpha=alpha, max_iter=2)


def test_leave_one_out_equals_refitting(rng):
    # The closed form also charges for the mean, a share of 1 / n.
    features, targets = rng.normal(size=(2, 600, 3))
    root = np.array([1, 0.5, 0.1])
    errors = leave_one_out(Problem.of(features, targets, root), 3.0)
    rest = Problem.of(features[1:], targets[1:], root)
    residual = targets[0] - features[0] @ rest.right.T @ solve_ridge(rest, 3.0) * root
    assert_allclose(errors[0], residual @ residual * (1 + 1 / 600) ** 2, rtol=1e-4)


def test_product_kernel_equals_the_full_matrix():
    X = make_far(60, 5, surfaces=True, strength=0.8, random_state=0)
    product = FARForecaster(alpha=0.01, kernel="gaussian", bandwidth=0.25).fit(X)
    full = FARForecaster(alpha=0.01, kernel=lambda x, y: rbf_kernel(x, y, 8)).fit(X)
    assert_allclose(product.evaluate_operator(), full.evaluate_operator(), atol=1e-8)


def test_order_and_radius_are_recovered(rng):
    X = rng.normal(size=(600, 5))
    for t in range(3, 600):
        X[t] += 0.7 * X[t - 3]
    model = FARForecaster("auto").fit(X)
    assert model.order_ == 3
    assert model.spectral_radius_ == pytest.approx(0.7 ** (1 / 3), abs=0.04)


@pytest.mark.parametrize(
    "model", [FARForecaster(), FARForecaster(penalty="trace"), FPCAForecaster()]
)
def test_white_noise_gives_the_mean(rng, model):
    X = 5 + rng.normal(size=(200, 12))
    assert_allclose(model.fit(X).forecast(2), [X.mean(axis=0)] * 2, atol=0.15)


@pytest.mark.parametrize("model", [FARForecaster(), FPCAForecaster()])
def test_real_data(real, model):
    assert backtest(model, np.sqrt(real("graz_pm10.csv")), 152).rmse <= 1.20
    images = FDataGrid(real("jambi_ndvi_images.csv.gz").values.reshape(-1, 33, 33))
    last_image = np.diff(images.data_matrix[399:], axis=0).std()
    assert backtest(model, images, 400, refit=False).rmse < last_image


@pytest.mark.parametrize(
    ("penalty", "n_curves", "n_points", "seed"),
    [("frobenius", 400, 10, 0), ("trace", 100, 6, 7)],
)
def test_the_search_passes_over_a_wild_operator(penalty, n_curves, n_points, seed):
    # On these draws the least held-out error has over five times the true size.
    X, operator = make_far(
        n_curves * 6 // 5,
        n_points,
        scenario="C",
        strength=0.5,
        surfaces=True,
        return_operator=True,
        random_state=[seed, 6, n_points, 5, ord("C")],
    )
    between = np.random.default_rng(0).uniform(size=(300, 2))
    model = FARForecaster(penalty=penalty).fit(X[:n_curves])
    size = np.linalg.norm(model.evaluate_operator(between, between))
    assert size < 2 * np.linalg.norm(operator(between, between))


@pytest.mark.parametrize(("extra", "expected"), [(2.0, 1), (30.0, 0)])
def test_a_tamer_operator_must_cost_little(extra, expected):
    best = np.ones(100)
    rival = best + extra * np.eye(100)[0] - 0.01  # One bad day is no clear loss.
    assert not beats(best, rival)
    assert tamest(0, [best, rival], [10.0, 1.0].__getitem__) == expected
