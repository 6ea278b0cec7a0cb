"""Wrappers that each add one feature to a forecaster, and know of no other.

`AutoForecaster` builds its `forecaster_` from them. They are not yet public.
"""

__all__: list[str] = []
