"""The one list of the types that a stored model may name.

A pickle runs code by naming a function, which the unpickler imports and calls. So a
name is only looked up here: nothing is imported at a file's word, and all that can be
found merely holds data or computes on it. A name is found by its package, whatever
module the file gives, since libraries move their private modules.
"""

import datetime
import pickle
from dataclasses import is_dataclass
from functools import lru_cache
from importlib import import_module
from pathlib import PurePath
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import sklearn
from sklearn.base import BaseEstimator

from .portable import zone_by_name

_LOSSES = (
    "AbsoluteError ExponentialLoss HalfBinomialLoss HalfGammaLoss HalfMultinomialLoss "
    "HalfPoissonLoss HalfSquaredError HalfTweedieLoss HalfTweedieLossIdentity "
    "HuberLoss PinballLoss"
)
_BOOSTING = "sklearn.ensemble._hist_gradient_boosting"

# By the module that has them today. `_by_kind` adds whole families, such as estimators.
_NAMES = {
    "builtins": "bool bytearray bytes complex dict float frozenset int list object "
    "range set slice str tuple",
    "collections": "OrderedDict defaultdict",
    "copyreg": "_reconstructor",
    "datetime": "date datetime time timedelta timezone",
    "dateutil.relativedelta": "relativedelta",
    "dateutil.tz": "tzlocal tzoffset tzutc",
    "zoneinfo": "ZoneInfo",
    "numpy": "dtype ndarray",
    "numpy._core.multiarray": "_reconstruct scalar",
    "numpy._core.numeric": "_frombuffer",
    "numpy.ma.core": "MaskedArray _mareconstruct",
    "numpy.random": "Generator MT19937 PCG64 PCG64DXSM Philox RandomState SFC64 "
    "SeedSequence",
    "numpy.random._pickle": "__bit_generator_ctor __generator_ctor __randomstate_ctor",
    "numpy.random.bit_generator": "__pyx_unpickle_SeedSequence",
    "scipy.interpolate": "BSpline",
    "scipy.interpolate._bsplines": "_BSpline",
    "scipy.sparse": "csc_array csc_matrix csr_array csr_matrix",
    "pandas": "Categorical CategoricalDtype DataFrame DatetimeIndex DatetimeTZDtype "
    "Index Interval MultiIndex NA Period PeriodDtype PeriodIndex RangeIndex Series "
    "StringDtype Timedelta",
    "pandas.arrays": "ArrowStringArray DatetimeArray IntegerArray PeriodArray "
    "StringArray",
    "pandas._libs.arrays": "__pyx_unpickle_NDArrayBacked",
    "pandas._libs.internals": "_unpickle_block",
    "pandas._libs.tslibs.timedeltas": "_timedelta_unpickle",
    "pandas._libs.tslibs.timestamps": "_unpickle_timestamp",
    "pandas.core.indexes.base": "_new_Index",
    "pandas.core.indexes.datetimes": "_new_DatetimeIndex",
    "pandas.core.internals.managers": "BlockManager SingleBlockManager",
    "pyarrow.lib": "_restore_array py_buffer type_for_alias",
    "skfda": "FDataBasis FDataGrid",
    "skfda.misc.kernels": "cosine epanechnikov normal quartic tri_weight uniform",
    "skfda.misc.metrics": "LpDistance LpNorm",
    "skfda.misc.operators": "LinearDifferentialOperator",
    "skfda.misc.regularization": "L2Regularization",
    "skfda.representation.basis": "BSplineBasis ConstantBasis FourierBasis "
    "MonomialBasis TensorBasis VectorValuedBasis",
    "skfda.representation.extrapolation": "BoundaryExtrapolation "
    "ExceptionExtrapolation FillExtrapolation PeriodicExtrapolation",
    "skfda.representation.interpolation": "SplineInterpolation",
    "skfts._core.storage.portable": "rebuild",
    "skfts.model_selection": "RollingOriginSplit",
    "sklearn.feature_selection": "f_regression mutual_info_regression r_regression",
    "sklearn.gaussian_process.kernels": "ConstantKernel DotProduct ExpSineSquared "
    "Exponentiation Matern Product RBF RationalQuadratic Sum WhiteKernel",
    "sklearn.model_selection": "KFold ShuffleSplit TimeSeriesSplit",
    "sklearn.neighbors": "BallTree KDTree",
    "sklearn.utils": "Bunch",
    # The parts of scikit-learn's fitted estimators.
    "sklearn._loss._loss": " ".join(f"Cy{name}" for name in _LOSSES.split()),
    "sklearn._loss.link": "HalfLogitLink IdentityLink Interval LogLink LogitLink "
    "MultinomialLogit",
    "sklearn._loss.loss": _LOSSES,
    f"{_BOOSTING}.binning": "_BinMapper",
    f"{_BOOSTING}.predictor": "TreePredictor",
    "sklearn.metrics._dist_metrics": "ChebyshevDistance64 EuclideanDistance64 "
    "ManhattanDistance64 MinkowskiDistance64 newObj",
    "sklearn.neighbors._ball_tree": "newObj",
    "sklearn.neighbors._kd_tree": "newObj",
    "sklearn.neural_network._stochastic_optimizers": "AdamOptimizer SGDOptimizer",
    "sklearn.tree._tree": "Tree",
}
_HOMES = {
    (module.partition(".")[0], name): module
    for module, names in _NAMES.items()
    for name in names.split()
}
# As the oldest protocols of pickle, and scikit-learn 1.6, name some packages.
_RENAMED = {"__builtin__": "builtins", "copy_reg": "copyreg", "_loss": "sklearn"}
_CALENDAR_MODULES = (
    "calendars",
    "countries",
    "financial",
    "holiday_base",
    "observed_holiday_base",
)


