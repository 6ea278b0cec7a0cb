"""Replace several files so that all change or none does."""

import os
import secrets
import shutil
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
    """Yield a draft beside each file. They replace the files if all goes well."""
    targets = [check_target(path) for path in paths]
    drafts = [_beside(t, path.suffix) for t, path in zip(targets, paths, strict=True)]
    try:
        for draft, path in zip(drafts, paths, strict=True):
            with _named(path):
                draft.touch()
        yield drafts
        _replace(drafts, targets)
    finally:
        for draft in drafts:
            draft.unlink(missing_ok=True)


def _beside(target: Path, suffix: str = "") -> Path:
    return target.with_name(f".{secrets.token_hex(4)}{suffix}")


@contextmanager
def _named(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise type(error)(f"Cannot write {path}: {error.strerror or error}.") from error


def _replace(drafts: list[Path], targets: list[Path]) -> None:
    """Move the drafts in. If one fails, as on a locked file, undo the others."""
    backups: dict[Path, Path] = {}
    replaced = []
    try:
        for draft, target in zip(drafts, targets, strict=True):
            with _named(target):
                if target.exists():
                    _copy_rights(target, draft)
                    if target != targets[-1]:
                        backups[target] = _beside(target)
                        _keep(target, backups[target])
                os.replace(draft, target)
            replaced.append(target)
    except BaseException:
        for target in replaced:
            if target in backups:
                os.replace(backups.pop(target), target)
            else:
                target.unlink()
        raise
    finally:
        for backup in backups.values():
            backup.unlink(missing_ok=True)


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
