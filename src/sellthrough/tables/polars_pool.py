"""A fork copies Polars' pool without its threads, and any work that is given to it then waits for ever."""

import os
import threading
import time
from functools import cache

import polars as pl

_WAIT_SECONDS = 2.0


def check_polars_pool() -> None:
    """Raise ChildProcessError if Polars cannot work in this process."""
    _check(os.getpid())


@cache
def _check(_process: int) -> None:
    trial = threading.Thread(target=pl.LazyFrame({"n": [1, 2]}).group_by("n").len().collect, daemon=True)
    trial.start()
    while trial.is_alive():
        before = time.process_time()
        trial.join(_WAIT_SECONDS)
        if trial.is_alive() and time.process_time() - before < 0.01:  # a pool that is only busy uses the processor
            raise ChildProcessError(
                "this process was forked after Polars had been used, and Polars cannot run in it. "
                'Start processes with multiprocessing.get_context("spawn").'
            )
