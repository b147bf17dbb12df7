"""Tell whoever listens how far long work has got."""

from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")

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
