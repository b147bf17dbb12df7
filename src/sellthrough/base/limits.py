"""Limits on size, checked before anything is allocated. docs/limits.md lists them."""

from sellthrough.base.errors import TooLargeError

MAX_PERIODS = 10_000
MAX_PRICES = 20_000
MAX_STORE_PERIODS = 500_000
MAX_RUNS = 10_000_000
MAX_BYTES = 2e9
MAX_WORK = 2e12  # multiply-adds: a few minutes on one core


def check_size(what: str, remedy: str, *, memory: float = 0, work: float = 0) -> None:
    """Refuse `what` if it would take too many bytes or multiply-adds. `remedy` names the key to change."""
    if not memory <= MAX_BYTES:
        raise TooLargeError(f"{what} needs {memory / 1e9:.3g} GB, and the limit is {MAX_BYTES / 1e9:g} GB. {remedy}")
    if not work <= MAX_WORK:
        raise TooLargeError(f"{what} needs {work:.1e} operations, and the limit is {MAX_WORK:.0e}. {remedy}")


def check_store_periods(count: int) -> None:
    if count > MAX_STORE_PERIODS:
        raise TooLargeError(
            f"stores × periods comes to {count:,}, and the limit is {MAX_STORE_PERIODS:,}. "
            "Group the stores or use longer periods."
        )
