"""Reference prices: r_{t+1} = Γ·r_t + Ψ·p_t."""

from __future__ import annotations

import numpy as np

from sellthrough._kernels.promotion import shopper as kernel
from sellthrough.base.arrays import Flags, Floats
from sellthrough.promotion.memory import Memory
from sellthrough.promotion.model.shopper import stacked
from sellthrough.promotion.problem import Promotion
from sellthrough.promotion.segment import visited


class References:
    """The reference price recursion and its adjoint, on arrays [..., product, period].

    `visiting` marks the periods in which prices are seen. In the others, reference prices stay as they are.
    """

    def __init__(self, memory: Memory, first: Floats, visiting: Flags) -> None:
        # The recursion takes one step for each run of equal reference prices, which a visit or the horizon ends.
        self._always, self._ends = bool(visiting.all()), np.flatnonzero(np.append(visiting[:-1], True))
        self._starts = np.append(0, self._ends[:-1] + 1)
        self._run_of_period = np.searchsorted(self._ends, np.arange(len(visiting)))
        self._kept, self._learnt, self.first = np.array(memory.references), np.array(memory.prices), first
        self._forward, self._backward = (
            (_packed(self._kept.T), _packed(self._learnt.T)),
            (_packed(self._kept), _packed(self._learnt)),
        )

    def after(self, references: Floats, prices: Floats) -> Floats:
        """Return the reference prices that follow a visit."""
        following: Floats = self._kept @ references + self._learnt @ prices
        return following

    def under(self, prices: Floats) -> Floats:
        """Every period's reference prices under a plan."""
        if self._always:
            return self._forward_pass(prices)
        return self._forward_pass(prices[..., self._ends])[..., self._run_of_period]

    def price_gradient(self, worth: Floats) -> Floats:
        """Turn a gradient with respect to the reference prices into one with respect to the prices."""
        if self._always:
            return self._backward_pass(worth)
        price_gradient = np.zeros(worth.shape)
        price_gradient[..., self._ends] = self._backward_pass(np.add.reduceat(worth, self._starts, axis=-1))
        return price_gradient

    def _forward_pass(self, prices: Floats) -> Floats:
        references = np.empty(prices.shape)
        references[..., 0] = self.first
        kernel.carry(*self._forward, stacked(prices), False, stacked(references))
        return references

    def _backward_pass(self, worth: Floats) -> Floats:
        price_gradient = np.zeros(worth.shape)
        kernel.carry(*self._backward, stacked(worth), True, stacked(price_gradient))
        return price_gradient


def references(promotion: Promotion, visits: tuple[int, ...] | None = None) -> References:
    """Return the recursion of the reference prices, for shoppers with these `visits`."""
    first = np.array([product.reference_price for product in promotion.products])
    return References(promotion.memory, first, visited(visits, promotion.periods))


def _packed(matrix: Floats) -> Floats:
    flat, view = kernel.matrices(1, len(matrix))
    view[0] = matrix
    return flat
