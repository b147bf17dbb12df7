"""Share jobs that may hold the GIL much of the time. Such jobs are slower on two threads than on one.

Whether they do depends on plugins and on the machine, so it is watched as they run. No result depends on it.
"""

import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TypeVar

from sellthrough.base.limits import MAX_BYTES, PastAllowanceError, allowance
from sellthrough.base.progress import track
from sellthrough.base.threads.pool import in_threads, thread_count

T = TypeVar("T")
R = TypeVar("R")

_BUSY = 0.75  # of the threads' time, spent on a core. Below this, handing over the GIL costs more than they gain
_WINDOW = 0.05  # seconds over which that is judged
_REST = 20  # windows for which a number of threads that failed is not tried again
_WORTH_SHARING = 0.01  # seconds. A shorter solve is nearly all Python
_SMALL_WORK = 5e9  # multiply-adds. A longer solve shares its own work between threads


class _Watch:
    def __init__(self) -> None:
        self._wall, self._cpu = time.perf_counter(), time.process_time()

    def read(self) -> tuple[float, float]:
        """The seconds since it was made, and the cores that have been busy."""
        seconds = time.perf_counter() - self._wall
        return seconds, (time.process_time() - self._cpu) / max(seconds, 1e-9)


class _Gate:
    """Lets in twice as many jobs at once while they keep their cores busy, and half as many when they do not."""

    def __init__(self, threads: int) -> None:
        self._most, self._allowed, self._inside = threads, min(threads, 2), 0
        self._changed, self._watch, self._resting = threading.Condition(), _Watch(), 0.0
        self._last = math.inf

    def close_after(self, place: int) -> None:
        """Turn away the later jobs, even those that are waiting."""
        with self._changed:
            self._last = min(self._last, place)
            self._changed.notify_all()

    @contextmanager
    def entered(self, place: int) -> Iterator[None]:
        with self._changed:
            while self._inside >= self._allowed and place <= self._last:
                self._changed.wait(0.1)  # with no limit, Ctrl-C might not end the wait
            if place > self._last:
                raise InterruptedError  # never seen: an earlier job's error comes first
            self._inside += 1
        try:
            yield
        except BaseException as error:
            self.close_after(place if isinstance(error, Exception) else -1)
            raise
        finally:
            with self._changed:
                self._inside -= 1
                self._review()
                self._changed.notify(self._allowed - self._inside)

    def _review(self) -> None:
        seconds, cores = self._watch.read()
        if seconds < _WINDOW:
            return
        self._watch, self._resting = _Watch(), self._resting - 1
        if self._allowed > 1 and cores < _BUSY * self._allowed:
            self._allowed, self._resting = self._allowed // 2, _REST
        elif self._resting <= 0:
            self._allowed = min(2 * self._allowed, self._most)


def while_it_pays(job: Callable[[T], R], items: Sequence[T], threads: int, label: str = "") -> list[R]:
    """`in_threads`, on no more threads at a time than the jobs keep busy."""
    if threads == 1:
        return in_threads(job, items, 1, label)
    gate = _Gate(threads := min(threads, thread_count(None)))

    def gated(place: int) -> R:
        with gate.entered(place):
            return job(items[place])

    try:
        return in_threads(gated, range(len(items)), threads, label)
    finally:
        gate.close_after(-1)


def side_by_side(solve: Callable[[int, T], R], items: Sequence[T], threads: int, label: str) -> list[R]:
    """`solve(threads, item)` of each item: in turn with all the threads, or together with one each.

    They go together once one has been seen to leave cores idle. One whose own estimate then shows it to be large is
    stopped before it allocates and waits its turn, so that the limit on memory holds. So does one that fails.
    """
    found: dict[int, R] = {}
    failed = False

    def solve_if_small(place: int) -> None:
        nonlocal failed
        token = allowance.set((MAX_BYTES / 4 / threads, _SMALL_WORK))
        try:
            with suppress(PastAllowanceError):
                if not failed:
                    found[place] = solve(1, items[place])
        except Exception:
            failed = True
        finally:
            allowance.reset(token)

    for place in track(range(len(items)), label, len(items)):
        watch = _Watch()
        found[place] = solve(threads, items[place])
        seconds, cores = watch.read()
        if threads > 1 and seconds > _WORTH_SHARING and cores < _BUSY * threads:
            break
    while_it_pays(solve_if_small, range(len(found), len(items)), threads, label)
    left = [place for place in range(len(items)) if place not in found]
    found |= {place: solve(threads, items[place]) for place in track(left, label, len(left))}
    return [found[place] for place in range(len(items))]
