"""The code of the README and the manual is right. The docs build runs the gallery."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import trapezoid

from skfts import metrics

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
CODE = {
    page.relative_to(ROOT).as_posix(): "\n".join(blocks)
    for page in PAGES
    if (blocks := re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.S))
}


def close(actual, expected):
    return np.allclose(actual, expected, rtol=1e-6)


# What each page's text claims of its variables.
CLAIMS = {
    "README.md": [
        "Path('forecast.png').stat().st_size",
        "coverage(test, *band) > 0.5",
    ],
    "docs/tutorial.md": [
        "curves.shape == (365, 24) and week.index.equals(test.index[:7])",
        "-AutoForecaster().fit(train).score(test) < -0.9 * naive.score(test)",
        "0.7 < coverage(test, *bands.predict_interval(test))",
        "len(Path('tomorrow.csv').read_text().splitlines()) == 25",
    ],
    "docs/covariates.md": [
        "rmse(make_demand(400, random_state=0)['load'][-1:].values, curve.values) < 30",
        "worth['increase']['temperature'] > 0.2",
        "len(Path('tomorrow.csv').read_text().splitlines()) == 25",
    ],
    "docs/explaining.md": [
        "close(sum(parts.values()), model.forecast(7, weather))",
        "parts['holidays'].loc['2023-07-04'].mean() < -30",
        "close(values['error'].abs().mean(), result.mae) and test.pvalue < 0.01",
    ],
    "docs/papers.md": ["max(errors, key=errors.get) == 'FSSAForecaster'"],
    "docs/daily.md": [
        "close(tomorrow, model.fit(X[:100]).predict(X)[110:111])",
    ],
    "docs/fleets.md": [
        "list(answer) == ['unique_id', 'ds', 'y'] and len(answer) == 72",
        "rmse(load[-1:], curves) < 40 and model.residuals().shape[1] == 4 * 24",
        "close(week['all'], week['north'] + week['east'] + week['south'])",
    ],
    "docs/scenarios.md": [
        "(np.diff(fan, axis=0) >= 0).all() and paths.shape == (1000, 7, 24)",
        "0.8 < np.mean((tested[0] < later) & (later < tested[-1])) < 0.97",
        "close(hours.sum(), paths.sum(axis=(1, 2)))",
        "close(curves.iloc[0, :10], later.iloc[0, :10])",
    ],
    "docs/far_ahead.md": [
        "0.83 < coverage(later['load'], low, high, simultaneous=False) < 0.97",
        # The first days are at New Year, and wide for that.
        "np.ptp(wider, axis=0)[6].mean() > 1.3 * np.ptp(wider, axis=0)[2].mean()",
        "totals.min() < later['load'][:14].values.sum() < totals.max()",
    ],
    "docs/mortality.md": [
        "Path('rates.png').stat().st_size",
        "model.forecaster_.scale_ == 'log' and (forecast > 0).all(axis=None)",
        "((low < central) & (central < high)).all(axis=None)",
        "poisson.drift_ < 0 and close(poisson.bx_.sum(), 1)",
        "(together['male'] > together['female']).all(axis=None)",
    ],
    "docs/curves.md": [
        "rmse(load.values, whole) < 0.3 * load.values.std()",
        "error < 0.6 * load.values.std() and tomorrow.sample_names == ('2022-07-20',)",
        "paths.min() >= 0 and close(trapezoid(paths, grid), 1)",
        "rmse(fssa.forecast(7), level + rest) < 0.1 * load.values.mean()",
    ],
    "docs/changes.md": [
        "330 <= row < 335",
        "abs(spread.change_points_ - 200).min() <= 3 and spread.pvalues_.min() < 1e-6",
        "abs(dynamics.change_points_ - 150).max() <= 3",
        "abs(shared.change_points_ - 149).max() <= 3 and shared.coef_.shape[0] == 2",
    ],
    "docs/scikit_learn.md": [
        "(week.dim_domain, week.dim_codomain, len(week)) == (1, 2, 7)",
        "found.best_score_ > 0.9",
        "regressor.regressor_[-1].coef_.shape == (26,)",
        "errors.max() < table.std() and by_hour.importances_mean.max() > 0",
        "curve_from_curve.predict(today).shape == (89, 24)",
    ],
    "docs/pretrained.md": ["(low.data_matrix <= median.data_matrix).all()"],
    "docs/architecture.md": ["model.forecaster_.forecast(1) == model.forecast(1)"],
    "docs/contract.md": ["peaks.min() < tomorrow[0] < peaks.max()"],
    "docs/methods/auto.md": ["search.best_params_['far__order'] == 7"],
    "docs/methods/robustness.md": [
        "(lower.data_matrix.min(), upper.data_matrix.max()) == (0, 100)"
    ],
    "docs/methods/volatility.md": ["np.isfinite(search.best_score_)"],
}


@pytest.mark.filterwarnings("error::DeprecationWarning:__manual__")
@pytest.mark.parametrize("page", sorted(CODE.keys() | CLAIMS.keys()))
def test_code_blocks_give_what_the_text_says(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__manual__"}
    exec(CODE[page], names)
    tools = {"np": np, "Path": Path, "close": close, "trapezoid": trapezoid}
    for claim in CLAIMS[page]:
        assert eval(claim, tools | vars(metrics) | names), claim


def test_thesis_analyses_run(data_dir, capsys):
    runpy.run_path(ROOT / "docs/examples/real_bands.py")
    out = capsys.readouterr().out
    assert "gayndah_tmin: 464 missing" in out
    assert out.count("width") == 6
    assert "nan" not in out
