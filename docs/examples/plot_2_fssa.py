"""
Splitting a series into cycles
==============================

FSSA finds a level, then the week's harmonics as pairs of components.
"""

from skfts import FSSA
from skfts.datasets import load_departures
from skfts.plotting import plot_paired_vectors, plot_scree, plot_w_correlations

fssa = FSSA(window_length=28, n_components=12).fit(load_departures())
plot_w_correlations(fssa)
plot_scree(fssa)

# %%
# A pair that draws a regular polygon or star is one cycle.

plot_paired_vectors(fssa)
