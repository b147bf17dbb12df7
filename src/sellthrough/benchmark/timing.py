"""Time a call."""

import gc
import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

_LONG = 2.0  # seconds


def timed(job: Callable[[], object]) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def seconds(job: Callable[[], object], budget: float = 0.1) -> float:
    """Return the best time of one call, over as many calls as fit the budget, in seconds."""
    gc.collect()
    until = time.perf_counter() + budget
    best = timed(job)
    while time.perf_counter() < until:
        best = min(best, timed(job))
    return best


def answer_and_seconds(job: Callable[[], T]) -> tuple[T, float]:
    """Return the job's answer and its time. Unless it is long it is timed again, as a first call pays for imports."""
    start = time.perf_counter()
    answer = job()
    first = time.perf_counter() - start
    return answer, first if first > _LONG else min(first, seconds(job, 0.05))


def duration(value: float) -> str:
    return f"{value:.3g} s" if value >= 1 else f"{value * 1e3:.3g} ms"
