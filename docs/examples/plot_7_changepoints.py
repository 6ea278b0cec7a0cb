"""
Change points
=============

Ten of 200 coefficients flip their sign four times.
"""

from skfts import ChangePointRegressor, CurveChangePointDetector
from skfts.datasets import load_departures, make_changing_regression
from skfts.plotting import plot_segments
from skfts.preprocessing import SeasonalAdjuster

X, y, truth = make_changing_regression(random_state=0)
model = ChangePointRegressor().fit(X, y)
print(truth, model.change_points_)
plot_segments(model, y)

# %%
# In the departures, less their weekly cycle, the mean curve changes with the timetable.

detector = CurveChangePointDetector().fit(
    SeasonalAdjuster().fit_transform(load_departures())
)
print(detector.change_times_)
plot_segments(detector)
