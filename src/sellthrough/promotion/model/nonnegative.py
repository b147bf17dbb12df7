"""The non-negative shopper: solved by Clarabel for a final answer, and by an active-set method during a price search.

From one trial to the next, few quantities start or stop being zero. So the search keeps the set of those at zero,
enforces it with a large quadratic penalty, and corrects it until it agrees with the solution. In cumulative purchases X
and cumulative consumption C (x = ΔX, c = ΔC, y = X − C), each such problem is one banded system. A penalty is used
because equality constraints would be redundant for a product that is not bought.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from sellthrough._kernels.promotion import shopper as kernel
from sellthrough.base.arrays import Floats
from sellthrough.promotion.model.quadratic_programme import best_response
from sellthrough.promotion.model.shopper import Response, Shopper, stacked
from sellthrough.promotion.segment import Segment

_TRACE = 1e-6  # a tiny relative penalty on every quantity, to break ties
_CORRECTIONS = 30


class NonNegativeShopper(Shopper):
    firmness = 1e6  # the relative penalty that holds quantities at zero in a search, to within about its inverse

    def __init__(self, segment: Segment, products: int, periods: int) -> None:
        super().__init__(segment, products, periods)
        self._scale = max(segment.bulk_aversion, segment.largest_penalty / 100)
        self._held, self.base = np.zeros((3, products, periods), np.uint8), np.empty((products, periods))

    @staticmethod
    def bytes_needed(products: int) -> int:
        return 4_000 + 100 * products

    def respond(self, appeal: Floats, prices: Floats) -> Response:
        return best_response(self, appeal, prices)[0]

    @property
    def settling_work(self) -> float:
        return self.products * self.periods * (4_000.0 + 60 * self.products**2)

    def settle(self, appeal: Floats, prices: Floats) -> None:
        if not self._piece.settle(np.ascontiguousarray(appeal), np.ascontiguousarray(prices), _CORRECTIONS):
            self._held[...] = best_response(self, appeal, prices)[1]  # the active-set corrections can cycle
            self._piece.hold()

    def start_from(self, other: NonNegativeShopper) -> None:
        """Begin on the piece of a similar shopper, which saves corrections. It must precede any other call."""
        self._held[...] = other._held

    def purchases(self, appeals: Floats) -> Floats:
        """Return the purchases on the current piece. With nothing yet held at zero, they are the linear shopper's."""
        slopes = self.slope(appeals)  # which also finds `base`
        return slopes + self.base

    def slope(self, appeals: Floats) -> Floats:
        slopes = np.empty(appeals.shape)
        self._piece.slopes(stacked(appeals), stacked(slopes))
        return slopes

    @cached_property
    def _piece(self) -> kernel.ActiveSet:
        """The active-set solver, created when a search begins. It updates `_held` and `base` in place."""
        segment, penalty = self.segment, self.firmness * self._scale
        budget = np.inf if segment.budget is None else segment.budget
        return kernel.ActiveSet(
            self._weights,
            self._base_rewards,
            self.discounts,
            segment.smoothing,
            segment.satiation,
            penalty,
            budget,
            self._held,
            self.base,
        )

    @property
    def _weights(self) -> Floats:
        """The penalties on the squares of purchases, consumption and pantry, as [quantity, product, period]."""
        weights = np.full((3, self.products, self.periods), _TRACE * self._scale)
        weights[0] = max(self.segment.bulk_aversion, 100 * _TRACE * self._scale)
        weights[0][:, ~self.visiting] = self._scale / _TRACE  # no purchase without a visit, whatever the firmness
        weights[2, :, :-1], weights[2, :, -1] = self.pantry_cost[:, None], self.segment.leftover_cost
        return weights

    @property
    def _base_rewards(self) -> Floats:
        """The linear utility terms in cumulative purchases and consumption that do not depend on prices."""
        stocked = self.pantry_reward
        return np.stack([stocked, _on_totals(self.consumption_reward) - stocked])


def _on_totals(rewards: Floats) -> Floats:
    """Convert coefficients on each period's amount into coefficients on the cumulative amounts."""
    restated = rewards.copy()
    restated[..., :-1] -= rewards[..., 1:]
    return restated
