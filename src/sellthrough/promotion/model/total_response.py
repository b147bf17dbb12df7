"""The response of all segments to a price plan, and the derivatives of profit."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.errors import InputError
from sellthrough.base.limits import check_size
from sellthrough.base.parallel.progress import track
from sellthrough.base.parallel.threads import in_threads
from sellthrough.promotion.model.linear import LinearShopper
from sellthrough.promotion.model.nonnegative import NonNegativeShopper
from sellthrough.promotion.model.references import references
from sellthrough.promotion.model.shopper import NoPantryShopper, Response, Shopper, dot
from sellthrough.promotion.problem import Promotion, discounts, unit_costs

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
        self.costs, self.discounts = unit_costs(promotion), discounts(promotion)
        # Segments that visit in the same periods have the same reference prices.
        patterns = dict.fromkeys(segment.visits for segment in promotion.segments)
        self.references = {visits: references(promotion, visits) for visits in patterns}
        self._capped = [False] * len(self.shoppers)

    def appeals(self, prices: Floats) -> list[Floats]:
        """Return the appeal of each purchase to each segment."""
        paths = {visits: recursion.under(prices) for visits, recursion in self.references.items()}
        return [shopper.appeal(prices, paths[shopper.segment.visits]) for shopper in self.shoppers]

    def price_gradient(self, per_appeal: Iterable[tuple[Shopper, Floats]]) -> Floats:
        """Turn gradients with respect to some shoppers' appeals into one with respect to the prices: their sum."""
        gradient: Any = 0.0
        per_reference: dict[tuple[int, ...] | None, Any] = {}
        for shopper, worth in per_appeal:
            segment, weighted = shopper.segment, worth * shopper.appeal_weights
            gradient -= (segment.deal_value + segment.money_value) * weighted
            per_reference[segment.visits] = per_reference.get(segment.visits, 0.0) + segment.deal_value * weighted
        for visits, worth in per_reference.items():
            gradient += self.references[visits].price_gradient(worth)
        return np.asarray(gradient)

    def respond(self, prices: Floats) -> list[Response]:
        responses = []
        for shopper, appeal in track(
            zip(self.shoppers, self.appeals(prices), strict=True), "Shopping", len(self.shoppers)
        ):
            with np.errstate(all="ignore"):
                response = shopper.respond(appeal, prices)
            if not (np.isfinite(response.pantry + response.purchases).all() and np.isfinite(response.money_value)):
                raise InputError('purchases overflow. Bring the numbers in "segments" and "products" closer to 1.')
            responses.append(response)
        return responses

    def profit(self, prices: Floats, *, settle: bool = True) -> tuple[Floats, Floats]:
        """Return profit and its gradient. Without `settle`, a stack of plans is valued on the current pieces."""
        appeals, margins = self.appeals(prices), self.discounts * (prices - self.costs)
        (sold, gradient), per_appeals = np.zeros((2, *prices.shape)), []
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
            if self._capped[place]:
                saved = dot(prices, cutback[0])
                rise = (dot(prices, purchases) - (segment.budget or 0)) / saved
                displaced = dot(margins, cutback[0]) / saved  # the profit lost with each unit of spending
                purchases, per_appeal = purchases - rise * cutback[0], per_appeal - displaced * cutback[0]
                gradient -= segment.size * (displaced * purchases + rise * per_appeal)
            sold += segment.size * purchases
            per_appeals.append((shopper, segment.size * per_appeal))
        return dot(margins, sold)[..., 0, 0], gradient + self.discounts * sold + self.price_gradient(per_appeals)

    def purchase_jacobian(self, cells: Ints) -> Floats:
        """Return the rows `cells` of a matrix J such that J + Jᵀ is the Hessian of profit, if there is no budget.

        J is the Jacobian of total discounted purchases with respect to prices on the current pieces, including the
        effect through reference prices.
        """
        weights = self.discounts[cells % len(self.discounts), None, None]
        return self.price_gradient(
            (shopper, shopper.segment.size * weights * shopper.unit_slopes(cells)) for shopper in self.shoppers
        )

    def _settle(self, appeals: list[Floats], prices: Floats) -> None:
        def settle(place: int) -> None:
            with np.errstate(all="ignore"):
                self.shoppers[place].settle(appeals[place], prices)

        in_threads(settle, range(len(appeals)), parallel=self.shoppers[0].settling_work > _WORTH_WAKING)
