"""Limits on size, checked before anything is allocated. docs/limits.md lists them."""

from contextvars import ContextVar

from sellthrough.base.errors import TooLargeError

MAX_PERIODS = 10_000
MAX_PRICES = 20_000
MAX_RUNS = 10_000_000
MAX_BYTES = 2e9
MAX_WORK = 2e12  # multiply-adds: a few minutes on one core

# The memory and work that a solve may take while others run beside it.
allowance: ContextVar[tuple[float, float] | None] = ContextVar("allowance", default=None)


class PastAllowanceError(BaseException):
    """The solve must start again, alone. It is no Exception, so that no solver or plugin takes it for a failure."""


def check_size(what: str, remedy: str, *, memory: float = 0, work: float = 0) -> None:
    """Refuse `what` if it would take too many bytes or multiply-adds. `remedy` names the key to change."""
    if not memory <= MAX_BYTES:
        raise TooLargeError(f"{what} needs {memory / 1e9:.3g} GB, and the limit is {MAX_BYTES / 1e9:g} GB. {remedy}")
    if not work <= MAX_WORK:
        raise TooLargeError(f"{what} needs {work:.1e} operations, and the limit is {MAX_WORK:.0e}. {remedy}")
    if (most := allowance.get()) and (memory > most[0] or work > most[1]):
        raise PastAllowanceError
