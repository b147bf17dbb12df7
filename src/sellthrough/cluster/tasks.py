"""What a worker runs. Jobs and blocks reach it as bytes, so the scheduler needs no plugin and unpacks no table."""

import pickle
import sys
from dataclasses import dataclass, is_dataclass
from typing import Any

from sellthrough.base.errors import InputError


@dataclass(frozen=True)
class SizedResult:
    """A result on a worker. Dask goes by its size in choosing to move the next job rather than the data."""

    value: Any

    def __sizeof__(self) -> int:
        return _size(self.value)


def _size(value: Any) -> int:
    if is_dataclass(value) and not isinstance(value, type):
        value = list(vars(value).values())
    if isinstance(value, list | tuple):
        return sum(map(_size, value))
    if hasattr(value, "estimated_size"):
        return int(value.estimated_size())
    return int(getattr(value, "nbytes", 0)) or sys.getsizeof(value)


def run(job: bytes, block: bytes | SizedResult) -> SizedResult:
    return SizedResult(_unpacked(job)(block.value if isinstance(block, SizedResult) else _unpacked(block)))


def _unpacked(packed: bytes) -> Any:
    try:
        return pickle.loads(packed)
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"a Dask worker lacks code that this run needs: {error}. Install it for every worker, and restart them."
        ) from None
