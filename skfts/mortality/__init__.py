"""Death rates by age: the model of Lee and Carter, and life tables."""

from ._lee_carter import LeeCarterForecaster
from ._life_table import life_expectancy, life_table

__all__ = ["LeeCarterForecaster", "life_expectancy", "life_table"]
