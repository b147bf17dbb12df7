"""The client for `--workers` or `--scheduler`."""

from __future__ import annotations

import logging
import os
import re
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING

from sellthrough.base.errors import InputError
from sellthrough.base.parallel.threads import thread_count

if TYPE_CHECKING:
    from distributed import Client, LocalCluster

MAX_WORKERS = 256
CONNECT_SECONDS = 5
_LOOPBACK = "127.0.0.1"
_ADDRESS = re.compile(r"((tcp|tls|ws|wss)://)?(\[[\da-fA-F:.]+\]|[\w.-]+):(?P<port>\d{1,5})")


@contextmanager
def connection(workers: int | None, scheduler: str | None, threads: int | None) -> Iterator[Client | None]:
    """None if neither is given. A local cluster ends with the block, and a joined one is left running."""
    if workers is None and scheduler is None:
        yield None
        return
    _check_flags(workers, scheduler)
    with ExitStack() as stack:
        stack.enter_context(_quiet())
        yield _join(scheduler or "", stack) if workers is None else _start(workers, thread_count(threads), stack)


def _check_flags(workers: int | None, scheduler: str | None) -> None:
    if workers is not None and scheduler is not None:
        raise InputError("--workers starts a cluster and --scheduler joins one. Give one or the other.")
    if workers is not None and not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"--workers must be from 1 to {MAX_WORKERS}, not {workers}.")
    # Dask would fill in a missing host or port by itself.
    if scheduler is not None and not ((found := _ADDRESS.fullmatch(scheduler)) and 0 < int(found["port"]) < 2**16):
        raise InputError(f'--scheduler: "{scheduler}" is not an address. Write it as tcp://HOST:PORT.')
    try:
        import distributed  # noqa: F401
    except ImportError:
        flag = "--scheduler" if workers is None else "--workers"
        raise InputError(
            f"{flag} needs Dask, from the extra \"cluster\". Install it with: pip install 'dask[distributed]'. "
            "If you installed with uv, do so again and add: --with 'dask[distributed]'"
        ) from None


@contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs a traceback for faults that it gets over, and for those that we report in a line."""
    before = logging.root.manager.disable
    logging.disable()
    try:
        yield
    finally:
        logging.disable(before)


def _start(workers: int, threads: int, stack: ExitStack) -> Client:
    import dask
    from distributed import Client, LocalCluster

    each = max(1, threads // workers)
    settings = {
        "distributed.scheduler.http.routes": [],
        "distributed.worker.http.routes": [],
        "distributed.worker.profile.enabled": False,
        "distributed.nanny.pre-spawn-environ.POLARS_MAX_THREADS": each,
    }
    stack.enter_context(dask.config.set(settings))
    with _interrupts_held():
        try:
            cluster = LocalCluster(  # type: ignore[no-untyped-call]
                n_workers=workers,
                threads_per_worker=each,
                host=_LOOPBACK,
                dashboard_address=None,
                # Without a dashboard the scheduler still opens a port, and would take 8787.
                scheduler_kwargs={"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"},
                memory_limit=0,  # a worker at its limit pauses, and the run would wait for ever
                silence_logs=logging.CRITICAL + 1,
            )
        except RuntimeError as error:
            cause = " ".join(str(error.__cause__ or error).split()).rstrip(".")
            raise ChildProcessError(f"the Dask workers did not start: {cause}. Try without --workers.") from None
        stack.enter_context(cluster)
        stack.push(partial(_kill_if_interrupted, cluster))
    client: Client = stack.enter_context(Client(cluster, set_as_default=False))  # type: ignore[no-untyped-call]
    return client


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Ctrl-C waits for the end of the block, and never reaches workers started in it, which would print tracebacks."""
    if not hasattr(signal, "pthread_sigmask") or threading.current_thread() is not threading.main_thread():
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # or its start would lift the mask that Dask's threads pass on to workers
    held: list[int] = []
    handler = signal.signal(signal.SIGINT, lambda number, _: held.append(number))
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        signal.signal(signal.SIGINT, handler)
    if held:
        signal.raise_signal(signal.SIGINT)


def _kill_if_interrupted(cluster: LocalCluster, kind: type[BaseException] | None, *_: object) -> None:
    """Closing would wait for each worker to finish its block."""
    if kind is KeyboardInterrupt:
        for nanny in cluster.workers.values():
            nanny.close_gracefully(reason="interrupted")  # so that it starts no other
            with suppress(ProcessLookupError):
                if nanny.pid:
                    os.kill(nanny.pid, signal.SIGTERM)


def _join(address: str, stack: ExitStack) -> Client:
    import asyncio

    from distributed import Client

    try:
        # A Client would wait for ever on a port that is open and says nothing.
        if (kind := asyncio.run(asyncio.wait_for(_identity(address), CONNECT_SECONDS))) != "Scheduler":
            raise ValueError(f"that is a {kind.lower()}")
        client: Client = stack.enter_context(Client(address, set_as_default=False))  # type: ignore[no-untyped-call]
    except Exception as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {_cause(error, address)}.") from None
    return client


def _cause(error: Exception, address: str) -> str:
    """Say why a scheduler could not be joined, and what to check."""
    from distributed.comm.core import CommClosedError, FatalCommClosedError

    secure, text = address.startswith(("tls:", "wss:")), " ".join(str(error.__cause__ or error).split()).rstrip(".")
    closed = isinstance(error, CommClosedError) or isinstance(error.__cause__, CommClosedError)
    if isinstance(error, FatalCommClosedError) or re.search("SSL|TLS", text) or (secure and closed):
        return f"TLS failed ({text}). Check the certificates under distributed.comm.tls in Dask's configuration"
    if closed:
        return "it closed the connection. If it uses TLS, write its address as tls://HOST:PORT"
    cause = f"none answered within {CONNECT_SECONDS} s" if isinstance(error, OSError) else text
    return f"{cause}. Check that `dask scheduler` runs there{', with TLS' * secure}"


async def _identity(address: str) -> str:
    from distributed import Security, rpc

    async with rpc(address, connection_args=Security().get_connection_args("client")) as remote:  # type: ignore[no-untyped-call]
        return str((await remote.identity())["type"])
