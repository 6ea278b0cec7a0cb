"""FAR and FPCA: Tables 2 to 5 of Wen's thesis, real data, speed and memory."""

import time
import warnings

import numpy as np
from skfda import FDataGrid
from skfda.preprocessing.dim_reduction import FPCA

from skfts import FARForecaster, FPCAForecaster, NaiveForecaster, SmoothFPCA, backtest
from skfts._core.stats.bases import grid_points, grid_weights
from skfts.datasets import make_far
from skfts.far._solver import Problem, kernel_spectrum, on_unit_axis, rotate
from skfts.far._trace import cross_validate, solve_trace
from skfts.metrics import mise

from ._harness import draws, isolated, load, run, seconds, table

# (scenario, q, points per axis, T, kappa): MISE and 100 PE of F2, then Tr, then ANH.
TABLE_2 = {
    ("A", 6, 20, 100, 0.2): (1.373, 2.198, 0.898, 2.141),
    ("A", 6, 20, 100, 0.5): (0.274, 2.231, 0.316, 2.271),
    ("A", 6, 20, 100, 0.8): (0.106, 2.350, 0.066, 2.315),
    ("B", 6, 20, 100, 0.2): (2.066, 2.228, 1.958, 2.120),
    ("B", 6, 20, 100, 0.5): (0.587, 2.226, 0.742, 2.226),
    ("B", 6, 20, 100, 0.8): (0.307, 2.206, 0.349, 2.237),
    ("A", 12, 20, 400, 0.2): (0.809, 4.299, 0.715, 4.276),
    ("A", 12, 20, 400, 0.5): (0.150, 4.365, 0.417, 4.611),
    ("A", 12, 20, 400, 0.8): (0.078, 4.365, 0.343, 6.065),
    ("B", 12, 20, 400, 0.2): (1.368, 4.224, 1.112, 4.212),
    ("B", 12, 20, 400, 0.5): (0.416, 4.327, 1.088, 4.400),
    ("B", 12, 20, 400, 0.8): (0.154, 4.306, 0.923, 4.668),
    ("A", 21, 40, 400, 0.2): (0.976, 7.534, 0.833, 7.414),
    ("A", 21, 40, 400, 0.5): (0.231, 7.769, 0.340, 7.988),
    ("A", 21, 40, 400, 0.8): (0.080, 7.794, 0.308, 9.315),
    ("B", 21, 40, 400, 0.2): (1.009, 7.386, 1.065, 7.259),
    ("B", 21, 40, 400, 0.5): (0.653, 7.512, 3.342, 7.601),
    ("B", 21, 40, 400, 0.8): (0.268, 7.591, 3.698, 7.925),
}
TABLE_3 = {
    ("A", 6, 20, 100, 0.2): (1.386, 2.191, 0.970, 2.144, 0.882, 2.154),
    ("A", 6, 20, 100, 0.5): (0.278, 2.138, 0.232, 2.137, 0.312, 2.209),
    ("A", 6, 20, 100, 0.8): (0.113, 2.399, 0.083, 2.392, 0.086, 2.418),
    ("B", 6, 20, 100, 0.2): (2.077, 2.166, 1.529, 2.138, 1.532, 2.143),
    ("B", 6, 20, 100, 0.5): (0.741, 2.163, 0.741, 2.160, 0.845, 2.202),
    ("B", 6, 20, 100, 0.8): (0.222, 2.265, 0.195, 2.266, 0.296, 2.267),
    ("A", 12, 20, 400, 0.2): (0.871, 4.249, 0.635, 4.260, 0.715, 4.286),
    ("A", 12, 20, 400, 0.5): (0.152, 4.495, 0.137, 4.458, 0.454, 4.803),
    ("A", 12, 20, 400, 0.8): (0.081, 4.287, 0.079, 4.221, 0.338, 5.731),
    ("B", 12, 20, 400, 0.2): (1.388, 4.173, 1.025, 4.169, 1.062, 4.174),
    ("B", 12, 20, 400, 0.5): (0.388, 4.412, 0.329, 4.380, 1.341, 4.535),
    ("B", 12, 20, 400, 0.8): (0.154, 4.122, 0.166, 4.129, 0.737, 4.746),
}
TABLES_4_AND_5 = {
    ("A", 6, 6, 100, 0.5): (0.835, 2.445, 0.835, 2.455, 1.573, 2.732),
    ("A", 6, 6, 100, 0.8): (0.833, 2.403, 0.833, 2.405, 1.216, 4.200),
    ("A", 6, 10, 400, 0.5): (0.812, 2.299, 0.812, 2.298, 1.003, 3.063),
    ("A", 6, 10, 400, 0.8): (0.803, 2.381, 0.803, 2.381, 0.923, 6.664),
    ("A", 36, 6, 400, 0.5): (0.964, 15.9, 0.964, 16.2, 0.967, 19.0),
    ("A", 36, 6, 400, 0.8): (0.966, 15.8, 0.965, 15.7, 0.961, 27.1),
    ("A", 36, 10, 400, 0.5): (0.963, 14.7, 0.964, 14.7, 0.999, 18.9),
    ("A", 36, 10, 400, 0.8): (0.962, 16.1, 0.963, 16.1, 0.993, 46.4),
    ("C", 6, 6, 100, 0.5): (0.892, 2.381, 0.597, 2.341, 3.705, 2.350),
    ("C", 6, 6, 100, 0.8): (0.436, 2.297, 0.329, 2.252, 1.414, 2.268),
    ("C", 6, 10, 400, 0.5): (0.576, 2.361, 0.449, 2.341, 2.824, 2.342),
    ("C", 6, 10, 400, 0.8): (0.247, 2.394, 0.208, 2.382, 2.512, 2.382),
    ("C", 36, 6, 400, 0.8): (0.715, 15.7, 0.711, 15.6, 1.002, 15.6),
    ("C", 36, 6, 400, 1.0): (0.777, 16.0, 0.775, 16.0, 1.002, 16.0),
    ("C", 36, 10, 400, 0.8): (0.822, 14.0, 0.819, 14.0, 3.163, 14.0),
    ("C", 36, 10, 400, 1.0): (0.839, 14.8, 0.837, 14.8, 2.062, 14.6),
}
MODELS = {
    "F2": FARForecaster(),
    "Tr": FARForecaster(penalty="trace"),
    "ANH": FPCAForecaster(order=1),
}
AS_PRINTED = {
    "F2 as printed": FARForecaster(alpha="gcv", kernel="gaussian", bandwidth=0.1),
    "Tr, its kernel": FARForecaster(penalty="trace", kernel="gaussian", bandwidth=0.1),
}


