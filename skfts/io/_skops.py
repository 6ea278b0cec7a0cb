"""Models in the format of skops, which builds only the types that it is told to."""

import io
import json
import os
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

import sklearn

from .._core.storage.trusted import UntrustedError, find_listed
from ._source import require

_NOTES, _SCHEMA = "skfts-notes", "schema.json"

Node = dict[str, Any]  # Of the schema, for one stored object.


def dumps(model: Any, notes: bytes) -> bytes:
    """Return the file, unless `loads` would refuse it."""
    try:
        data = library().dumps(model)
        _present_names(data, trusted=False)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"This model cannot be stored as .skops; a pickle takes any. {error}"
        ) from error
    with ZipFile(stream := io.BytesIO(data), "a") as archive:
        archive.writestr(_NOTES, notes)
    return stream.getvalue()


def loads(data: bytes, trusted: bool) -> tuple[Any, bytes]:
    """Return the model and its notes."""
    names = _present_names(data, trusted)
    with ZipFile(io.BytesIO(data)) as archive:
        notes = archive.read(_NOTES) if _NOTES in archive.namelist() else b""
        if any(stored != present for stored, present in names.items()):
            data = _rewritten(archive, partial(_renamed, names))
    try:
        return library().loads(data, list(names.values())), notes
    except TypeError:  # For the trees of another version; see `builder_of`.
        with ZipFile(io.BytesIO(data)) as archive:
            data = _rewritten(archive, _without_tree)
        return library().loads(data, list(names.values())), notes


def has_schema(path: Path) -> bool:
    """Tell a file of skops from any other archive."""
    try:
        with ZipFile(path) as archive:
            return _SCHEMA in archive.namelist()
    except BadZipFile:
        return False


def library() -> Any:
    """Import skops, which imports all of scikit-learn to list its estimators."""
    require("skops", ".skops")
    # Beside array-api-compat, version 1.6 fails without this variable.
    variable = "SCIPY_ARRAY_API"
    is_old = sklearn.__version__.startswith("1.6.") and variable not in os.environ
    if is_old:
        os.environ[variable] = "1"
    try:
        return import_module("skops.io")
    finally:
        if is_old:
            del os.environ[variable]


def _present_names(data: bytes, trusted: bool) -> dict[str, str]:
    """Map each type that skops asks about to where it is today, or refuse it."""
    names = {}
    for path in library().get_untrusted_types(data=data):
        module, _, name = path.rpartition(".")
        if (found := find_listed(module, name)) is not None:
            names[path] = f"{found.__module__}.{found.__name__}"
        elif trusted:
            names[path] = path
        else:
            raise UntrustedError(path)
    return names


def _renamed(names: dict[str, str], node: Node) -> Node:
    """Give a type its present name, since skops imports it by the one that it finds."""
    if path := names.get(f"{node.get('__module__')}.{node.get('__class__')}"):
        node["__module__"], _, node["__class__"] = path.rpartition(".")
    return node


def _without_tree(node: Node) -> Node:
    if node.get("__loader__") != "TreeNode":
        return node
    return node | {"__loader__": "JsonNode", "content": "null", "is_json": True}


def _rewritten(archive: ZipFile, edit: Callable[[Node], Node]) -> bytes:
    """Return a file with each node of its schema edited."""
    with ZipFile(stream := io.BytesIO(), "w") as copy:
        for name in archive.namelist():
            content = archive.read(name)
            if name == _SCHEMA:
                content = json.dumps(json.loads(content, object_hook=edit)).encode()
            copy.writestr(name, content)
    return stream.getvalue()
