"""Run long work: on threads, with progress, and in steps short enough for Ctrl-C."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self, TypeVar

from sellthrough.base.errors import InputError

if TYPE_CHECKING:
    from concurrent.futures import Future

T = TypeVar("T")
R = TypeVar("R")

# Told (label, steps done, steps in all). The command line sets it; the library alone shows nothing.
listener: ContextVar[Callable[[str, int, int], None] | None] = ContextVar("listener", default=None)


def track(steps: Iterable[T], label: str, total: int) -> Iterator[T]:
    """Yield the steps, reporting progress. Only the outermost loop reports."""
    tell = listener.get()
    if tell is None or total < 2:
        yield from steps
        return
    listener.set(None)
    try:
        tell(label, 0, total)
        for done, step in enumerate(steps):
            yield step
            tell(label, min(done + 1, total - 1), total)
    finally:
        tell(label, total, total)
        listener.set(tell)


def thread_count(threads: int | None) -> int:
    """The number of threads to use: as asked, or every core that this process may run on."""
    if threads is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if threads < 1:
        raise InputError(f"threads must be at least 1, not {threads}.")
    return min(threads, 256)


def in_threads(job: Callable[[T], R], items: Sequence[T], threads: int, label: str = "") -> list[R]:
    """`job` of each item, in order. With a label, progress is reported.

    The pool lives only as long as the call, so nothing is left to hang after a fork.
    """
    if len(items) == 1:
        return [job(items[0])]
    total = len(items) if label else 0
    if threads == 1 or not items:
        return [job(item) for item in track(items, label, total)]
    from concurrent.futures import ThreadPoolExecutor

    pool = ThreadPoolExecutor(min(threads, len(items)))
    try:
        futures = [pool.submit(job, item) for item in items]
        return [_result(future) for future in track(futures, label, total)]
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _result(future: "Future[R]") -> R:
    """Polars' handler for Ctrl-C lets a wait with no time limit go on, so this one wakes now and then."""
    while not future.done():
        with suppress(TimeoutError):
            future.exception(timeout=0.1)
    return future.result()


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
