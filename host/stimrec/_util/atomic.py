"""Files and folders that appear whole or not at all, and never overwrite anything.

with new_file(path) as partial:
    partial.write_text("...", encoding="utf-8")
"""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path

from stimrec.errors import InputError

PARTIAL_PREFIX = ".partial-"
"""Begins the name of unfinished output. Only a killed process leaves one behind."""

_FILE_MANAGER_LITTER = (".DS_Store", "Thumbs.db", "desktop.ini")


def check_new_file(path: str | PathLike[str]) -> Path:
    """Refuse a name that is taken. Call it before long work, so that the refusal comes early."""
    path = Path(path)
    if os.path.lexists(path):
        raise _taken(path)
    for parent in path.parents:
        if os.path.isfile(parent):  # noqa: PTH113 - unlike Path.is_file, it never raises
            raise InputError(
                f"Cannot write {path}: {parent} is a file, not a folder. Choose another place."
            )
    return path


def check_new_folder(path: str | PathLike[str]) -> Path:
    """Refuse a name that is taken by anything but an empty folder."""
    path = Path(path)
    if not os.path.isdir(path):  # noqa: PTH112 - unlike Path.is_dir, it never raises
        return check_new_file(path)
    with _refusing(path):
        names = [entry.name for entry in path.iterdir()]
    if any(not name.startswith((PARTIAL_PREFIX, *_FILE_MANAGER_LITTER)) for name in names):
        raise InputError(
            f"{path} already exists and is not empty, and stimrec never overwrites. "
            "Choose a new or empty folder."
        )
    return path


@contextmanager
def new_file(path: str | PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which becomes `path` if the block succeeds."""
    path = check_new_file(path)
    partial = _partial_name(path.parent, path.suffix)
    with _parents_of(path):
        with _refusing(path):
            partial.touch(exist_ok=False)
        try:
            yield partial
            _flush(partial)
            _publish_file(partial, path)
        finally:
            partial.unlink(missing_ok=True)


@contextmanager
def new_folder(path: str | PathLike[str]) -> Iterator[Path]:
    """Yield a scratch folder whose contents become those of `path` if the block succeeds."""
    path = check_new_folder(path)
    # An empty folder that exists is filled, not replaced: it may be a shell's working directory.
    fill = os.path.isdir(path)  # noqa: PTH112
    partial = _partial_name(path if fill else path.parent, "")
    with _parents_of(path):
        with _refusing(path):
            partial.mkdir()
        try:
            yield partial
            for entry in partial.rglob("*"):
                if entry.is_file():
                    _flush(entry)
            if fill:
                _move_contents(partial, check_new_folder(path))
            else:
                partial.rename(check_new_file(path))
        finally:
            shutil.rmtree(partial, ignore_errors=True)


def _taken(path: Path) -> InputError:
    return InputError(f"{path} already exists, and stimrec never overwrites. Choose a new name.")


def _partial_name(folder: Path, suffix: str) -> Path:
    return folder / f"{PARTIAL_PREFIX}{secrets.token_hex(6)}{suffix}"


@contextmanager
def _refusing(path: Path) -> Iterator[None]:
    """Before any work is done, a place that cannot be written is refused input."""
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None


@contextmanager
def _parents_of(path: Path) -> Iterator[None]:
    """Make the missing folders above `path`, and take them away again if the block fails."""
    missing = [parent for parent in path.parents if not os.path.lexists(parent)]
    try:
        with _refusing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
        yield
    except BaseException:
        for parent in missing:
            with suppress(OSError):
                parent.rmdir()
        raise


def _flush(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def _publish_file(partial: Path, path: Path) -> None:
    """A hard link fails if the name was taken meanwhile, where a rename would replace it."""
    try:
        os.link(partial, path)
    except FileExistsError:
        raise _taken(path) from None
    except OSError:  # FAT and some network shares have no hard links
        partial.rename(check_new_file(path))


def _move_contents(partial: Path, folder: Path) -> None:
    moved: list[Path] = []
    try:
        for entry in sorted(partial.iterdir()):
            moved.append(entry.rename(check_new_file(folder / entry.name)))
    except BaseException:
        for entry in moved:
            entry.rename(partial / entry.name)
        raise
