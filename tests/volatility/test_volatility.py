import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from skfda.representation.basis import FourierBasis
from statsmodels.tsa.statespace.mlemodel import MLEModel

from skfts import FunctionalStochasticVolatility
from skfts._core.stats.var import companion, spectral_radius
from skfts.datasets import make_stochastic_volatility
from skfts.metrics import qlike
from skfts.preprocessing import intraday_returns
from skfts.volatility._drivers import Drivers
from skfts.volatility._likelihood import Objective, System, _moments


@pytest.fixture(scope="module")
def returns():
    values = make_stochastic_volatility(300, 20, random_state=0).data_matrix[..., 0]
    values[[0, 150, 151]], values[::7, 3], values[::5, 9] = np.nan, 0, np.nan
    return values


def in_statsmodels(scores, A, Q, S):
    m, k = A.shape
    model = MLEModel(scores, k, k_posdef=m, initialization="stationary", tolerance=0)
    model["design"], model["selection"] = np.eye(m, k), np.eye(k, m)
    model["transition"], model["state_cov"], model["obs_cov"] = companion(A.T), Q, S
    return model.ssm


def system_of(model):
    return System(model.transition_, model.state_covariance_, model.noise_covariance_)


@pytest.mark.parametrize("order", [1, 2])
def test_likelihood_and_states_equal_statsmodels(returns, order):
    model = FunctionalStochasticVolatility(2, order).fit(returns)
    theirs = in_statsmodels(model.scores_, *system_of(model)).smooth()
    assert_allclose(model.log_likelihood_, theirs.llf_obs.sum(), rtol=0, atol=1e-8)
    shapes = model.components_.data_matrix[..., 0]
    for ours, states in [
        (model.transform(returns), theirs.filtered_state),
        (model.smooth(returns), theirs.smoothed_state),
    ]:
        assert_allclose(
            np.diff(ours, axis=0), np.diff(states[:2]).T @ shapes, atol=1e-8
        )
    assert_allclose(np.nanmean((returns / model.predict(returns)) ** 2, axis=0), 1)


@pytest.mark.parametrize("wanted", [(0, 0, 0), (1, 0, 0), (0, 1, 1), (1, 1, 1)])
@pytest.mark.parametrize("order", [1, 2])
def test_gradient_matches_finite_differences(rng, order, wanted):
    Y = rng.normal(size=(200, 3))
    gappy = np.where(np.arange(200)[:, None] == 90, np.nan, Y)
    drivers = Drivers(*rng.normal(0, 0.5, size=(2, 3)), np.array(wanted))
    objective = Objective(gappy, order, drivers, rng.normal(size=200))
    x = objective.pack(_moments(Y, order))
    x += rng.normal(0, 0.05, len(x))
    slopes = [objective(x + h)[0] - objective(x - h)[0] for h in 1e-5 * np.eye(len(x))]
    assert_allclose(objective(x)[1], np.divide(slopes, 2e-5), atol=1e-7)


def test_optimum_is_no_lower_than_a_search_on_statsmodels(returns):
    model = FunctionalStochasticVolatility(1).fit(returns)

    def loss(x):
        matrices = np.reshape([np.tanh(x[0]), *np.exp(x[1:])], (3, 1, 1))
        return -in_statsmodels(model.scores_, *matrices).loglike()

    assert model.log_likelihood_ >= -minimize(loss, [0.5, 0, 0]).fun - 1e-5


@pytest.mark.parametrize("m", range(1, 6))
@pytest.mark.parametrize("signal", ["low", "high"])
def test_fits_are_stable_and_definite(m, signal):
    X = make_stochastic_volatility(300, 30, signal=signal, random_state=m)
    A, Q, S = system_of(FunctionalStochasticVolatility(m).fit(X))
    assert spectral_radius(A.T) < 1
    assert np.linalg.eigvalsh([Q, S]).min() > 0


def test_rescaling_changes_only_the_volatility(returns):
    plain, scaled = (
        FunctionalStochasticVolatility(2).fit(c * returns) for c in (1, 100)
    )
    assert_allclose(scaled.forecast(3), 100 * plain.forecast(3), rtol=1e-4)
    assert_allclose(scaled.transition_, plain.transition_, atol=1e-3)


def test_samples_have_the_forecast_variance():
    X = make_stochastic_volatility(400, 10, signal="low", random_state=0)
    model = FunctionalStochasticVolatility(basis=FourierBasis((0.1, 1), 3)).fit(X)
    sample = model.sample(20_000, random_state=0).data_matrix
    assert_allclose(sample.std(axis=0), model.forecast(200).data_matrix[-1], rtol=0.15)
    assert model.operator_.data_matrix.shape == (1, 10, 10, 1)


def test_cumulative_and_stale_prices(rng):
    prices = pd.DataFrame(100 + rng.normal(size=(60, 12)).cumsum(axis=1))
    cumulative = intraday_returns(prices, 5, cumulative=True)
    assert list(cumulative.columns) == [0, 5, 10, 11]
    assert_allclose(cumulative.diff(axis=1).iloc[:, 1:], intraday_returns(prices, 5))
    panel = intraday_returns(pd.concat({"a": prices, "b": prices**2}, axis=1), 5)
    assert_allclose(panel["b"], 2 * intraday_returns(prices, 5))
    model = FunctionalStochasticVolatility().fit(cumulative)
    assert model.forecast().iloc[0, 0] == 0
    assert np.isfinite(model.score(cumulative))
    with pytest.warns(UserWarning, match="zero or missing"):
        model.fit(intraday_returns(prices.round(-1) + (prices > 100)))


def test_spy(real):
    returns = intraday_returns(real("spy_intraday.csv.gz").to_numpy(), 5)
    train, test = returns[:-258], returns[-258:]
    model = FunctionalStochasticVolatility().fit(train)
    constant = np.tile(np.sqrt(np.mean(train**2, axis=0)), (258, 1))
    assert -model.score(test) < qlike(test, constant) - 0.2
    assert 0.04 <= np.mean(test < model.value_at_risk(test)) <= 0.06
