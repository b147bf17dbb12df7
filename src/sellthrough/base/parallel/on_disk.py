"""Workers that keep their results in temporary files, so that one machine can work through more than it can hold."""

import io
import pickle
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple
from uuid import uuid4

import numpy as np
import polars as pl

from sellthrough.base.parallel.threads import in_threads
from sellthrough.base.parallel.workers import Workers

LEAST_BYTES = 1 << 18  # of an array or a table that is worth a file


class _File:
    """An array or a table on disk. The file goes once no result needs it."""

    def __init__(self, folder: Path, value: Any) -> None:
        self._is_array, self._path = isinstance(value, np.ndarray), folder / uuid4().hex
        weakref.finalize(self, _remove, self._path)
        try:
            with self._path.open("wb") as file:
                # A table's ids and prices repeat, so packing it takes less time than writing it whole.
                np.save(file, value) if self._is_array else value.write_ipc_stream(file, compression="lz4")
        except (OSError, pl.exceptions.PolarsError) as error:
            raise OSError(
                f"could not keep the sales in {folder.parent}: {error}. Set TMPDIR to a folder with more room."
            ) from None

    def read(self, *, mapped: bool) -> Any:
        """Return the value. Of a `mapped` array, only what is used is read."""
        if self._is_array:
            return np.asarray(np.load(self._path, mmap_mode="c" if mapped else None))
        return pl.read_ipc_stream(self._path)


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


_Read = dict[int, tuple[Any, _File]]  # the values that have a file, by their `id`


class _Stored(NamedTuple):
    """A pickled result, whose large arrays and tables are in `files`."""

    pickled: bytes
    files: list[_File]


class _Writer(pickle.Pickler):
    """Pickles a job's result. What the job passed on unchanged keeps the file that it was `read` from."""

    def __init__(self, folder: Path, read: _Read) -> None:
        self._buffer, self._folder, self._read = io.BytesIO(), folder, read
        self._files: list[_File] = []
        super().__init__(self._buffer, pickle.HIGHEST_PROTOCOL)

    def persistent_id(self, value: Any) -> int | None:
        if type(value) is np.ndarray and not value.dtype.hasobject:
            size = value.nbytes
        else:
            size = int(value.estimated_size()) if type(value) is pl.DataFrame else 0
        if size < LEAST_BYTES:
            return None
        if id(value) not in self._read:
            self._read[id(value)] = value, _File(self._folder, value)
        self._files.append(self._read[id(value)][1])
        return len(self._files) - 1

    def stored(self, result: Any) -> _Stored:
        self.dump(result)
        return _Stored(self._buffer.getvalue(), self._files)


class _Reader(pickle.Unpickler):
    def __init__(self, stored: _Stored, *, mapped: bool) -> None:
        super().__init__(io.BytesIO(stored.pickled))
        self._files, self._mapped = stored.files, mapped
        self.read: _Read = {}

    def persistent_load(self, at: int) -> Any:
        value = self._files[at].read(mapped=self._mapped)
        self.read[id(value)] = value, self._files[at]
        return value


def _run(folder: Path, job: Callable[[Any], Any], block: Any) -> _Stored:
    if not isinstance(block, _Stored):
        return _Writer(folder, {}).stored(job(block))
    reader = _Reader(block, mapped=True)
    return _Writer(folder, reader.read).stored(job(reader.load()))


def _gather(results: Sequence[_Stored]) -> list[Any]:
    return [_Reader(stored, mapped=False).load() for stored in results]


@contextmanager
def on_disk() -> Iterator[Callable[[str], Workers]]:
    """Yield a function like `Workers.local`, whose workers' results wait in a temporary folder until it is left."""
    with TemporaryDirectory(prefix="sellthrough-", ignore_cleanup_errors=True) as folder:

        def workers(label: str) -> Workers:
            return Workers(lambda job, blocks: in_threads(partial(_run, Path(folder), job), blocks, label), _gather)

        yield workers
