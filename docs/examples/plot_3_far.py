"""
An autoregressive operator
==========================

The true operator carries each point to itself, within six cosines.
"""

from skfts import FARForecaster
from skfts.datasets import make_far
from skfts.diagnostics import white_noise_test
from skfts.plotting import plot_acf, plot_operator

curves = make_far(500, 50, strength=0.8, random_state=0)
model = FARForecaster().fit(curves[:300])
plot_operator(model)

# %%
# The series has memory, and the residuals have next to none.

residuals = curves[300:] - model.predict(curves[300:])
plot_acf(curves).set_title("Series")
plot_acf(residuals).set_title("Residuals")
print(white_noise_test(residuals))
