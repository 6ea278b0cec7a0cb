"""Find a model on the hub or in a folder, and load it without running its code."""

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

DEFAULT_MODEL = "amazon/chronos-2"

_FILES = ["config.json", "*.safetensors", "*.safetensors.index.json"]
_WITHOUT_COVARIATES = ("ChronosPipeline", "ChronosBoltPipeline")


def locate(model: Any, revision: str | None) -> tuple[str, str]:
    """Return a name that holds in any working folder, and the exact revision.

    That is a commit of the hub, or a digest of a folder's files.
    """
    if not isinstance(model, str | os.PathLike) or not os.fspath(model):
        raise ValueError(
            f"A pretrained model is a hub name, such as {DEFAULT_MODEL!r}, or a "
            f"folder; got {model!r}."
        )
    if find_spec("chronos") is None:
        raise ImportError(
            "Pretrained models need the package chronos-forecasting. Install skfts "
            'with its extra "pretrained": in its folder, pip install ".[pretrained]".'
        )
    name, folder = os.fspath(model), Path(model).expanduser()
    if not folder.is_dir():
        return name, _download(name, revision).name
    files = sorted(path for pattern in _FILES for path in folder.glob(pattern))
    digest = _digest(tuple((path, path.stat().st_mtime_ns) for path in files))
    if revision not in (None, digest):
        raise ValueError(
            f"The model in {name} has revision {digest}, not {revision}. Restore its "
            "files, or fit again."
        )
    return str(folder.resolve()), digest


@lru_cache(maxsize=2)
def load(name: str, revision: str) -> Any:
    """Return the publisher's pipeline, which all estimators in a process share."""
    locate(name, revision)  # A pickle may have come from another machine.
    folder = Path(name) if Path(name).is_dir() else _download(name, revision)
    _check_files(name, folder)
    from chronos import BaseChronosPipeline
    from safetensors import SafetensorError

    try:
        with _quiet_transformers():
            pipeline = BaseChronosPipeline.from_pretrained(
                str(folder), use_safetensors=True, trust_remote_code=False
            )
    except (OSError, RuntimeError, SafetensorError, ValueError) as error:
        raise ValueError(
            f"The model {name!r} cannot be loaded. Fetch it again, or upgrade "
            f"chronos-forecasting. {error}"
        ) from error
    _check_weights(name, folder, pipeline)
    return pipeline


@lru_cache(maxsize=16)  # Refits then keep to one revision, and off the network.
def _download(name: str, revision: str | None) -> Path:
    """Return the hub's copy on disk. With no network, an earlier download serves."""
    from huggingface_hub import hf_hub_download, snapshot_download

    with _hub_errors(name, revision):
        folder = Path(hf_hub_download(name, "config.json", revision=revision)).parent
    _check_family(name, folder)
    if not (folder / "model.safetensors").exists():
        with _hub_errors(name, revision):
            snapshot_download(name, revision=folder.name, allow_patterns=_FILES)
    return folder


@contextmanager
def _hub_errors(name: str, revision: str | None) -> Iterator[None]:
    from huggingface_hub import errors

    try:
        yield
    except (
        errors.HFValidationError,
        errors.RepositoryNotFoundError,
        errors.RevisionNotFoundError,
    ) as error:
        version = f" at revision {revision}" if revision else ""
        raise ValueError(
            f"There is no folder {name!r}, and no public model of that name{version} "
            f"on the Hugging Face hub. Check the name; the usual one is "
            f"{DEFAULT_MODEL!r}."
        ) from error
    except Exception as error:  # Each HTTP client of the hub has its own classes.
        raise ValueError(
            f"There is no folder {name!r}, and no model of that name could be fetched "
            f"from the Hugging Face hub ({type(error).__name__}). Check the name and "
            "the network, or give a folder with its config.json and model.safetensors."
        ) from error


@lru_cache(maxsize=16)
def _digest(dated_files: tuple[tuple[Path, int], ...]) -> str:
    total = hashlib.sha256()
    for path, _ in dated_files:
        with path.open("rb") as file:
            total.update(hashlib.file_digest(file, "sha256").digest())
    return total.hexdigest()[:40]


def _check_files(name: str, folder: Path) -> None:
    if (folder / "adapter_config.json").exists():  # It would fetch another model.
        raise ValueError(
            f"The model {name!r} is an adapter. Merge it into its base model, and "
            "give the folder that save_pretrained writes."
        )
    if not any(folder.glob("*.safetensors")):
        raise ValueError(
            f"The model {name!r} has no safetensors file. Other formats can run code, "
            "and are not loaded. Save it as safetensors."
        )
    _check_family(name, folder)


def _check_family(name: str, folder: Path) -> None:
    try:
        kind = json.loads((folder / "config.json").read_bytes())[
            "chronos_pipeline_class"
        ]
    except (OSError, ValueError, LookupError, TypeError):
        kind = None
    if kind is None or kind in _WITHOUT_COVARIATES:
        raise ValueError(
            f"The config.json of {name!r} is not that of Chronos-2 or a later model "
            f"of its family. Use one such as {DEFAULT_MODEL!r}."
        )


def _check_weights(name: str, folder: Path, pipeline: Any) -> None:
    """Refuse a model with absent weights, which transformers would draw at random."""
    from safetensors import safe_open

    absent = {key for key, _ in pipeline.model.named_parameters()}
    for path in folder.glob("*.safetensors"):
        with safe_open(path, "pt") as stored:
            absent -= set(stored.keys())
    if absent:
        raise ValueError(
            f"The model {name!r} lacks {len(absent)} of its weights, such as "
            f"{min(absent)}. Fetch it again."
        )


@contextmanager
def _quiet_transformers() -> Iterator[None]:
    """Hide the bar that it draws for a load of under a second."""
    from transformers.utils import logging

    was_shown = logging.is_progress_bar_enabled()
    logging.disable_progress_bar()
    try:
        yield
    finally:
        if was_shown:
            logging.enable_progress_bar()
