"""The keys of a season problem."""

from __future__ import annotations

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from sellthrough.base.errors import InputError
from sellthrough.base.keys import (
    BadKeyError,
    Keys,
    NonNegative,
    Number,
    Positive,
    PositiveWhole,
    Switch,
    Whole,
    must_be,
)
from sellthrough.base.limits import MAX_PERIODS
from sellthrough.base.prices import Ladder
from sellthrough.plugin.demand import Demand
from sellthrough.plugin.problem import Problem
from sellthrough.season.rules import Rules
from sellthrough.season.timeline import review_times, spans


class QuantityBreak(Keys):
    """An order of at least this many pays this cost on every unit."""

    from_: Whole = Field(alias="from")
    cost: NonNegative


def _lengths(value: Any) -> Any:
    if isinstance(value, list):
        return value
    if isinstance(value, bool) or not isinstance(value, int | float) or not 1 <= value <= MAX_PERIODS or value % 1:
        raise must_be(f"a whole number from 1 to {MAX_PERIODS:,}, or a list of lengths", value)
    return [1.0] * int(value)


class Season(Problem):
    """A season problem. docs/season.md explains each key."""

    problem: Literal["season"] = "season"
    periods: Annotated[tuple[Positive, ...], Field(min_length=1, max_length=MAX_PERIODS), BeforeValidator(_lengths)]
    reviews: tuple[float, ...] | Literal["continuous"] = Field((), validate_default=True)
    prices: Ladder
    demand: Demand
    stock: Whole | None = None
    unit_cost: tuple[QuantityBreak, ...] | None = None
    order_cost: NonNegative = 0.0
    min_order: Whole = 0
    max_order: Whole | None = None
    case_pack: PositiveWhole = 1
    holding_cost: NonNegative = 0.0
    holding_on: Literal["average", "leftover"] = "average"
    salvage: Number = 0.0
    allow_exit: Switch = True
    rules: Rules = Field(default_factory=Rules)

    @field_validator("reviews", mode="before")
    @classmethod
    def _times(cls, value: Any, info: ValidationInfo) -> Any:
        return review_times(value, info.data["periods"]) if "periods" in info.data else ()

    @field_validator("unit_cost", mode="before")
    @classmethod
    def _breaks(cls, value: Any) -> Any:
        if isinstance(value, list):
            return value
        if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < 1e15:
            raise must_be("a number from 0, or a list such as [{ from = 0, cost = 60 }]", value)
        return [{"from": 0, "cost": value}]

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.demand.check_periods(len(self.periods))
        self._check_order()
        if self.continuous:
            self._check_continuous()
        else:
            spans(self)  # refuses a noise that cannot be cut
        return self

    def _check_order(self) -> None:
        if self.stock is None and self.unit_cost is None:
            raise InputError('give "stock" for units on hand, or "unit_cost" to have the order chosen.')
        if self.unit_cost is not None:
            starts = [step.from_ for step in self.unit_cost]
            if starts[:1] != [0] or any(a >= b for a, b in pairwise(starts)):
                raise BadKeyError("unit_cost", ' must list breaks whose "from" rises from 0.')
        if self.max_order is not None and self.min_order > self.max_order:
            raise must_be(f"at most max_order, {self.max_order}", self.min_order, "min_order")
        if self.rules.sell_through is not None and self.stock is None:
            raise BadKeyError("rules.sell_through", ' needs "stock": it is a share of the units on hand.')

    def _check_continuous(self) -> None:
        if not all(noise.is_poisson for noise in self.demand.noises):
            raise InputError('continuous review needs Poisson noise. For other noise, give "reviews" as times.')
        rules = self.rules
        counted = {
            "min_hold": rules.min_hold > 1,
            "hold_first": rules.hold_first,
            "max_step": rules.max_step is not None,
        }
        for key, given in (counted | {"min_step": rules.min_step}).items():
            if given:
                raise BadKeyError(f"rules.{key}", ' limits what one review may do. Give "reviews" as times.')

    @property
    def continuous(self) -> bool:
        return self.reviews == "continuous"

    @property
    def runs_per_batch(self) -> int:
        steps = len(self.reviews) + len(self.periods)
        return 250 if steps >= 200 else 10_000 if steps <= 12 and not self.continuous else 2_500
