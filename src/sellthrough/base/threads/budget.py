"""Share a solve's threads out among its steps, which nest: trial orders, batches of runs, and the stores of a plan.

A policy's `decide` and the tools that it calls take no thread count, so the count not yet in use goes with the context.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from sellthrough.base.arrays import Ints
from sellthrough.base.threads.pool import in_threads, together

T = TypeVar("T")
R = TypeVar("R")

WORK_AT_ONCE = 1e9  # multiply-adds or the like, between chances for Ctrl-C
_WORTH_WAKING = 4e6

_threads = ContextVar("threads", default=1)


def free_threads() -> int:
    return _threads.get()


@contextmanager
def using(threads: int) -> Iterator[None]:
    token = _threads.set(threads)
    try:
        yield
    finally:
        _threads.reset(token)


def dividing(job: Callable[..., R], count: int) -> Callable[..., R]:
    """`job`, to be run so many times side by side, each with its share of the threads."""
    each = max(1, free_threads() // max(count, 1))

    def divided(*arguments: object) -> R:
        with using(each):
            return job(*arguments)

    return divided


def on_free_threads(job: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """For jobs that leave the GIL free."""
    return in_threads(dividing(job, len(items)), items, free_threads())


def as_crew(job: Callable[[Ints], object], work: float, board: Ints | None = None) -> None:
    """One kernel call, on as many threads as its work repays. Other threads may be at work on a given board."""
    threads = max(1, min(free_threads(), int(2 * work / _WORTH_WAKING)))
    together(job if board is None else lambda _: job(board), threads)


def parts(count: int, work: float) -> list[tuple[int, int]]:
    """So many like tasks, with this work in all, as ranges that are each short enough for one call."""
    step = max(free_threads(), int(count * WORK_AT_ONCE / max(work, 1)))
    return [(start, min(start + step, count)) for start in range(0, count, step)]
