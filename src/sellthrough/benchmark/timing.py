"""Time a call."""

import gc
import time
from collections.abc import Callable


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


def duration(value: float) -> str:
    return f"{value:.3g} s" if value >= 1 else f"{value * 1e3:.3g} ms"