class UntrustedError(ValueError):
    """A file names a type that is not on the list."""

    def __init__(self, name: str) -> None:
        super().__init__(f"It names {name}, which is no type that skfts trusts.")


class Retired:
    """Stands for a class that scikit-learn has dropped or changed, until the refit."""

    def __init__(self, *arguments: Any) -> None:
        pass

    def __setstate__(self, state: Any) -> None:
        pass


class ListedUnpickler(pickle.Unpickler):
    """Builds only the types on the list."""

    def find_class(self, module: str, name: str) -> Any:
        """Return what is listed under this name, or raise `UntrustedError`."""
        found = find_listed(module, name)
        if found is None:
            raise UntrustedError(f"{module}.{name}")
        return builder_of(found)


def builder_of(kind: Any) -> Any:
    """Return what builds a stored object: its type, but for a decision tree.

    scikit-learn 1.10 cannot build the trees of earlier versions. A model that holds any
    is refitted under another version, so it can do without them.
    """
    if getattr(kind, "__module__", None) != "sklearn.tree._tree":
        return kind

    def build(*arguments: Any) -> Any:
        try:
            return kind(*arguments)
        except TypeError:
            return Retired()

    return build


def is_listed(item: Any) -> bool:
    """Tell whether a class or a function would be found by its name."""
    return find_listed(str(getattr(item, "__module__", "")), item.__qualname__) is item


@lru_cache(maxsize=1024)
def find_listed(module: str, name: str) -> Any:
    """Return the type or function that a file means by a name, or None."""
    package = module.partition(".")[0]
    package = _RENAMED.get(package, package)
    if (package, name) in _STAND_INS:
        return _STAND_INS[package, name]
    if home := _HOMES.get((package, name)):
        home = module if name in _NAMES.get(module, "").split() else home
        return _imported(home, name) or (Retired if package == "sklearn" else None)
    return _by_kind(package, module, name)


def _by_kind(package: str, module: str, name: str) -> Any:
    """Look among the families that are listed whole."""
    part = [*module.split("."), ""][1]
    found, is_of_kind = None, False
    if package in ("numpy", "scipy"):
        found = _imported("numpy" if package == "numpy" else "scipy.special", name)
        is_of_kind = isinstance(found, np.ufunc) or _is_subclass(found, np.generic)
    elif package == "pandas":
        found = _imported("pandas.tseries.offsets", name)
        is_of_kind = _is_subclass(found, pd.offsets.BaseOffset)
    elif package == "sklearn" and part in sklearn.__all__:
        found = _imported(f"sklearn.{part}", name)
        is_of_kind = _is_subclass(found, BaseEstimator)
    elif package == "skfda" and part in ("misc", "preprocessing"):
        found = _imported(module, name)
        is_of_kind = _is_subclass(found, BaseEstimator)
    elif package == "holidays" and part in _CALENDAR_MODULES:
        found = _imported(module, name)
        is_of_kind = _is_subclass(found, object) and found.__module__ == module
    elif package == "skfts":
        found = _imported(module, name)
        is_of_kind = _is_subclass(found, object) and _is_state_of_ours(found)
    return found if is_of_kind else None


def _is_state_of_ours(kind: type) -> bool:
    """Tell estimators and dataclasses, but not those that handle files."""
    package, part, *_ = *kind.__module__.split("."), ""
    is_state = issubclass(kind, BaseEstimator) or is_dataclass(kind)
    return is_state and package == "skfts" and part not in ("cli", "io")


def _is_subclass(item: Any, kind: type) -> bool:
    return isinstance(item, type) and issubclass(item, kind)


def _imported(module: str, name: str) -> Any:
    try:
        return getattr(import_module(module), name)
    except (ImportError, AttributeError):
        return None


def _zone_builder(owner: Any, name: str) -> Any:
    """Stand in for `getattr`, by which a `ZoneInfo` is pickled."""
    if owner is not ZoneInfo or name != "_unpickle":
        raise UntrustedError("builtins.getattr")
    return lambda key, _: ZoneInfo(key)


def _path_as_text(*parts: str) -> str:
    """Stand in for a `Path`, whose methods write and delete files."""
    return str(PurePath(*parts))


# For functions that could do more than they are needed for, or may not be installed.
_STAND_INS = {
    ("builtins", "getattr"): _zone_builder,
    ("builtins", "xrange"): range,
    ("_codecs", "encode"): lambda text, _: str.encode(text, "latin-1"),
    ("pathlib", "PosixPath"): _path_as_text,
    ("pathlib", "WindowsPath"): _path_as_text,
    ("pandas", "_nat_unpickle"): lambda _: pd.NaT,
    ("pandas", "__nat_unpickle"): lambda _: pd.NaT,
    ("scipy", "asarray"): np.asarray,
    ("pytz", "_p"): lambda name, *_: zone_by_name(name),
    ("pytz", "_UTC"): lambda: datetime.UTC,
    ("pytz", "FixedOffset"): lambda ahead: datetime.timezone(
        datetime.timedelta(minutes=ahead)
    ),
}
