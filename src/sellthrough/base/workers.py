"""Where blocks of work run: on this machine's threads, or on a cluster."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

from sellthrough.base.threads.pool import in_threads


@dataclass(frozen=True)
class Workers:
    """`map(job, blocks)` gives a result, or a handle to one, for each block; `gather` fetches handles' results.

    Jobs are pure and can be pickled, so that they can run on a cluster.
    """

    map: Callable[[Callable[[Any], Any], Sequence[Any]], Sequence[Any]]
    gather: Callable[[Sequence[Any]], Sequence[Any]] = list

    @classmethod
    def threads(cls, count: int, label: str = "") -> Self:
        return cls(lambda job, blocks: in_threads(job, blocks, count, label))

    def collect(self, job: Callable[[Any], Any], blocks: Sequence[Any]) -> list[Any]:
        return list(self.gather(self.map(job, blocks)))
