"""Run long work on new processes, where so much of it is Python that threads would only wait for each other."""

import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context, parent_process
from typing import Any

from sellthrough.base.parallel.progress import track
from sellthrough.base.parallel.workers import Workers

_MOST = 16


@contextmanager
def process_workers(count: int, label: str) -> Iterator[Workers]:
    """Give so many workers, each of which takes a second or two to start. For just one, use this process.

    They import the program's main module, so this is for the command line, and not for a user's script.
    """
    if count == 1:
        yield Workers.local(label)
        return
    pool = ProcessPoolExecutor(min(count, _MOST), get_context("spawn"), _start)

    def run(job: Callable[[Any], Any], blocks: Sequence[Any]) -> list[Any]:
        return list(track(pool.map(job, blocks), label, len(blocks)))

    try:
        yield Workers(run)
    finally:
        pool.shutdown(cancel_futures=True)


def _start() -> None:
    """Leave Ctrl-C, which reaches every process, to the parent, and end when that does, even if it is killed."""

    def end_with_parent() -> None:
        if parent := parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()
