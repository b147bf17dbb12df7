"""Reference prices: r_{t+1} = Γ·r_t + Ψ·p_t."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from pydantic import model_validator

from sellthrough._kernels.promotion import shopper as kernel
from sellthrough.base.arrays import Flags, Floats
from sellthrough.base.keys import BadKeyError, Keys, Share, must_be
from sellthrough.promotion.shopper import stacked


class Memory(Keys):
    """The weights by which reference prices are updated: r_{t+1} = Γ·r_t + Ψ·p_t.

    Parameters
    ----------
    references : list of list of float
        Γ, a square matrix. Entry [i][j] is the weight of product j's reference price in product i's next one.
    prices : list of list of float
        Ψ, a square matrix. Entry [i][j] is the weight of product j's price in product i's next reference price. Each
        row and the same row of `references` must together sum to 1.
    """

    references: tuple[tuple[Share, ...], ...]
    prices: tuple[tuple[Share, ...], ...]

    @classmethod
    def read(cls, value: Any, products: int) -> Memory:
        """Build it from a table of the two matrices, or from the weight of each product's own reference price."""
        if isinstance(value, dict):
            memory = cls(**value)
            if len(memory.references) != products:
                raise BadKeyError("references", f" has {len(memory.references)} rows for {products} products.")
            return memory
        if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= 1:
            raise must_be("a number from 0 to 1, or { references, prices }", value)
        return cls(references=(value * np.eye(products)).tolist(), prices=((1 - value) * np.eye(products)).tolist())

    @model_validator(mode="after")
    def _check(self) -> Self:
        side = len(self.references)
        for key, rows in (("references", self.references), ("prices", self.prices)):
            if len(rows) != side or any(len(row) != side for row in rows):
                raise BadKeyError(key, " must be square, with a row and a column for each product.")
        for row, (references, prices) in enumerate(zip(self.references, self.prices, strict=True)):
            if abs((total := sum(references) + sum(prices)) - 1) > 1e-6:
                raise BadKeyError(
                    f"references.{row}",
                    f' and the same row of "prices" sum to {total:.7g}. Change the weights so that they sum to 1.',
                )
        return self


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


def _packed(matrix: Floats) -> Floats:
    flat, view = kernel.matrices(1, len(matrix))
    view[0] = matrix
    return flat
