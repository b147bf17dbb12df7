"""Price ladders, and the rules on moving between their rungs."""

import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from sellthrough.base.arrays import Flags, Floats
from sellthrough.base.keys import BadKeyError, Keys, NonNegative, Positive, Switch, checked_as, must_be
from sellthrough.base.limits import MAX_PRICES
from sellthrough.base.periods import PerPeriod
from sellthrough.base.rounding import tidy

SAME_PRICE = 1e-9  # relative
HALF_CENT = 0.005
STEP_SLACK = HALF_CENT + 1e-9  # so that an exact 10% cut still passes after rounding to cents


class PriceRange(Keys):
    """The range within which a product's prices are chosen.

    Parameters
    ----------
    min : float
        The lowest price allowed.
    max : float
        The highest price allowed.
    """

    min: NonNegative
    max: NonNegative

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.max < self.min:
            raise must_be(f"at least min, {self.min:g}", self.max, "max")
        return self


def not_a_ladder(fixed_by: str) -> BeforeValidator:
    """Refuse a ladder where a `PriceRange` is due, and name the key that fixes a price."""

    def validate(prices: object) -> object:
        if not isinstance(prices, dict | PriceRange):
            raise BadKeyError("", f' must be {{ min, max }}. To fix the price, give "{fixed_by}" in its place.')
        if isinstance(prices, dict) and "step" in prices:
            raise BadKeyError("step", " does not fit this problem, which takes any price from min to max. Remove it.")
        return prices

    return BeforeValidator(validate)


class _EvenLadder(PriceRange):
    """A ladder of evenly spaced prices.

    Parameters
    ----------
    min, max : float
        Its ends, which are both included.
    step : float
        From one price to the next.
    """

    step: Positive


def _rungs(value: Any) -> Any:
    if isinstance(value, list | tuple):
        if not value:
            raise BadKeyError("", " is empty. List at least one price.")
        return value
    if not isinstance(value, dict):
        raise must_be("a list of prices or { min, max, step }", value)
    ends = _EvenLadder(**value)
    steps = (ends.max - ends.min) / ends.step
    if steps >= MAX_PRICES:
        raise BadKeyError("step", f" gives {steps:.3g} prices, and the limit is {MAX_PRICES:,}. Use a larger step.")
    return [*(tidy(ends.min + ends.step * rung) for rung in range(math.ceil(steps - 1e-9))), ends.max]


def _in_order(prices: tuple[float, ...]) -> tuple[float, ...]:
    return tuple(sorted(set(prices)))


# A list, or { min, max, step } with both ends included. Held in rising order.
Ladder = Annotated[
    tuple[NonNegative, ...], Field(max_length=MAX_PRICES), BeforeValidator(_rungs), AfterValidator(_in_order)
]


class Interval(tuple[float, ...]):
    """Every price from the first item to the last. The items are a coarse ladder across it, from which to search."""

    tolerance: float


class _Ends(PriceRange):
    """Every price between two ends.

    Parameters
    ----------
    min, max : float
        The ends, which are both included.
    tolerance : float, default 1e-6
        The error in the profit at which the search for prices stops, as a share of the profit.
    """

    tolerance: float = Field(1e-6, strict=True, ge=1e-9, le=0.1)


def _ladder_or_interval(value: Any, ladder: ValidatorFunctionWrapHandler) -> Any:
    if not isinstance(value, dict) or not value.keys() <= _Ends.model_fields.keys():
        return ladder(value)
    ends = _Ends(**value)
    if ends.max == ends.min:
        return ladder([ends.min])
    interval = Interval(np.linspace(ends.min, ends.max, 33).tolist())
    interval.tolerance = ends.tolerance
    return interval


# As Ladder, but { min, max } with no step is an Interval.
LadderOrInterval = Annotated[Ladder, WrapValidator(_ladder_or_interval)]


def same_price(a: Floats | float, b: Floats | float) -> Flags:
    return np.asarray(np.abs(a - b) <= SAME_PRICE * np.abs(b))


def _steps(value: Any) -> Any:
    if not isinstance(value, list | tuple):
        return checked_as(NonNegative, value)
    steps = checked_as(PerPeriod[NonNegative], value)
    return steps if len(steps) > 1 else steps[0]


class PriceRules(Keys):
    """The rules that depend on the last price alone.

    Parameters
    ----------
    current_price : float, optional
        The price before the first decision, from which the rules then count.
    markdown_only : bool, default False
        Whether a price may never rise.
    max_step : float or list of float, optional
        The largest change at one time, as a share of the last price. A list has one for the start of each period.
    """

    current_price: Positive | None = None
    markdown_only: Switch = False
    max_step: Annotated[float | tuple[float, ...], BeforeValidator(_steps)] | None = None

    @model_validator(mode="after")
    def _check_steps(self) -> Self:
        # No cut is above the whole price, so such a step was meant as a percentage.
        for key in ("max_step", "min_step") if self.markdown_only else ():
            if (step := float(np.max(getattr(self, key, None) or 0))) > 1:
                raise must_be("a fraction of the price, such as 0.2 for 20%", step, key)
        return self

    def permits(self, last: Floats, price: Floats) -> Flags:
        """Whether a change from `last` to `price` is allowed in some period, with broadcasting. Keeping a price is."""
        allowed = price <= last if self.markdown_only else np.ones(np.broadcast(last, price).shape, bool)
        if self.max_step is not None:
            step = max(self.max_step) if isinstance(self.max_step, tuple) else self.max_step
            allowed &= np.abs(price - last) <= step * last + STEP_SLACK
        return allowed