def one_draw(seed, setting, names, surfaces):
    scenario, q, n_points, n, kappa = setting
    X, operator = make_far(
        n + n // 5,
        n_points,
        scenario=scenario,
        n_basis=q,
        strength=kappa,
        surfaces=surfaces,
        return_operator=True,
        random_state=[seed, q, n_points, int(10 * kappa), ord(scenario)],
    )
    grid = (np.linspace(0, 1, 25 if surfaces else 101),) * X.dim_domain
    points, results = grid_points(grid), []
    for name in names:
        model = (MODELS | AS_PRINTED)[name].fit(X[:n])
        if name == "ANH":
            functions = model.components_(points)[..., 0]
            estimate = functions.T @ model.coef_[0] @ functions
        else:
            estimate = model.evaluate_operator(points, points)
        error = mise(operator(points, points), estimate, grid_weights(grid))
        results += [error, 100 * model.score(X[n:]) ** 2]
    return results


def reproduce(printed, names, surfaces=False):
    def rows():
        for setting, values in printed.items():
            ours = draws(one_draw, 20, setting, names, surfaces)
            pairs = zip(ours.mean(axis=0), values, strict=True)
            # Both means are of 20 draws, so their difference has twice the variance.
            errors = ours.std(axis=0, ddof=1) * np.sqrt(2 / 20)
            worst = ((ours.mean(axis=0) - values)[1::2] / errors[1::2]).max()
            cells = (f"{a:.3g} ({b:.3g})" for a, b in pairs)
            yield ", ".join(map(str, setting)), *cells, f"{worst:+.1f}"

    columns = (f"{name} {what}" for name in names for what in ("MISE", "100 PE"))
    table(["Scenario, q, points, T, kappa", *columns, "Worst PE, in SE"], rows())


def table2():
    """Means of 20 draws, with the printed values in brackets."""
    reproduce(TABLE_2, ["F2", "ANH"])


def table3():
    """As Table 2, with the trace norm."""
    reproduce(TABLE_3, list(MODELS))


def tables45():
    """Surfaces; points are per axis."""
    reproduce(TABLES_4_AND_5, list(MODELS), surfaces=True)


def scenario_c():
    """With the thesis's Gaussian kernel of width 0.1, and GCV for FAR-F2."""
    printed = {key: row[:4] for key, row in TABLES_4_AND_5.items() if key[0] == "C"}
    reproduce(printed, list(AS_PRINTED), surfaces=True)


