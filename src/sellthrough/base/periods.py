"""Keys that take one value, or a list with one value per period."""

from collections.abc import Sequence
from typing import Annotated, Any, TypeVar

from pydantic import BeforeValidator, Field

from sellthrough.base.keys import BadKeyError, NonNegative, checked_as, must_be
from sellthrough.base.limits import MAX_PERIODS

T = TypeVar("T")


def _listed(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


# Held as a tuple, of length 1 where one value serves every period.
PerPeriod = Annotated[tuple[T, ...], Field(min_length=1, max_length=MAX_PERIODS), BeforeValidator(_listed)]


def number_or(listed: Any, example: str) -> BeforeValidator:
    """Validate a list as `listed`, and anything else as a number from 0. A plain union's errors would name both."""

    def validate(value: Any) -> Any:
        if isinstance(value, dict):
            raise must_be(f"a number, or a list such as {example}", value)
        return checked_as(listed if isinstance(value, list) else NonNegative, value)

    return BeforeValidator(validate)


def in_period(values: Sequence[T], period: int) -> T:
    return values[period if len(values) > 1 else 0]


def check_length(key: str, length: int, periods: int) -> None:
    if length != periods:
        raise BadKeyError(key, f" lists {length} for {periods} periods. Give one value, or one for each period.")


def check_per_period(key: str, values: object, periods: int) -> None:
    """Refuse a key that is held as a tuple, unless it has one value or one for each period."""
    if isinstance(values, tuple) and len(values) > 1:
        check_length(key, len(values), periods)
