"""Functional time series, as scikit-learn estimators."""

import pkgutil

import lazy_loader

__version__ = "0.3.0.dev0"

# Each name in __init__.pyi is imported at its first use, so commands start quickly.
__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
_modules = {module.name for module in pkgutil.iter_modules(__path__)}
__all__ = [name for name in _names if name not in _modules]
