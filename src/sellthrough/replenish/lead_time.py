"""A lead time that is random, with orders that arrive in the sequence in which they were placed."""

from __future__ import annotations

from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.keys import BadKeyError, Keys, Share, Whole, checked_as, must_be
from sellthrough.base.limits import MAX_PERIODS

_Periods = Annotated[Whole, Field(le=MAX_PERIODS)]


class RandomLeadTime(Keys):
    """The distribution of the periods until an order arrives. No order overtakes another.

    Parameters
    ----------
    probabilities : list of float
        The chance of each lead time. They sum to 1.
    values : list of int, optional
        The lead times, in periods. By default 0, 1, 2, ...

    Notes
    -----
    Decisions rest on stock plus pipeline, not on which orders have come, and "exact" and `upper_bound` are among such
    policies. An order must be sure to arrive by the last period. In a simulation the lead time moves by at most one
    from a period to the next, so a run never crosses a gap in `values`.

    "fixed-price", "held-price" and "best-case" take it, and "optimal" does with one price. "projected" and a policy
    that only defines `decide` refuse it. So do `service_level`, `case_pack`, `min_order`, and a `pipeline` that is due
    as late as the shortest lead time.
    """

    probabilities: Annotated[tuple[Share, ...], Field(min_length=1, max_length=MAX_PERIODS)]
    values: tuple[_Periods, ...] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if abs(sum(self.probabilities) - 1) > 1e-6:
            raise BadKeyError("probabilities", f" must sum to 1, not {sum(self.probabilities):.7g}.")
        if self.values is not None and not len(set(self.values)) == len(self.values) == len(self.probabilities):
            raise must_be(
                f"{len(self.probabilities)} different lead times, one for each probability", self.values, "values"
            )
        return self

    @property
    def chances(self) -> dict[int, float]:
        """The probability of each lead time that can occur, shortest first."""
        values, total = self.values or range(len(self.probabilities)), sum(self.probabilities)
        return {lead: chance / total for lead, chance in sorted(zip(values, self.probabilities, strict=True)) if chance}


def _fixed_or_random(value: Any) -> Any:
    if isinstance(value, list | tuple):
        raise must_be("a whole number, or a table such as { values = [2, 3], probabilities = [0.7, 0.3] }", value)
    if not isinstance(value, dict | RandomLeadTime):
        return checked_as(_Periods, value)
    random = checked_as(RandomLeadTime, value)
    return random if len(random.chances) > 1 else min(random.chances)


LeadTime = Annotated[int | RandomLeadTime, BeforeValidator(_fixed_or_random)]


class LeadTimeChain:
    """Draws the lead times of successive periods' orders.

    Each moves by at most one period from the last, so no order overtakes another, and Metropolis's rule keeps the given
    probabilities. Any other such sequence has the same expected profit.
    """

    def __init__(self, chances: dict[int, float]) -> None:
        self.chances: Floats = np.zeros(max(chances) + 2)  # the last is 0, for a move off either end
        self.chances[list(chances)] = list(chances.values())

    def first(self, random: np.random.Generator, runs: int) -> Ints:
        return np.asarray(random.choice(len(self.chances), runs, p=self.chances))

    def after(self, last: Ints, random: np.random.Generator) -> Ints:
        direction, luck = random.random((2, len(last)))
        proposed = last + np.where(direction < 0.5, -1, 1)
        return np.where(luck * self.chances[last] < self.chances[proposed], proposed, last)
