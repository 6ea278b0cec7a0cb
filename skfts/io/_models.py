"""Store a model in a file, and load it whole or not at all."""

import io
import pickle
import zlib
from os import PathLike
from pathlib import Path
from typing import Any

from sklearn.exceptions import InconsistentVersionWarning

from .._core.estimator.base import CurveEstimator
from .._core.storage import pickling
from .._core.storage.estimator import (
    NewerFormatError,
    finish_loading,
    holds_foreign_fit,
    set_aside,
    stored_history,
)
from .._core.storage.notes import FILE_NOTES
from .._core.storage.trusted import (
    ListedUnpickler,
    UntrustedError,
    builder_of,
    find_listed,
)
from .._core.utils.checks import check_choice
from .._core.utils.warn import collected_warnings, warn
from . import _skops
from ._drafts import whole_files, writing
from ._source import require

# A pickle is followed by any notes and a checksum, which pickle itself does not read.
_TRAILER = b"\nskfts "
_SEAL = _TRAILER + b"crc32 "
_SEAL_SIZE = len(_SEAL) + 8
_ZIP_SIGNATURE = b"PK\x03\x04"
_REMEDY = "Restore it from a copy, or fit the model again."


def save_model(model: Any, path: str | PathLike[str]) -> None:
    """Store an estimator, with the curves that it has seen.

    The file is flushed to disk before it replaces any old one, and has a checksum.

    Parameters
    ----------
    model : estimator
        Any estimator of skfts.
    path : str or path
        The file is a pickle, unless its name ends in .skops. That format needs the
        ``io`` extra, and takes none of your own classes or functions.

    See Also
    --------
    load_model : Read it back.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from skfts import NaiveForecaster
    >>> from skfts.io import load_model, save_model
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "model.pkl")
    ...     save_model(NaiveForecaster().fit([[1, 2], [3, 4]]), path)
    ...     load_model(path).forecast(1)
    array([[3., 4.]])
    """
    path = Path(path)
    data = model_bytes(model, path)
    with whole_files([path]) as (draft,), writing(path):
        draft.write_bytes(data)


def load_model(path: str | PathLike[str], trusted: bool = False) -> Any:
    """Load an estimator that :func:`save_model` or ``skfts forecast`` has stored.

    No code from the file is run: it may name only the types on a fixed list, which
    has the estimators of skfts and of scikit-learn.

    A model that keeps learning, and was stored by an earlier release, is refitted on
    its history, with a warning. So is one that holds estimators which were fitted by
    another version of scikit-learn.

    Parameters
    ----------
    path : str or path
        A pickle or a .skops file, under any name.
    trusted : bool, default=False
        Let the file name any type, such as your own class or function. It can then
        run any code, so set this only for a file that you trust.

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
    model = read_model(Path(path), check_choice(trusted, "trusted", True, False))
    finish_loading(model)
    return model


def read_model(path: Path, trusted: bool) -> Any:
    """Return the model of a file, with any refit still to come."""
    data = path.read_bytes()
    read = _unpickled
    if data.startswith(_ZIP_SIGNATURE):
        require("skops", ".skops")
        read = _skops.loads
    try:
        with collected_warnings() as notices:
            model, notes = read(data, trusted)
        notes = notes and pickling.loads(notes, [])
    except UntrustedError as error:
        raise ValueError(
            f"{path} was not loaded. {error} If you trust the file to run code, pass "
            "trusted=True (--trust)."
        ) from None
    except NewerFormatError as error:
        raise ValueError(f"{path} was not loaded. {error}") from None
    except ModuleNotFoundError as error:
        raise ValueError(
            f"{path} needs the module {error.name}, which cannot be imported. Install "
            "it, or put its folder in PYTHONPATH."
        ) from None
    except MemoryError:
        raise
    except Exception as error:  # A damaged file can raise anything.
        raise ValueError(
            f"{path} is no model that skfts stored, or is damaged ({error}). {_REMEDY}"
        ) from error
    if not isinstance(model, CurveEstimator):
        raise ValueError(
            f"{path} holds no fitted skfts model, but a {type(model).__name__}."
        )
    if notes and (history := stored_history(model)) is not None:
        FILE_NOTES[history.layout] = notes
    for notice in notices:
        if notice.category is not InconsistentVersionWarning:
            warn(*notice)
        elif "_history" in vars(model) and holds_foreign_fit(model):
            # Up to format 5, only this warning tells of the version.
            set_aside(model, "under another version of scikit-learn")
    return model


def is_model_file(path: Path) -> bool:
    """Tell, without loading it, whether a file starts as a stored model does."""
    with path.open("rb") as file:
        start = file.read(16)
    is_pickle = start.startswith((pickle.PROTO, b"ccopy_reg"))
    return is_pickle or (start.startswith(_ZIP_SIGNATURE) and _skops.has_schema(path))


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
    history, notes = stored_history(model), b""
    if history is not None and history.layout in FILE_NOTES:
        notes = pickling.Pickler().dumps(FILE_NOTES[history.layout])
    if _is_skops(path):
        return _skops.dumps(model, notes)
    try:
        data = pickle.dumps(model) + _TRAILER + notes
    except (pickle.PicklingError, AttributeError) as error:
        raise ValueError(
            f"This model cannot be stored. {error}. Define its functions and classes "
            "by name, at the top of a module."
        ) from error
    return data + _seal(data)


def _seal(data: bytes | memoryview) -> bytes:
    return _SEAL + b"%08x" % zlib.crc32(data)


def _unpickled(data: bytes, trusted: bool) -> tuple[Any, bytes]:
    """Return the model and its notes. What `pickle.dump` wrote has no seal."""
    is_sealed = data[-_SEAL_SIZE:].startswith(_SEAL)
    if is_sealed and not data.endswith(_seal(memoryview(data)[:-_SEAL_SIZE])):
        raise ValueError("its checksum differs")
    stream = io.BytesIO(data)
    model = (_TrustingUnpickler if trusted else ListedUnpickler)(stream).load()
    trailer = stream.read()
    if trailer.startswith(_TRAILER) and not is_sealed:
        raise ValueError("its end is missing")
    return model, trailer[len(_TRAILER) : -_SEAL_SIZE] if is_sealed else b""


class _TrustingUnpickler(pickle.Unpickler):
    """Builds any type, and turns to the list for those that a library has moved."""

    def find_class(self, module: str, name: str) -> Any:
        try:
            return builder_of(super().find_class(module, name))
        except (ImportError, AttributeError):
            if (found := find_listed(module, name)) is None:
                raise
            return found
