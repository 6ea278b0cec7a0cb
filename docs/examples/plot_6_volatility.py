"""
Intraday volatility
===================

Cumulative returns whose variance has memory from day to day.
"""

from skfts import FunctionalStochasticVolatility
from skfts.datasets import make_stochastic_volatility
from skfts.plotting import plot_operator, plot_volatility

returns = make_stochastic_volatility(1000, random_state=1)
model = FunctionalStochasticVolatility(3).fit(returns[:900])
plot_volatility(model.predict(returns[900:]))
plot_operator(model)

breaches = (returns[900:] - model.value_at_risk(returns[900:])).data_matrix < 0
print(f"The 5% value at risk is breached at {breaches.mean():.1%} of the points.")