def real():
    """One-step RMSE, refitted at each origin except on the images."""
    pm10 = np.sqrt(load("graz_pm10.csv"))
    sweden = np.log(load("sweden_male_mortality.csv"))
    images = FDataGrid(load("jambi_ndvi_images.csv.gz").to_numpy().reshape(-1, 33, 33))
    roots = np.sqrt(load("callcenter.csv"))
    basic = [NaiveForecaster(), FARForecaster(), FPCAForecaster()]
    more = [FARForecaster(alpha="gcv"), FARForecaster(penalty="trace")]
    cases = [
        ("root PM10, days 153-182", pm10, (152,), [*basic, *more]),
        ("root PM10, days 153-182", pm10, (152,), [FPCAForecaster(score_model="bosq")]),
        (
            "log Sweden, window of 50",
            sweden,
            (50, 50),
            [FPCAForecaster(3, score_model=m) for m in ("arima", "ets")],
        ),
        (
            "root calls, days 309-365",
            roots,
            (308, None, 0),
            [FPCAForecaster(score_model="arima", n_basis=22)],
        ),
        ("Jambi images, last 45", images, (403, None, 0), basic),
    ]
    rows = (
        (name, f"`{model}`", backtest(model, X, *where, n_jobs=-1, verbose=False).rmse)
        for name, X, where, models in cases
        for model in models
    )
    table(["Data", "Model", "RMSE"], rows)


def accelerated_gradient(problem, alpha, objective, goal, limit):
    """Return the time to reach the goal by the method of Ji and Ye, or the limit."""
    curvature, pull = 2 * problem.scales**2, 2 * problem.scales * problem.projected
    step, momentum = 1 / curvature.max(), 1.0
    B = ahead = np.zeros_like(pull)
    spent = 0.0
    while objective(B) > goal and spent < limit:
        start = time.perf_counter()
        for _ in range(10):
            U, s, Vt = np.linalg.svd(ahead - step * (curvature * ahead - pull), False)
            new = U * np.maximum(s - step * alpha, 0) @ Vt
            following = (1 + np.sqrt(1 + 4 * momentum**2)) / 2
            ahead, B, momentum = (
                new + (momentum - 1) / following * (new - B),
                new,
                following,
            )
        spent += time.perf_counter() - start
    return spent


def trace_race(n_basis, n_points, kernel, width):
    X = make_far(400, n_points, n_basis=n_basis, strength=0.8, random_state=0)
    values, grid = X.data_matrix[..., 0], tuple(X.grid_points)
    spectrum = kernel_spectrum(kernel, width, grid, 1)
    rotated = rotate(values - values.mean(0), grid_weights(grid), spectrum, np.ones(1))
    problem, alpha = Problem.of(*rotated), cross_validate(*rotated)

    def objective(B):
        loss = np.sum((problem.projected - problem.scales * B) ** 2)
        return loss + alpha * np.linalg.norm(B, "nuc")

    def ours():
        return solve_trace(problem, alpha, FARForecaster().tol, 5000).B

    theirs = accelerated_gradient(
        problem, alpha, objective, objective(ours()) * (1 + 1e-6), 10
    )
    stopped = " (stopped short)" if theirs >= 10 else ""
    name = f"FAR-Tr, q = {n_basis}, {kernel}"
    return name, seconds(ours), f"accelerated gradient{stopped}", theirs


def many_surfaces():
    X = make_far(400, 64, surfaces=True, n_basis=20, random_state=0)
    X.data_matrix += np.random.default_rng(0).normal(0, 0.05, X.data_matrix.shape)
    return seconds(lambda: FARForecaster().fit(X).forecast(2), 1)


def speed():
    """Seconds against a baseline in the same run, and memory."""
    rng, rows = np.random.default_rng(0), []
    for n, n_points in [(400, 100), (1000, 400), (200, 1000)]:
        X = rng.standard_normal((n + 1, n_points)).cumsum(axis=1)
        X, grid = X[1:] + 0.5 * X[:-1], np.linspace(0, 1, n_points)
        K = on_unit_axis("bernoulli", None, grid, grid)
        ours = seconds(lambda X=X: FARForecaster(kernel="bernoulli").fit(X), 7)
        needed = seconds(
            lambda X=X, K=K: (np.linalg.eigh(K), np.linalg.svd(X, False)), 7
        )
        rows.append((f"FAR-F2, {n} x {n_points}", ours, "eigh and thin SVD", needed))
    for size in [(6, 20), (12, 20), (21, 40)]:
        rows.append(trace_race(*size, "bernoulli", None))
    rows.append(trace_race(12, 20, "gaussian", 0.1))
    X = FDataGrid(rng.standard_normal((200, 3000)).cumsum(axis=1))
    ours, theirs = (seconds(lambda m=m: m(5).fit(X), 2) for m in (SmoothFPCA, FPCA))
    rows.append(("SmoothFPCA, 200 x 3000", ours, "scikit-fda FPCA", theirs))
    header = ["Task", "Seconds", "Baseline", "Its seconds", "Baseline / ours"]
    table(header, ((*row, row[3] / row[1]) for row in rows))
    print(
        "\n400 surfaces of 64 x 64: {:.1f} s, {:.0f} MB.".format(
            *isolated(many_surfaces)
        )
    )


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "The time labels")
    run(table2, table3, tables45, scenario_c, real, speed)
