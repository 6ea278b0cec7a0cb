"""
The instants that predict
=========================

Each curve depends on the last only at 0.3, 0.5 and 0.9.
"""

from skfts import RKHSPointForecaster
from skfts.datasets import make_sparse_far
from skfts.plotting import plot_points

curves = make_sparse_far(2000, random_state=0)
plot_points(RKHSPointForecaster().fit(curves))

# %%
# Without the exchange pass, the early mistakes stay.

print(RKHSPointForecaster(3, exchange=False).fit(curves).points_)
