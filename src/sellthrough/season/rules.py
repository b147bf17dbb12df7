"""The `[rules]` table: what a shop imposes on its prices."""

from typing import Self

import numpy as np
from pydantic import model_validator

from sellthrough.base.arrays import Flags, Floats
from sellthrough.base.keys import NonNegative, PositiveWhole, Share, Whole, must_be
from sellthrough.base.prices import STEP_SLACK, PriceRules


class Rules(PriceRules):
    """Limits on a season's price changes, and its sell-through target. No rule prevents an exit.

    Continuous review does not take `max_step`, `min_step`, `min_hold` or `hold_first`.

    Parameters
    ----------
    current_price : float, optional
        The price before the first review, which may be kept even if it is not in `prices`. Without it, any first price
        is allowed and does not count as a change. It does start a `min_hold`.
    markdown_only : bool, default False
        Whether the price may never rise.
    max_step : float, optional
        The largest change, as a share of the last price: 0.2 for 20%. Both steps have half a cent's tolerance.
    min_step : float, optional
        The smallest change, as a share of the last price.
    max_changes : int, optional
        The most price changes in the season.
    min_hold : int, default 1
        The number of reviews for which a new price must stay, counting the one at which it is set.
    hold_first : int, default 0
        The number of reviews at the start in which the price may not change.
    sell_through : float, optional
        The least expected share of `stock` to sell, from 0 to 1. It needs `stock`. It is met by the smallest penalty on
        unsold units that reaches it, and profit is reported without the penalty. That can miss the best policy, so a
        target that binds gives the method "approximate" and an `upper_bound`. A target out of reach is an error that
        gives the most there can be.
    """

    max_step: NonNegative | None = None  # one value: a season's reviews need not be its periods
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
