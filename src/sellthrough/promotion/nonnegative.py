"""The non-negative shopper: Clarabel for an answer, and banded solves for the many trials of a price search.

From one trial to the next, few quantities start or stop being zero. So the search keeps that set, holds its members
down with a stiff penalty, and corrects the set until it agrees with the solution. Written in purchases so far X and
consumption so far C (x = ΔX, c = ΔC, y = X − C), each such problem is one banded system. A penalty, unlike an equation,
does not mind that the zeros of an unbought product imply one another.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from sellthrough.base.arrays import Flags, Floats
from sellthrough.promotion.programme import best_response
from sellthrough.promotion.segment import Segment
from sellthrough.promotion.shopper import Response, Shopper

_TRACE = 1e-6  # of cost on every quantity, to break ties
_CORRECTIONS = 30


class NonNegativeShopper(Shopper):
    firmness = 1e6  # in a search, quantities held at zero stray by about its inverse

    def __init__(self, segment: Segment, products: int, periods: int) -> None:
        super().__init__(segment, products, periods)
        self._scale = max(segment.bulk_aversion, segment.stiffness / 100)
        self._held: Flags = np.zeros(0, bool)  # until a search begins

    @staticmethod
    def bytes_needed(products: int) -> int:
        return 4_000 + 100 * products

    def respond(self, appeal: Floats, prices: Floats) -> Response:
        return best_response(self, appeal, prices)[0]

    def settle(self, appeal: Floats, prices: Floats) -> None:
        if not self._held.size:
            self._hold(np.zeros((3, *prices.shape), bool))
        for _ in range(_CORRECTIONS):
            wanted, cutback = self._solve(np.stack([appeal, prices]))
            wanted += self._base
            quantities = wanted - self.rise(wanted[0], cutback[0], prices) * cutback
            # Within rounding of zero, either side will do.
            held = np.where(np.abs(quantities) < 1e-13 * np.abs(quantities).max(), self._held, quantities < 0)
            if np.array_equal(held, self._held):
                return
            self._hold(held)
        self._hold(best_response(self, appeal, prices)[1])  # the corrections can go round in a circle

    def slope(self, appeals: Floats) -> Floats:
        return self._solve(appeals.reshape(-1, self.products, self.periods))[:, 0].reshape(appeals.shape)

    @cached_property
    def _smoothing_band(self) -> Floats:
        """As LAPACK's lower band, transposed: [period, X or C, product, distance below the diagonal]."""
        products, smoothing = self.products, self.segment.smoothing
        band = np.zeros((self.periods, 2, products, 3 * products))
        for product in range(products):
            band[:, 1, product, : products - product] = 2 * smoothing
            band[-1, 1, product, : products - product] = smoothing
            band[:-1, 1, product, 2 * products - product : 3 * products - product] = -smoothing
        band[-1, 1, :, 0] += self.segment.satiation
        return band

    @cached_property
    def _weights(self) -> Floats:
        """On the squares of purchases, consumption and pantry."""
        weights = np.full((3, self.products, self.periods), _TRACE * self._scale)
        weights[0] = max(self.segment.bulk_aversion, 100 * _TRACE * self._scale)
        weights[2, :, :-1], weights[2, :, -1] = self.pantry_cost[:, None], self.segment.leftover_cost
        return weights

    @cached_property
    def _wants(self) -> Floats:
        """The reward for X and C that does not depend on prices."""
        segment = self.segment
        enjoyed = self.taste[:, None] + segment.appetite + 2 * segment.smoothing * self.target
        stocked = np.zeros_like(enjoyed)
        stocked[:, :-1] = 2 * segment.pantry_level * self.pantry_cost[:, None]
        return np.stack([stocked, _on_totals(enjoyed) - stocked])

    def _hold(self, held: Flags) -> None:
        from scipy.linalg.lapack import dpbtrf

        weights = (self._weights + self.firmness * self._scale * held).transpose(2, 0, 1)
        flows, stock = weights[:, :2], weights[:, 2]
        band = self._smoothing_band.copy()
        band[..., 0] += flows + stock[:, None]
        band[:-1, ..., 0] += flows[1:]
        band[:-1, ..., 2 * self.products] -= flows[1:]
        band[:, 0, :, self.products] -= stock
        for margin in 10.0 ** np.arange(-15, 1):
            self._factor, failed = dpbtrf(2 * band.reshape(-1, 3 * self.products).T, lower=1, overwrite_ab=1)
            if not failed:
                break
            band[..., 0] *= 1 + margin  # rounding has hidden a tie-break
        self._held, self._base = held, self._quantities(self._wants[None])[0]
        self.base = self._base[0]

    def _solve(self, appeals: Floats) -> Floats:
        rewards = np.zeros((len(appeals), 2, self.products, self.periods))
        rewards[:, 0] = _on_totals(appeals)
        return self._quantities(rewards)

    def _quantities(self, rewards: Floats) -> Floats:
        """[plan, quantity, product, period] for the given rewards on X and C."""
        from scipy.linalg.lapack import dpbtrs

        plans = len(rewards)
        solved, _ = dpbtrs(self._factor, rewards.transpose(0, 3, 1, 2).reshape(plans, -1).T, lower=1)
        totals = solved.T.reshape(plans, self.periods, 2, self.products).transpose(0, 2, 3, 1)
        quantities = np.empty((plans, 3, self.products, self.periods))
        quantities[:, :2], quantities[:, 2] = totals, totals[:, 0] - totals[:, 1]
        quantities[:, :2, :, 1:] -= totals[..., :-1]
        return quantities


def _on_totals(rewards: Floats) -> Floats:
    """Rewards for each period's amount, restated as rewards for the running total."""
    restated = rewards.copy()
    restated[..., :-1] -= rewards[..., 1:]
    return restated
