"""A progress bar on the terminal, for work that has lasted over a second."""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from sellthrough.base.parallel.progress import listener

if TYPE_CHECKING:
    from rich.progress import Progress

PATIENCE = 1.0  # seconds


class _Bar:
    """A timer starts it, so it shows even in the middle of a long step, and quick work never imports Rich."""

    def __init__(self) -> None:
        self._state: tuple[str, int, int | None] = ("Working", 0, None)
        self._progress: Progress | None = None
        self._timer = threading.Timer(PATIENCE, self._show)
        self._timer.start()

    def tell(self, label: str, done: int, total: int) -> None:
        self._state = (label, done, total) if done < total else ("Working", 0, None)
        self._draw()

    def _show(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

        columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
        progress = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
        progress.add_task("", total=None)
        self._progress = progress
        self._draw()
        progress.start()

    def _draw(self) -> None:
        if self._progress:
            (task,) = self._progress.tasks
            task.description, task.completed, task.total = self._state

    def close(self) -> None:
        self._timer.cancel()
        self._timer.join()
        if self._progress:
            self._progress.stop()


@contextmanager
def progress_bar() -> Iterator[None]:
    if not sys.stderr.isatty():
        yield
        return
    bar = _Bar()
    token = listener.set(bar.tell)
    try:
        yield
    finally:
        listener.reset(token)
        bar.close()
