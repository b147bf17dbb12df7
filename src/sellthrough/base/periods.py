"""Keys that take one value, or a list with one value per period."""

from collections.abc import Sequence
from typing import Annotated, TypeVar

from pydantic import BeforeValidator, Field

from sellthrough.base.keys import BadKeyError
from sellthrough.base.limits import MAX_PERIODS

T = TypeVar("T")


def _listed(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


# Held as a tuple, of length 1 where one value serves every period.
PerPeriod = Annotated[tuple[T, ...], Field(min_length=1, max_length=MAX_PERIODS), BeforeValidator(_listed)]


def in_period(values: Sequence[T], period: int) -> T:
    return values[period if len(values) > 1 else 0]


def check_length(key: str, length: int, periods: int) -> None:
    if length != periods:
        raise BadKeyError(key, f" lists {length} for {periods} periods. Give one value, or one for each period.")
