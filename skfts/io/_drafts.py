"""Replace several files so that all change or none does."""

import os
import secrets
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


def check_target(path: Path) -> Path:
    """Return the real path of a file that may be created or replaced."""
    target = path.resolve()
    if not target.parent.is_dir():
        raise ValueError(f"Cannot write {path}: its folder does not exist.")
    if target.exists() and not target.is_file():
        raise ValueError(f"Cannot write {path}: it is not a regular file.")
    return target


@contextmanager
def whole_files(paths: list[Path]) -> Iterator[list[Path]]:
    """Yield a draft beside each file. If all goes well, they replace them in turn."""
    targets = [check_target(path) for path in paths]
    drafts = [
        _beside(target, targets[-1], path.suffix)
        for target, path in zip(targets, paths, strict=True)
    ]
    try:
        for draft, path in zip(drafts, paths, strict=True):
            with writing(path):
                draft.touch()
        yield drafts
        for draft, target in zip(drafts, targets, strict=True):
            with writing(target):
                _flush(draft, os.O_RDWR)
                if target.exists():
                    _copy_rights(target, draft)
        _replace(drafts, targets)
    finally:
        for draft in drafts:
            draft.unlink(missing_ok=True)


def remove_drafts(paths: list[Path]) -> None:
    """Clear up after a killed writer of files that ended with the same last one."""
    targets = [path.resolve() for path in paths]
    for folder in {target.parent for target in targets}:
        for draft in folder.glob(f"{_prefix(targets[-1])}*"):
            with suppress(OSError):
                draft.unlink()


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Name the file in any error of the system, such as a full disk."""
    try:
        yield
    except OSError as error:
        raise type(error)(f"Cannot write {path}: {error.strerror or error}.") from error


def _prefix(last: Path) -> str:
    return f".skfts-{zlib.crc32(os.fsencode(last)):08x}-"


def _beside(target: Path, last: Path, suffix: str = "") -> Path:
    return target.with_name(f"{_prefix(last)}{secrets.token_hex(4)}{suffix}")


def _flush(path: Path, flags: int) -> None:
    descriptor = os.open(path, flags)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _replace(drafts: list[Path], targets: list[Path]) -> None:
    """Move the drafts in. Until the last is, a failure undoes the others."""
    backups = {old: _beside(old, targets[-1]) for old in targets[:-1] if old.exists()}
    try:
        for old, backup in backups.items():
            with writing(old):
                _keep(old, backup)
        for draft, target in zip(drafts, targets, strict=True):
            with writing(target):
                os.replace(draft, target)
    except BaseException:
        # The disk tells how far it came, as a signal may have landed on any line.
        if drafts[-1].exists():
            for draft, target in zip(drafts, targets, strict=True):
                if not draft.exists() and target in backups:
                    os.replace(backups[target], target)
                elif not draft.exists():
                    target.unlink()
        raise
    finally:
        for backup in backups.values():
            backup.unlink(missing_ok=True)
    for folder in {target.parent for target in targets}:
        with suppress(OSError):  # Windows opens no folder.
            _flush(folder, os.O_RDONLY)


def _keep(target: Path, backup: Path) -> None:
    try:
        os.link(target, backup)
    except OSError:  # Not every file system has hard links.
        shutil.copy2(target, backup)


def _copy_rights(target: Path, draft: Path) -> None:
    if hasattr(os, "chown"):
        status = target.stat()
        # Only root may give a file away, but any member may keep its group.
        for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
            with suppress(OSError):
                os.chown(draft, owner, group)
    shutil.copymode(target, draft)
