"""Run work on several threads.

A public function says how many with `using_threads`. No function below it takes a count: `in_threads` shares out a list
of jobs, and `together` one kernel call, among the threads that are still free. Results never depend on the count.
"""

import os
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, suppress
from contextvars import ContextVar
from functools import cache, partial
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from sellthrough.base.arrays import Ints
from sellthrough.base.errors import InputError
from sellthrough.base.parallel.progress import track

if TYPE_CHECKING:
    from concurrent.futures import Future, ThreadPoolExecutor

T = TypeVar("T")
R = TypeVar("R")

MAX_THREADS = 256
COUNTERS = 32  # the size of a kernel's task counters: two that matter, on cache lines of their own


def thread_count(threads: int | None) -> int:
    """The number of threads to use: as asked, or every core that this process may run on."""
    if threads is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if threads < 1:
        raise InputError(f"threads must be at least 1, not {threads}.")
    return min(threads, MAX_THREADS)


def using_threads(count: int) -> AbstractContextManager[None]:
    """Let the work inside use so many threads. They end with the outermost block, so none is left to hang a fork."""
    return _Threads(count)


class _Threads:
    """A class, as a generator's context would show in the time of a small solve."""

    def __init__(self, count: int) -> None:
        self._count = count

    def __enter__(self) -> None:
        self._outer, _ = _threads.get()
        self._pool = self._outer or _Pool()
        self._token = _threads.set((self._pool, self._count))

    def __exit__(self, *error: object) -> None:
        _threads.reset(self._token)
        if self._outer is None:
            self._pool.close()


def one_blas_thread() -> AbstractContextManager[object]:
    """Hold NumPy's linear algebra to one thread. On small matrices its others only spin, and take the cores of ours."""
    limit: AbstractContextManager[object] = _blas().limit(limits=1, user_api="blas")
    return limit


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def free_threads() -> int:
    """Return how many threads the calling code may use, its own included."""
    return _threads.get()[1]


class _Pool:
    """Starts no thread, and imports nothing, until there is work for one."""

    _executor: "ThreadPoolExecutor | None" = None

    def submit(self, job: Callable[[], object]) -> "Future[object]":
        if self._executor is None:
            from concurrent.futures import ThreadPoolExecutor

            self._executor = ThreadPoolExecutor(MAX_THREADS)
        return self._executor.submit(job)

    def close(self) -> None:
        if self._executor is not None:
            self._executor.shutdown(wait=False, cancel_futures=True)


_threads: ContextVar[tuple[_Pool | None, int]] = ContextVar("threads", default=(None, 1))


def in_threads(job: Callable[[T], R], items: Sequence[T], label: str = "", *, parallel: bool = True) -> list[R]:
    """Return `job` of each item. Jobs that run side by side divide the free threads between them.

    `label` names the work in the progress bar. `parallel=False` takes the items in turn, where they are too short to
    repay waking a thread. Of several errors, the earliest item's is raised, as on one thread.
    """
    (pool, threads), total = _threads.get(), len(items) if label else 0
    if pool is None or threads == 1 or len(items) < 2 or not parallel:
        return [job(item) for item in track(items, label, total)]

    def with_its_share(item: T) -> R:
        token = _threads.set((pool, max(1, threads // len(items))))
        try:
            return job(item)
        finally:
            _threads.reset(token)

    queue = _Queue(with_its_share, items)
    try:
        helpers = [pool.submit(queue.do_all) for _ in range(min(threads, len(items)) - 1)]
        # The caller works too, so a helper that is slow to wake delays nothing.
        for done in track(range(len(items)), label, total):
            while len(queue.results) <= done and queue.do_one():
                pass
        _join(helpers)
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


def together(kernel: Callable[[Ints], object], most: int = MAX_THREADS, counters: Ints | None = None) -> None:
    """Call a kernel on up to `most` of the free threads at once. They share its tasks as ext/common/tasks.h describes.

    Given `counters`, it joins whatever threads are already at work on them.
    """
    counters = np.zeros(COUNTERS, np.int64) if counters is None else counters
    pool, threads = _threads.get()
    if pool is None or min(most, threads) <= 1:
        kernel(counters)
        return
    # A thread that waits for another's task keeps its core, so there are no more of them than cores.
    helpers = [pool.submit(partial(kernel, counters)) for _ in range(min(most, threads, thread_count(None)) - 1)]
    kernel(counters)
    _join(helpers)


def _join(helpers: Sequence["Future[object]"]) -> None:
    """Wait for the helpers that have begun, and raise any error of theirs."""
    for helper in helpers:
        if helper.cancel():
            continue
        while not helper.done():
            # Polars' handler for Ctrl-C lets a wait with no time limit go on, so this one wakes now and then.
            with suppress(TimeoutError):
                helper.exception(timeout=0.1)
        helper.result()
