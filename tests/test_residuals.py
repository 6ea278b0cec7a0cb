"""Out-of-sample errors, against forecasts made by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from skfda import FDataGrid

from skfts import AutoForecaster, NaiveForecaster, PredictionBands

DAYS = pd.date_range("2022-01-01", periods=100)
PAIR = [NaiveForecaster(), NaiveForecaster("mean")]


@pytest.mark.parametrize("steps", [1, 3])
@pytest.mark.parametrize(
    "wrap", [lambda m: m, PredictionBands, lambda m: AutoForecaster([m])]
)
def test_those_of_the_last_curve_are_differences(wrap, steps, rng):
    X = pd.DataFrame(100 + rng.normal(size=(100, 3)), DAYS)
    residuals = wrap(NaiveForecaster()).fit(X[:80]).update(X[80:]).residuals(steps)
    assert len(residuals) >= 50
    assert residuals.index.equals(DAYS[-len(residuals) :])
    assert_allclose(residuals, X.diff(steps)[-len(residuals) :])


def test_they_come_from_a_fit_that_had_not_seen_them(rng):
    X = rng.normal(size=(40, 3))
    residuals = NaiveForecaster("mean").fit(FDataGrid(X)).residuals()
    assert_allclose(residuals.data_matrix[..., 0], X[20:] - X[:20].mean(axis=0))


def test_spikes_count_as_given_and_gaps_do_not(rng):
    X = pd.DataFrame(100 + rng.normal(size=(100, 3)), DAYS).drop(DAYS[90])
    X.iloc[80, 1], X.iloc[85, 2] = 600, np.nan
    model = AutoForecaster(PAIR).fit(X)
    residuals = model.residuals()
    assert model.n_spikes_ == 1
    assert residuals.loc[DAYS[80], 1] == pytest.approx(500, abs=5)
    assert residuals.isna().values.sum() == 1
    assert residuals.index.equals(DAYS[residuals.index[0] <= DAYS].drop(DAYS[90:92]))


def test_many_useless_members_do_not_flatter_them(rng):
    members = [NaiveForecaster("seasonal", period) for period in range(1, 13)]
    sizes = []
    for _ in range(15):
        X = rng.normal(size=(240, 1))
        model = AutoForecaster(members, bounds=None).fit(X[:40])
        new = X[40:] - model.predict(X[40:])
        sizes.append(
            [
                np.mean(model.residuals() ** 2),
                model.validation_rmse_**2,
                np.mean(new**2),
            ]
        )
    ours, in_sample, later = np.mean(sizes, axis=0)
    assert in_sample < 0.9 * later
    assert 0.95 * later < ours < 1.4 * later


def test_too_few_curves_are_refused(rng):
    X = rng.normal(size=(8, 3))
    for model, steps in [(NaiveForecaster("seasonal", 7), 1), (NaiveForecaster(), 5)]:
        with pytest.raises(ValueError, match="8 fitted curves are too few"):
            model.fit(X).residuals(steps)


def test_later_leads_keep_their_own_size_after_years_of_updates(rng):
    X = 100 + rng.normal(size=(900, 6))
    model = PredictionBands(AutoForecaster(PAIR)).fit(X[:300]).update(X[300:])
    low, high = model.forecast_quantiles(14, [0.1, 0.9])
    assert_allclose((high - low).mean(axis=1), 2 * 1.28, rtol=0.25)


def test_quantiles_need_only_the_latest_errors(rng):
    X = 100 + rng.standard_t(5, size=(900, 4))
    model = PredictionBands(AutoForecaster(PAIR)).fit(X[:100])
    expected = np.array(model.predict_quantiles(X[100:]))[:, -1:]
    assert_allclose(model.update(X[100:-1]).forecast_quantiles(), expected, atol=0.02)


@pytest.mark.parametrize(
    ("n_curves", "options"), [(20, {}), (220, {"confidence_level": 0.99})]
)
def test_a_band_refits_if_the_search_has_kept_too_few(n_curves, options, rng):
    X = rng.normal(size=(n_curves, 3))
    lower, upper = (
        PredictionBands(AutoForecaster(PAIR), **options).fit(X).forecast_interval()
    )
    assert np.all((lower < -1) & (upper > 1))
