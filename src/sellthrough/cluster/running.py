"""Give jobs to a Dask cluster, and wait for them without ever waiting for nothing."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any
from uuid import uuid4
from weakref import WeakSet

from sellthrough.base.errors import PluginError
from sellthrough.base.parallel.progress import track
from sellthrough.base.parallel.workers import Workers
from sellthrough.cluster.checks import check_cluster, running_workers
from sellthrough.cluster.tasks import run

if TYPE_CHECKING:
    from distributed import Client, Future

NO_WORKER_SECONDS = 60  # time for a lost worker to be replaced
_POLL_SECONDS = 1


class Cluster:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._futures: WeakSet[Future[Any]] = WeakSet()

    @property
    def threads(self) -> int:
        return int(sum(self._client.nthreads().values()))  # type: ignore[no-untyped-call]

    def workers(self, label: str) -> Workers:
        """Results stay on the cluster until they are gathered. The label is for the progress bar."""
        return Workers(self._map, partial(self._gather, label))

    def _map(self, job: Callable[[Any], Any], blocks: Sequence[Any]) -> list[Future[Any]]:
        from cloudpickle import dumps
        from distributed import Future

        task, name = partial(run, dumps(job)), f"sellthrough-{uuid4().hex}"
        keys = [f"{name}-{at}" for at in range(len(blocks))]
        futures: list[Future[Any]]
        if blocks and isinstance(blocks[0], Future):
            futures = self._client.map(task, blocks, key=keys)
        else:
            # As part of its task a block outlives a worker. Scattered, it would be lost with it.
            futures = [
                self._client.submit(task, dumps(block), key=key) for key, block in zip(keys, blocks, strict=True)
            ]
        self._futures.update(futures)
        return futures

    def _gather(self, label: str, futures: Sequence[Future[Any]]) -> list[Any]:
        for future in track(futures, label, len(futures) if label else 0):
            self._wait(future)
            if future.status == "error":
                future.result()  # raises the first error in the order of the blocks, as threads do
        return [held.value for held in self._client.gather(list(futures))]  # type: ignore[no-untyped-call]

    def _wait(self, future: Future[Any]) -> None:
        from distributed import wait

        last_seen = time.monotonic()
        while future.status not in ("finished", "error"):
            try:
                with self._client.as_current():
                    wait([future], timeout=_POLL_SECONDS)  # type: ignore[no-untyped-call]
            except TimeoutError:
                if self._client.run_on_scheduler(running_workers):  # type: ignore[no-untyped-call]
                    last_seen = time.monotonic()
                elif time.monotonic() - last_seen > NO_WORKER_SECONDS:
                    raise ChildProcessError(
                        f"the Dask cluster has had no worker for {NO_WORKER_SECONDS} s, or only paused ones. "
                        "Start some, or give them more memory, and run again."
                    ) from None

    def release(self) -> None:
        """A traceback would otherwise keep the futures alive, and the cluster at work."""
        for future in list(self._futures):
            future.release()  # type: ignore[no-untyped-call]


@contextmanager
def on_cluster(client: Client | None, uses: object = ()) -> Iterator[Cluster | None]:
    """Check the cluster, if there is one, for the plugins in `uses`, and put its failures in a line."""
    if client is None:
        yield None
        return
    cluster = Cluster(client)
    check_cluster(client, uses)
    from distributed import KilledWorker
    from distributed.comm.core import CommClosedError

    try:
        yield cluster
    except BaseException as raised:
        cluster.release()
        # An estimator that was waiting for the workers is not at fault for their failure.
        error = raised.__cause__ if isinstance(raised, PluginError) else raised
        if isinstance(error, ChildProcessError):
            raise error from None
        if isinstance(error, KilledWorker):
            raise ChildProcessError(
                "Dask workers kept dying on the same block of work, most likely for lack of memory. "
                "Give each more memory, or fewer threads."
            ) from None
        if isinstance(error, CancelledError | CommClosedError) or (
            isinstance(error, Exception) and client.status != "running"
        ):
            raise ConnectionError(
                "the Dask scheduler was lost, or dropped the work. Check it, and run again."
            ) from None
        raise
