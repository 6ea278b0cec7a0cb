"""
Change points
=============

Ten of 200 coefficients flip their sign four times.
"""

from skfts import ChangePointRegressor, CurveChangePointDetector, CurveOutlierDetector
from skfts.datasets import load_departures, make_changing_regression
from skfts.plotting import plot_outliers, plot_segments

X, y, truth = make_changing_regression(random_state=0)
model = ChangePointRegressor().fit(X, y)
print(truth, model.change_points_)
plot_segments(model, y)

# %%
# In the departures, beside their weekly cycle, the mean curve changes with the
# timetable.

curves = load_departures()
detector = CurveChangePointDetector().fit(curves)
print(detector.change_times_, detector.confidence_intervals())
plot_segments(detector)

# %%
# Storms and holidays are no changes, but unusual days.

plot_outliers(CurveOutlierDetector().fit(curves), curves)
