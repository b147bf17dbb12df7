"""Run jobs on threads, with progress, and in steps short enough for Ctrl-C."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import TYPE_CHECKING, Generic, TypeVar

import numpy as np

from sellthrough.base.arrays import Ints
from sellthrough.base.errors import InputError
from sellthrough.base.progress import track

if TYPE_CHECKING:
    from concurrent.futures import Future, ThreadPoolExecutor

T = TypeVar("T")
R = TypeVar("R")

MAX_THREADS = 256
BOARD = 32  # room for two counters on cache lines of their own


def thread_count(threads: int | None) -> int:
    """The number of threads to use: as asked, or every core that this process may run on."""
    if threads is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if threads < 1:
        raise InputError(f"threads must be at least 1, not {threads}.")
    return min(threads, MAX_THREADS)


@contextmanager
def keeping_threads() -> Iterator["_Pool"]:
    """Let every `in_threads` inside share its threads. They end with the outermost, so none is left to hang a fork."""
    if (pool := _pool.get()) is not None:
        yield pool
        return
    pool = _Pool()
    token = _pool.set(pool)
    try:
        yield pool
    finally:
        _pool.reset(token)
        pool.close()


class _Pool:
    """Starts no thread, and imports nothing, until there is work for one."""

    _executor: "ThreadPoolExecutor | None" = None

    def submit(self, job: Callable[[], None]) -> "Future[None]":
        if self._executor is None:
            from concurrent.futures import ThreadPoolExecutor

            self._executor = ThreadPoolExecutor(MAX_THREADS)
        return self._executor.submit(job)

    def close(self) -> None:
        if self._executor is not None:
            self._executor.shutdown(wait=False, cancel_futures=True)


_pool: ContextVar[_Pool | None] = ContextVar("pool", default=None)


def in_threads(job: Callable[[T], R], items: Sequence[T], threads: int, label: str = "") -> list[R]:
    """`job` of each item, taken in order. With a label, progress is reported.

    The calling thread works too, so a helper that is slow to wake delays nothing. Of several errors, the earliest
    item's is raised, as on one thread.
    """
    if len(items) == 1:
        return [job(items[0])]
    total = len(items) if label else 0
    if threads == 1 or not items:
        return [job(item) for item in track(items, label, total)]
    queue = _Queue(job, items)
    with keeping_threads() as pool:
        try:
            helpers = [pool.submit(queue.do_all) for _ in range(min(threads, len(items)) - 1)]
            for done in track(range(len(items)), label, total):
                while len(queue.results) <= done and queue.do_one():
                    pass
            for helper in helpers:
                if not helper.cancel():
                    _result(helper)
        finally:
            queue.waiting.clear()
    if queue.errors:
        raise queue.errors[min(queue.errors)]
    return [queue.results[place] for place in range(len(items))]


class _Queue(Generic[T, R]):
    """Items that any thread may take. An error stops the rest from being begun."""

    def __init__(self, job: Callable[[T], R], items: Sequence[T]) -> None:
        self._job, self.waiting = job, deque(enumerate(items))
        self.results: dict[int, R] = {}
        self.errors: dict[int, Exception] = {}

    def do_one(self) -> bool:
        try:
            place, item = self.waiting.popleft()
        except IndexError:
            return False
        try:
            self.results[place] = self._job(item)
        except Exception as error:
            self.errors[place] = error
            self.waiting.clear()
        return True

    def do_all(self) -> None:
        while self.do_one():
            pass


def together(job: Callable[[Ints], object], threads: int) -> None:
    """Run a kernel on several threads at once. They share its tasks through the board that it is given.

    This is for steps too short to return to Python between them: see ext/common/tasks.h. A thread that waits for a task
    keeps its core, so there are no more of them than cores.
    """
    board = np.zeros(BOARD, np.int64)
    if threads == 1:
        job(board)
    else:
        in_threads(job, [board] * min(threads, thread_count(None)), threads)


@contextmanager
def standing_by(helpers: Sequence[Callable[[], None]], dismiss: Callable[[], None]) -> Iterator[None]:
    """Keep each helper in a kernel, on a thread of its own, from one step to the next. `dismiss` ends them all.

    They keep their cores while they wait, so with the caller they should be no more than the cores.
    """
    with keeping_threads() as pool:
        try:
            for helper in helpers:
                pool.submit(helper)
            yield
        finally:
            dismiss()


def _result(future: "Future[R]") -> R:
    """Polars' handler for Ctrl-C lets a wait with no time limit go on, so this one wakes now and then."""
    while not future.done():
        with suppress(TimeoutError):
            future.exception(timeout=0.1)
    return future.result()
