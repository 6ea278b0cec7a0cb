"""Store a model in a file, and load it whole or not at all."""

import io
import pickle
import warnings
import zlib
from collections.abc import Callable
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from sklearn.exceptions import InconsistentVersionWarning

from .._core.estimator.base import CurveEstimator
from .._core.estimator.storage import DISTRUSTS_LIBRARIES, NewerFormatError, setting
from . import _skops
from ._drafts import whole_files, writing
from ._salvage import Salvager
from ._source import require

_SEAL = b"\nskfts crc32 "  # pickle reads no further than its own end.
_SEAL_SIZE = len(_SEAL) + 8
_REMEDY = "Restore it from a copy, or fit the model again."


def save_model(model: Any, path: str | PathLike[str]) -> None:
    """Store an estimator, with the curves that it has seen.

    The file is flushed to disk before it replaces any old one, and has a checksum.

    Parameters
    ----------
    model : estimator
        Any estimator of skfts.
    path : str or path
        A name that ends in .skops gives a file that is loaded without running any code
        from it. That needs the ``io`` extra, and takes only the models of skfts and
        scikit-learn. Any other name gives a pickle.

    See Also
    --------
    load_model : Read it back.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from skfts import NaiveForecaster
    >>> from skfts.io import load_model, save_model
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "model.skops")
    ...     save_model(NaiveForecaster().fit([[1, 2], [3, 4]]), path)
    ...     load_model(path).forecast(1)
    array([[3., 4.]])
    """
    path = Path(path)
    data = model_bytes(model, path)
    with whole_files([path]) as (draft,), writing(path):
        draft.write_bytes(data)


def load_model(path: str | PathLike[str]) -> Any:
    """Load an estimator that :func:`save_model` or ``skfts forecast`` has stored.

    A model fitted under another version of scikit-learn has any of that library's
    estimators refitted on its history, with a warning.

    Parameters
    ----------
    path : str or path
        A file that ends in .skops may name only the types on a fixed list, and runs
        no code. Any other is a pickle, which can run code: load only one that you
        trust.

    Returns
    -------
    estimator
        The model. A file that is damaged, or holds anything else, raises ValueError.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from skfts import FARForecaster
    >>> from skfts.io import load_model, save_model
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_model(FARForecaster(2), pathlib.Path(folder, "model.pkl"))
    ...     load_model(pathlib.Path(folder, "model.pkl"))
    FARForecaster(order=2)
    """
    path = Path(path)
    data = path.read_bytes()
    load, salvage = partial(pickle.loads, data), Salvager(io.BytesIO(data)).load
    if _is_skops(path):
        check_model_format(path)
        load, salvage = (partial(_skops.loads, data, own) for own in (False, True))
    elif (
        data[-_SEAL_SIZE:-8] == _SEAL
        and _seal(data[:-_SEAL_SIZE]) != data[-_SEAL_SIZE:]
    ):
        raise ValueError(f"{path} is damaged: its checksum differs. {_REMEDY}")
    try:
        model = _restored(load, salvage)
    except (_skops.UntrustedError, NewerFormatError) as error:
        raise ValueError(f"{path} was not loaded. {error}") from None
    except (MemoryError, Warning):
        raise
    except Exception as error:  # A damaged file can raise anything.
        raise ValueError(
            f"{path} is no model that skfts stored, or is damaged ({error}). {_REMEDY}"
        ) from error
    if not isinstance(model, CurveEstimator):
        raise ValueError(
            f"{path} holds no fitted skfts model, but a {type(model).__name__}."
        )
    return model


def check_model_format(path: Path) -> None:
    """Refuse a name whose format needs a package that is absent."""
    if _is_skops(path):
        require("skops", ".skops")


def _is_skops(path: Path) -> bool:
    return path.suffix.lower() == ".skops"


def model_bytes(model: Any, path: Path) -> bytes:
    """Return what a file of this name is to hold."""
    if not isinstance(model, CurveEstimator):
        raise ValueError(
            f"A skfts estimator is needed, not {type(model).__name__}. Of a search, "
            "store the best_estimator_; of a report, the model."
        )
    if _is_skops(path):
        check_model_format(path)
        return _skops.dumps(model)
    data = pickle.dumps(model)
    return data + _seal(data)


def _seal(data: bytes) -> bytes:
    return _SEAL + b"%08x" % zlib.crc32(data)


def _restored(load: Callable[[], Any], salvage: Callable[[], Any]) -> Any:
    """Load as usual, or else without the parts that another library has changed."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", InconsistentVersionWarning)
        try:
            return load()
        except (_skops.UntrustedError, NewerFormatError, MemoryError):
            raise
        except Exception:
            warnings.simplefilter("ignore", InconsistentVersionWarning)
        with setting(DISTRUSTS_LIBRARIES):
            return salvage()
