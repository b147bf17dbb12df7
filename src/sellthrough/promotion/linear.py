"""The linear shopper, by a Riccati recursion.

The state s is (pantry, consumption so far), the control u is (purchases, consumption), and s' = s + B·u. A period
costs u'Ru − l'u, and the state that it leaves costs s''Ws' − w's', now and later. Completing the square,

    G = R + B'WB,      u = K·s + G⁻¹(l + B'w)/2,      K = −G⁻¹B'W,

and the state before it costs s'(W + WBK)s − (w + K'(l + B'w))'s. Prices enter l alone, so G and K serve every plan.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from sellthrough.base.arrays import Floats
from sellthrough.base.errors import InputError
from sellthrough.base.periods import period_index
from sellthrough.promotion.segment import Segment
from sellthrough.promotion.shopper import Response, Shopper

_TIE_BREAK = 1e-9
_DENSE_SLOPES = 600


@dataclass(frozen=True, eq=False)
class FeedbackRule:
    """In period t, from 0: [purchases, consumption] = gain[t] @ [pantry, consumed] + offset[t]."""

    gain: Floats
    offset: Floats

    def decide(self, period: int, pantry: ArrayLike, consumed: ArrayLike) -> tuple[Floats, Floats]:
        """Purchases and consumption by product, given the opening pantry and all that was consumed before."""
        index, products = period_index(period, len(self.offset)), self.offset.shape[1] // 2
        if np.shape(pantry) != (products,) or np.shape(consumed) != (products,):
            raise InputError(f"pantry and consumed must each list one value for each of the {products} products.")
        control = self.gain[index] @ np.concatenate([np.asarray(pantry), np.asarray(consumed)]) + self.offset[index]
        return control[:products], control[products:]


class LinearShopper(Shopper):
    """Ignores signs, so one piece holds at all prices."""

    def __init__(self, segment: Segment, products: int, periods: int) -> None:
        super().__init__(segment, products, periods)
        one, none = np.eye(products), np.zeros((products, products))
        self._moves = np.block([[one, -one], [none, one]])
        self._gain, self._half_inverse = self._recurse()
        self._slopes: Floats | None = None

    @staticmethod
    def bytes_needed(products: int) -> int:
        return 200 + 64 * products

    def _recurse(self) -> tuple[Floats, Floats]:
        segment, products, moves = self.segment, self.products, self._moves
        control_cost = np.diag(np.repeat([segment.bulk_aversion, self._tie_break()], products))
        control_cost[products:, products:] += segment.smoothing
        holding = np.diag(np.append(self.pantry_cost, np.zeros(products)))
        ahead = np.diag(np.repeat([segment.leftover_cost, segment.satiation], products))
        gain, half_inverse = np.empty((2, self.periods, 2 * products, 2 * products))
        for period in reversed(range(self.periods)):
            pull = moves.T @ ahead
            inverse = np.linalg.inv(control_cost + pull @ moves)
            gain[period], half_inverse[period] = -inverse @ pull, inverse / 2
            # Equal to W + WBK, but as a sum of squares it stays positive whatever the rounding.
            carried = np.eye(2 * products) + moves @ gain[period]
            ahead = holding + carried.T @ ahead @ carried + gain[period].T @ control_cost @ gain[period]
        return gain, half_inverse

    def _tie_break(self) -> float:
        """Where storage is free, purchases are settled but not when each is consumed. A trace of cost evens it out."""
        segment = self.segment
        free = sum(not segment.counts(cost) for cost in self.pantry_cost) > segment.counts(segment.smoothing)
        open_ended = not (segment.counts(segment.leftover_cost) or segment.counts(segment.satiation))
        return _TIE_BREAK * max(segment.bulk_aversion, segment.smoothing) * (free or open_ended)

    def _offsets(self, appeals: Floats, *, wants: bool) -> Floats:
        """The backward pass, as [period, plan, control]. Without the shopper's own `wants` it gives the slope."""
        segment, products = self.segment, self.products
        plans = appeals.reshape(-1, products, self.periods)
        rewards = np.zeros((self.periods, len(plans), 2 * products))
        rewards[..., :products] = plans.transpose(2, 0, 1)
        stocked = np.zeros(2 * products)
        if wants:
            rewards[..., products:] = self.taste + segment.appetite + 2 * segment.smoothing * self.target[:, None, None]
            stocked[:products] = 2 * self.pantry_cost * segment.pantry_level
        ahead = np.zeros_like(rewards[0])
        for reward, gain in zip(rewards[::-1], self._gain[::-1], strict=True):
            reward += ahead @ self._moves
            ahead += reward @ gain + stocked
        return rewards @ self._half_inverse.transpose(0, 2, 1)

    def _controls(self, appeals: Floats, *, wants: bool) -> tuple[Floats, Floats]:
        """Purchases and consumption, by the forward pass."""
        controls = self._offsets(appeals, wants=wants)
        state, moves = np.zeros_like(controls[0]), self._moves.T
        for control, gain in zip(controls, self._gain.transpose(0, 2, 1), strict=True):
            control += state @ gain
            state += control @ moves
        purchases, consumption = np.split(controls.transpose(1, 2, 0), 2, axis=1)
        return purchases.reshape(appeals.shape), consumption.reshape(appeals.shape)

    @cached_property
    def base(self) -> Floats:  # type: ignore[override]
        return self._controls(np.zeros((self.products, self.periods)), wants=True)[0]

    def settle(self, appeal: Floats, prices: Floats) -> None:
        """There is no other piece, but a search has begun. If the slope is small, it is worth writing out."""
        if self._slopes is None and prices.size <= _DENSE_SLOPES:
            self._slopes = self.slope(np.eye(prices.size).reshape(-1, *prices.shape)).reshape(prices.size, -1)

    def slope(self, appeals: Floats) -> Floats:
        if self._slopes is None:
            return self._controls(appeals, wants=False)[0]
        return (appeals.reshape(-1, len(self._slopes)) @ self._slopes).reshape(appeals.shape)

    def respond(self, appeal: Floats, prices: Floats) -> Response:
        purchases, consumption = self._controls(appeal, wants=True)
        rise = 0.0 if self.segment.budget is None else self.rise(purchases, self.slope(prices), prices)
        if rise:
            purchases, consumption = self._controls(appeal - rise * prices, wants=True)
        return Response(
            purchases, consumption, (purchases - consumption).cumsum(axis=1), self.segment.money_value + rise
        )

    def feedback_rule(self, appeal: Floats) -> FeedbackRule:
        return FeedbackRule(self._gain, self._offsets(appeal, wants=True)[:, 0])
