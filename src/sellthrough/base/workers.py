"""Where blocks of work run: on this machine's threads, or on a cluster."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

from sellthrough.base.threads import in_threads


@dataclass(frozen=True)
class Workers:
    """`map(job, blocks)` gives a result, or a handle to one, for each block; `gather` fetches handles' results.

    Jobs are pure and can be pickled, so that they can run on a cluster.
    """

    map: Callable[[Callable[[Any], Any], Sequence[Any]], Sequence[Any]]
    gather: Callable[[Sequence[Any]], Sequence[Any]] = list

    @classmethod
    def local(cls, label: str = "") -> Self:
        """Return this process's free threads. `label` names the work in the progress bar."""
        return cls(partial(in_threads, label=label))

    def collect(self, job: Callable[[Any], Any], blocks: Sequence[Any]) -> list[Any]:
        return list(self.gather(self.map(job, blocks)))
