"""The `[rules]` table: what a shop imposes on its prices."""

from typing import Self

import numpy as np
from pydantic import model_validator

from sellthrough.base.arrays import Flags, Floats
from sellthrough.base.keys import NonNegative, PositiveWhole, Share, Whole, must_be
from sellthrough.base.prices import STEP_SLACK, PriceRules


class Rules(PriceRules):
    min_step: NonNegative | None = None
    max_changes: Whole | None = None
    min_hold: PositiveWhole = 1
    hold_first: Whole = 0
    sell_through: Share | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min_step is not None and self.max_step is not None and self.min_step > self.max_step:
            raise must_be(f"at most max_step, {self.max_step:g}, or no change can meet both", self.min_step, "min_step")
        return self

    @property
    def limit_steps(self) -> bool:
        return self.max_step is not None or bool(self.min_step)

    def permits(self, last: Floats, price: Floats) -> Flags:
        allowed = super().permits(last, price)
        if self.min_step:
            allowed &= np.abs(price - last) >= self.min_step * last - STEP_SLACK
        return allowed
