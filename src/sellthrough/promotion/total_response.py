"""The response of all segments to a price plan, and the derivatives of profit."""

from __future__ import annotations

import numpy as np

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.errors import InputError
from sellthrough.base.limits import check_size
from sellthrough.base.progress import track
from sellthrough.base.threads import in_threads
from sellthrough.promotion.linear import LinearShopper
from sellthrough.promotion.nonnegative import NonNegativeShopper
from sellthrough.promotion.problem import Promotion, references, unit_costs
from sellthrough.promotion.shopper import NoPantryShopper, Response, Shopper, dot

_KINDS: dict[str, type[Shopper]] = {
    "nonnegative": NonNegativeShopper,
    "linear": LinearShopper,
    "no-pantry": NoPantryShopper,
}
_WORTH_WAKING = 3e6  # multiply-adds per segment above which threads are used


class TotalResponse:
    """The shoppers of all segments together.

    Each keeps the affine piece of the last prices valued, so threads that value different prices need their own.
    """

    def __init__(self, promotion: Promotion) -> None:
        kind, shape = _KINDS[promotion.shopper], (len(promotion.products), promotion.periods)
        memory = kind.bytes_needed(shape[0]) * shape[0] * shape[1] * len(promotion.segments)
        check_size(f"the {promotion.shopper} shopper", 'Use fewer "products" or "periods".', memory=memory)
        self.shoppers = [kind(segment, *shape) for segment in promotion.segments]
        self.references, self._costs = references(promotion), unit_costs(promotion)
        self._capped = [False] * len(self.shoppers)

    def respond(self, prices: Floats) -> list[Response]:
        remembered, responses = self.references.under(prices), []
        for shopper in track(self.shoppers, "Shopping", len(self.shoppers)):
            with np.errstate(all="ignore"):
                response = shopper.respond(shopper.appeal(prices, remembered), prices)
            if not (np.isfinite(response.pantry + response.purchases).all() and np.isfinite(response.money_value)):
                raise InputError('purchases overflow. Bring the numbers in "segments" and "products" closer to 1.')
            responses.append(response)
        return responses

    def profit(self, prices: Floats, *, settle: bool = True) -> tuple[Floats, Floats]:
        """Return profit and its gradient. Without `settle`, a stack of plans is valued on the current pieces."""
        remembered, margins = self.references.under(prices), prices - self._costs
        sold, gradient, per_reference = np.zeros((3, *prices.shape))
        appeals = [shopper.appeal(prices, remembered) for shopper in self.shoppers]
        if settle:
            self._settle(appeals, prices)
        for place, (shopper, appeal) in enumerate(zip(self.shoppers, appeals, strict=True)):
            segment = shopper.segment
            # The slope is symmetric, so applied to the margins it gives the profit on a unit of each appeal.
            changes = [appeal, margins] if segment.budget is None else [appeal, margins, prices]
            purchases, per_appeal, *cutback = shopper.slope(np.array(changes))
            purchases += shopper.base
            if settle:
                self._capped[place] = bool(cutback) and shopper.rise(purchases, cutback[0], prices) > 0
            direct = purchases
            if self._capped[place]:
                saved = dot(prices, cutback[0])
                rise = (dot(prices, purchases) - (segment.budget or 0)) / saved
                displaced = dot(margins, cutback[0]) / saved  # the profit lost with each unit of spending
                purchases, per_appeal = purchases - rise * cutback[0], per_appeal - displaced * cutback[0]
                direct = (1 - displaced) * purchases - rise * per_appeal
            sold += segment.size * purchases
            gradient += segment.size * (direct - (segment.deal_value + segment.money_value) * per_appeal)
            per_reference += segment.size * segment.deal_value * per_appeal
        return dot(margins, sold)[..., 0, 0], gradient + self.references.price_gradient(per_reference)

    def purchase_jacobian(self, cells: Ints) -> Floats:
        """Return the rows `cells` of a matrix J such that J + Jᵀ is the Hessian of profit, if there is no budget.

        J is the Jacobian of total purchases with respect to prices on the current pieces, including the effect through
        reference prices.
        """
        direct, per_reference = np.zeros((2, len(cells), self.shoppers[0].products, self.shoppers[0].periods))
        for shopper in self.shoppers:
            segment, slopes = shopper.segment, shopper.unit_slopes(cells)
            direct -= segment.size * (segment.deal_value + segment.money_value) * slopes
            per_reference += segment.size * segment.deal_value * slopes
        direct += self.references.price_gradient(per_reference)
        return np.asarray(direct)

    def _settle(self, appeals: list[Floats], prices: Floats) -> None:
        def settle(place: int) -> None:
            with np.errstate(all="ignore"):
                self.shoppers[place].settle(appeals[place], prices)

        in_threads(settle, range(len(appeals)), parallel=self.shoppers[0].settling_work > _WORTH_WAKING)
