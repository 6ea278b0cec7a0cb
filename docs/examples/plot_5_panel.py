"""
Groups in a panel
=================

Fifteen series are mixtures of groups of one to five components.
"""

from skfts import SegmentedVARForecaster
from skfts.datasets import make_panel
from skfts.plotting import plot_groups

panel = make_panel(450, example=3, random_state=0)
model = SegmentedVARForecaster().fit(panel[:400])
plot_groups(model)

# %%
# Forecasting the groups beats forecasting each series alone.

alone = SegmentedVARForecaster(segmentation="none").fit(panel[:400])
print(f"RMSE {-model.score(panel[400:]):.1f}, against {-alone.score(panel[400:]):.1f}")
