"""Where blocks of work run: on this machine's threads, or on a cluster."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

from sellthrough.base.parallel.threads import in_threads


@dataclass(frozen=True)
class Workers:
    """Runs a job on each block of some work: on this process's threads, or on a cluster.

    A job must be pure, and it and its result must survive pickling.

    Parameters
    ----------
    map : callable
        ``map(job, blocks)`` returns the result for each block, or on a cluster a handle to it.
    gather : callable
        ``gather(handles)`` fetches the results behind those handles.
    """

    map: Callable[[Callable[[Any], Any], Sequence[Any]], Sequence[Any]]
    gather: Callable[[Sequence[Any]], Sequence[Any]] = list

    @classmethod
    def local(cls, label: str = "") -> Self:
        """Return this process's free threads. `label` names the work in the progress bar."""
        return cls(partial(in_threads, label=label))

    def collect(self, job: Callable[[Any], Any], blocks: Sequence[Any]) -> list[Any]:
        """Return the result of a job for each block: `map`, then `gather`.

        Parameters
        ----------
        job : callable
            Takes one block.
        blocks : sequence
            The blocks, or handles that `map` gave.
        """
        return list(self.gather(self.map(job, blocks)))
