"""Read a user's file with a clear error, and write one so that a failure leaves the old one whole."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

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
    # An input may name one sheet of a workbook, as in sales.xlsx#2024.
    files = [Path(name) for source in inputs for name in (source, str(source).rpartition("#")[0])]
    if target.exists() and any(file.exists() and target.samefile(file) for file in files):
        raise InputError(f"{path}: is one of the input files. Write to another name.")


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Give a path beside the target to write to, and rename it over the target only on success."""
    target = Path(path).resolve()
    draft = target.with_name(f".{target.stem[:100]}.{os.urandom(4).hex()}{target.suffix}")
    try:
        draft.touch(exist_ok=False)
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except (PermissionError, FileNotFoundError, IsADirectoryError, NotADirectoryError) as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}.") from None
    except OSError as error:
        raise OSError(f"{path}: cannot be written: {error.strerror or error}.") from None
    finally:
        with suppress(OSError):
            draft.unlink()
