"""The linear shopper, by a Riccati recursion.

The state s is (pantry, consumption so far), the control u is (purchases, consumption), and s' = s + B·u. A period
costs u'Ru − l'u, and the state that it leaves costs s''Ws' − w's', now and later. Completing the square,

    G = R + B'WB,      u = K·s + G⁻¹(l + B'w)/2,      K = −G⁻¹B'W,

and the state before it costs s'(W + WBK)s − (w + K'(l + B'w))'s. Prices enter l alone, so G and K serve every plan.
In a period without a visit, the control is consumption alone.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from sellthrough._kernels.promotion import shopper as kernel
from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.errors import InputError
from sellthrough.base.lookups import as_numbers, as_rows, by_time, period_indices
from sellthrough.promotion.model.shopper import Response, Shopper, stacked
from sellthrough.promotion.segment import Segment

_TIE_BREAK = 1e-9
_DENSE_SLOPES = 600


@dataclass(frozen=True, eq=False)
class FeedbackRule:
    """A linear shopper's optimal decision as an affine function of the state.

    In period t, counted from 0, [purchases, consumption] = gain[t] @ [pantry, consumed] + offset[t], where each of the
    four has an entry for each product.

    Attributes
    ----------
    gain : ndarray
        Of shape (periods, 2·products, 2·products).
    offset : ndarray
        Units, of shape (periods, 2·products).
    """

    gain: Floats
    offset: Floats

    def decide(self, period: ArrayLike, pantry: ArrayLike, consumed: ArrayLike) -> tuple[Floats, Floats]:
        """Return what one shopper buys and consumes in a period and state, or in arrays of them that broadcast.

        Parameters
        ----------
        period : int or array_like
            Counted from 1, unlike the first axis of `gain` and `offset`.
        pantry : array_like
            The units at home at the start of the period, as [..., product].
        consumed : array_like
            The units consumed in all earlier periods, as [..., product].

        Returns
        -------
        purchases, consumption : ndarray
            Units, as [..., product].
        """
        indices, products = period_indices(period, len(self.offset)), self.offset.shape[1] // 2
        pantry, consumed = as_numbers("pantry", pantry), as_numbers("consumed", consumed)
        if pantry.shape[-1:] != (products,) or consumed.shape[-1:] != (products,):
            raise InputError(f"pantry and consumed must each list one value for each of the {products} products.")
        shape, (indices, *state) = as_rows(period=indices[..., None], pantry=pantry, consumed=consumed)
        control = by_time(
            lambda t, s: s @ self.gain[t].T + self.offset[t], indices[:, 0], np.hstack(state, dtype=float)
        )
        control = control.reshape(*shape, 2 * products)
        return control[..., :products], control[..., products:]


class LinearShopper(Shopper):
    """A shopper whose quantities may be negative, so that purchases are one affine function of the appeal."""

    def __init__(self, segment: Segment, products: int, periods: int) -> None:
        super().__init__(segment, products, periods)
        self._gains, self._gain = kernel.matrices(periods, 2 * products)
        self._half_inverses, half_inverse = kernel.matrices(periods, 2 * products)
        self._recurse(self._gain, half_inverse.transpose(0, 2, 1))
        self._slopes: Floats | None = None

    @staticmethod
    def bytes_needed(products: int) -> int:
        return 200 + 64 * products

    def _recurse(self, gain: Floats, half_inverse: Floats) -> None:
        segment, products, one = self.segment, self.products, np.eye(2 * self.products)
        moves = one - np.eye(2 * products, k=products)
        control_cost = np.diag(np.repeat([segment.bulk_aversion, self._tie_break()], products))
        control_cost[products:, products:] += segment.smoothing
        holding = np.diag(np.append(self.pantry_cost, np.zeros(products)))
        ahead = np.diag(np.repeat([segment.leftover_cost, segment.satiation], products))
        for period in reversed(range(self.periods)):
            pull = moves.T @ ahead
            inverse, open_ = np.zeros_like(one), slice(0 if self.visiting[period] else products, None)
            inverse[open_, open_] = np.linalg.inv((control_cost + pull @ moves)[open_, open_])
            # Costs are in this period's utility, and the kernel's rewards in the first period's.
            gain[period], half_inverse[period] = -inverse @ pull, inverse / (2 * self.discounts[period])
            # Equal to W + WBK, but as a sum of squares it stays positive whatever the rounding.
            carried = one + moves @ gain[period]
            ahead = carried.T @ ahead @ carried + gain[period].T @ control_cost @ gain[period]
            ahead = holding + segment.discount * ahead

    def _tie_break(self) -> float:
        """Return a tiny cost on squared consumption, or 0 if none is needed.

        Where storage is free, the timing of consumption has no unique optimum. The cost picks the most even one.
        """
        segment = self.segment
        free = segment.stores_freely(self.products)
        open_ended = not (segment.counts(segment.leftover_cost) or segment.counts(segment.satiation))
        return _TIE_BREAK * max(segment.bulk_aversion, segment.smoothing) * (free or open_ended)

    def _controls(self, appeal: Floats, *, forward: bool = True) -> Floats:
        """Return purchases stacked on consumption, by period. Without `forward`, return the feedback rule's offsets."""
        rewards, stocked = stacked(np.concatenate([appeal, self.consumption_reward])), self.pantry_reward
        controls = np.empty(rewards.shape)
        kernel.solve_linear_quadratic(self._gains, self._half_inverses, rewards, stocked, forward, controls)
        return np.asarray(controls[0])

    @cached_property
    def base(self) -> Floats:  # type: ignore[override]
        return self._controls(np.zeros((self.products, self.periods)))[: self.products]

    @property
    def settling_work(self) -> float:
        cells = self.products * self.periods
        return 12.0 * self.products * cells**2 * (self._slopes is None and cells <= _DENSE_SLOPES)

    def settle(self, appeal: Floats, prices: Floats) -> None:
        """Cache the slope as a dense matrix, if it is small. There is only one piece, so nothing else changes."""
        if self._slopes is None and prices.size <= _DENSE_SLOPES:
            self._slopes = self.unit_slopes(np.arange(prices.size)).reshape(prices.size, -1)

    def slope(self, appeals: Floats) -> Floats:
        if self._slopes is not None:
            return (appeals.reshape(-1, len(self._slopes)) @ self._slopes).reshape(appeals.shape)
        slopes = np.empty(appeals.shape)
        kernel.solve_linear_quadratic(
            self._gains, self._half_inverses, stacked(appeals), np.zeros(appeals.shape[-2:]), True, stacked(slopes)
        )
        return slopes

    def unit_slopes(self, cells: Ints) -> Floats:
        if self._slopes is None:
            return super().unit_slopes(cells)
        return self._slopes[cells].reshape(-1, self.products, self.periods)

    def respond(self, appeal: Floats, prices: Floats) -> Response:
        purchases, consumption = np.split(self._controls(appeal), 2)
        rise = 0.0 if self.segment.budget is None else self.rise(purchases, self.slope(prices), prices)
        if rise:
            purchases, consumption = np.split(self._controls(appeal - rise * prices), 2)
        return Response(
            purchases, consumption, (purchases - consumption).cumsum(axis=1), self.segment.money_value + rise
        )

    def utility_without_appeal(self) -> float:
        """Return the greatest utility, over that of doing nothing, where there is no appeal and no budget."""
        purchases, consumption = np.split(self._controls(np.zeros((self.products, self.periods))), 2)
        pantry = (purchases - consumption).cumsum(axis=1)
        # At the peak of a quadratic, the penalties come to half the rewards.
        return float(np.vdot(self.consumption_reward, consumption) + np.vdot(self.pantry_reward, pantry)) / 2

    def feedback_rule(self, appeal: Floats) -> FeedbackRule:
        return FeedbackRule(self._gain, self._controls(appeal, forward=False).T.copy())
