"""Find out before the work whether a cluster can do it."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Sequence
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel

from sellthrough.base.errors import InputError
from sellthrough.plugin.base import Plugin
from sellthrough.plugin.registry import registry

if TYPE_CHECKING:
    from distributed import Client

FIRST_WORKER_SECONDS, ANSWER_SECONDS = 10, 60
_PACKAGE = "sellthrough"


def check_cluster(client: Client, uses: object) -> None:
    """`uses` are the problems and policies of the work, in lists, tuples or generators."""
    if not hasattr(client, "wait_for_workers"):
        raise InputError(f"client must be a distributed.Client, not {type(client).__name__}.")
    if client.asynchronous or client.status != "running":
        raise InputError("the Dask client is closed or asynchronous. Give an ordinary one that is open.")
    try:
        client.wait_for_workers(1, timeout=FIRST_WORKER_SECONDS)
    except TimeoutError:
        raise InputError(
            "the Dask scheduler has no workers, or only paused ones. Start some with `dask worker ADDRESS`."
        ) from None
    _check_versions(client)
    # A class that was never registered travels with its job.
    used = {(plugin.kind, plugin.name) for plugin in _plugins(uses)}
    names = sorted(used - set(_lacking(list(used))))
    for worker, lacking in _ask_workers(client, _lacking, names).items():
        for kind, name in lacking:
            raise InputError(
                f'the Dask worker {worker} lacks the {kind} "{name}", from {registry.of_kind(kind)[name].package}. '
                "Install it for every worker, and restart them."
            )


def running_workers(dask_scheduler: Any) -> int:
    """Return how many workers take work: one that is short of memory pauses. It runs on the scheduler."""
    return len(dask_scheduler.running)


def _ask_workers(client: Client, *call: Any, **options: Any) -> dict[str, Any]:
    """`client.run`, which would wait for ever on a worker whose process is stopped."""
    try:
        return dict(client.sync(client.run, *call, callback_timeout=ANSWER_SECONDS, **options))  # type: ignore[no-untyped-call]
    except TimeoutError:
        raise ChildProcessError(f"a Dask worker did not answer within {ANSWER_SECONDS} s. Restart it.") from None


def _check_versions(client: Client) -> None:
    """By a function of the standard library, which runs where this package is missing."""
    found: dict[str, Any] = {}
    try:
        found["scheduler"] = client.run_on_scheduler(version, _PACKAGE)  # type: ignore[no-untyped-call]
    except ImportError:
        found["scheduler"] = None
    found |= {
        f"worker {at}": answer for at, answer in _ask_workers(client, version, _PACKAGE, on_error="return").items()
    }
    own = version("sellthrough")
    for process, theirs in found.items():
        if theirs != own:
            has = f"has {_PACKAGE} {theirs}" if isinstance(theirs, str) else f"lacks {_PACKAGE}"
            raise InputError(f"the Dask {process} {has}. Install version {own} there, as here, and restart it.")


def _plugins(value: object) -> Iterator[Plugin]:
    if isinstance(value, Plugin):
        yield value
    if isinstance(value, BaseModel):
        value = [getattr(value, field) for field in type(value).model_fields]
    if isinstance(value, list | tuple | Generator):
        for part in value:
            yield from _plugins(part)


def _lacking(names: Sequence[tuple[str, str]]) -> list[tuple[str, str]]:
    return [(kind, name) for kind, name in names if name not in registry.of_kind(kind, name)]
