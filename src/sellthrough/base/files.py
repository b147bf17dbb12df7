"""Read a user's file with a clear error, and write one so that a failure leaves the old one whole."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

from sellthrough.base.errors import InputError

PathLike = str | os.PathLike[str]


def read_bytes(path: PathLike) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


def check_target(path: PathLike, suffixes: tuple[str, ...], *, inputs: tuple[PathLike, ...] = ()) -> None:
    """Refuse an output path that cannot work, before the work that would fill it."""
    target = Path(path)
    if target.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in {' or '.join(suffixes)}.")
    if target.is_dir():
        raise InputError(f"{path}: is a folder. Give a file name.")
    if not target.parent.is_dir():
        raise InputError(f"{path}: the folder {target.parent} does not exist.")
    # Renaming over a file ignores its mode, and `access` lets root write anything.
    if target.exists() and not (target.stat().st_mode & 0o222 and os.access(target, os.W_OK)):
        raise InputError(f"{path}: is read-only. Make it writable, or write to another name.")
    for source in inputs:
        # An input may name one sheet of a workbook, as in sales.xlsx#2024.
        if same_file(target, source) or same_file(target, str(source).rpartition("#")[0]):
            raise InputError(f"{path}: is one of the input files. Write to another name.")
        if Path(source).is_dir() and _read_with(_real(source), _real(target)):
            raise InputError(f"{path}: would be read as part of the input folder {source}. Write it elsewhere.")


def same_file(one: PathLike, other: PathLike) -> bool:
    """Return whether two paths lead to one file, which need not exist yet."""
    try:
        return Path(one).samefile(other)
    except OSError:
        return _real(one) == _real(other)


def is_table_part(name: Path) -> bool:
    """Return whether a file is read with its folder. `name` is its path from that folder."""
    return name.suffix.lower() in (".parquet", ".pq") and not any(part[0] in "._" for part in name.parts)


def _read_with(folder: Path, target: Path) -> bool:
    """Return whether reading `folder` would read `target`, by its own name or through a link."""
    if target.is_relative_to(folder) and is_table_part(target.relative_to(folder)):
        return True
    return any(is_table_part(file.relative_to(folder)) and same_file(file, target) for file in folder.rglob("*"))


def _real(path: PathLike) -> Path:
    return Path(os.path.realpath(path))  # `resolve` raises on a loop of links


class _Draft(NamedTuple):
    name: PathLike  # as the user gave it
    target: Path
    path: Path

    @property
    def backup(self) -> Path:
        return self.path.with_suffix(".old")


_finished: ContextVar[list[_Draft] | None] = ContextVar("finished", default=None)


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Give a path beside the target to write to, and rename it over the target only on success."""
    target = _real(path)
    draft = _Draft(path, target, target.with_name(f".{target.stem[:100]}.{os.urandom(4).hex()}{target.suffix}"))
    with all_or_none() as finished, _naming(path):
        try:
            draft.path.touch(exist_ok=False)
            yield draft.path
            with draft.path.open("rb+") as written:
                os.fsync(written.fileno())
            if target.exists():
                shutil.copymode(target, draft.path)
            finished.append(draft)
        except BaseException:
            _remove(draft.path)
            raise


@contextmanager
def all_or_none() -> Iterator[list[_Draft]]:
    """Hold back each `replacing` inside until the block ends, so that a failure leaves all the old files."""
    if (finished := _finished.get()) is not None:
        yield finished
        return
    token = _finished.set(finished := [])
    try:
        yield finished
        _rename(finished)
    finally:
        _finished.reset(token)
        for draft in finished:
            _remove(draft.path)
            _remove(draft.backup)


def _rename(drafts: list[_Draft]) -> None:
    """Rename each draft over its target. If one fails, as when it is open on Windows, put the others back."""
    undoable = drafts if len(drafts) > 1 else []
    for draft in undoable:
        with _naming(draft.name), suppress(FileNotFoundError):
            try:
                draft.backup.hardlink_to(draft.target)
            except OSError:  # not every file system has links
                shutil.copy2(draft.target, draft.backup)
    try:
        for draft in drafts:
            with _naming(draft.name):
                draft.path.replace(draft.target)
    except BaseException:
        for draft in (draft for draft in undoable if not draft.path.exists()):
            if draft.backup.exists():
                draft.backup.replace(draft.target)
            else:
                _remove(draft.target)
        raise


@contextmanager
def _naming(path: PathLike) -> Iterator[None]:
    try:
        yield
    except (PermissionError, FileNotFoundError, IsADirectoryError, NotADirectoryError) as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}.") from None
    except OSError as error:
        raise OSError(f"{path}: cannot be written: {error.strerror or error}.") from None


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
