"""What the general price search maximises: profit from a customer, less a penalty for passing caps on shares."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sellthrough.base.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class Objective:
    """The profit of some rows of costs, less any penalty for passing caps, and the prices that each row allows.

    Arrays are [row, product]. A product that is not on offer has a cost of 0, and allows only an infinite price.
    """

    shares: Callable[[Floats], Floats]
    costs: Floats
    low: Floats
    high: Floats
    penalty: Penalty | None = None

    def of(self, rows: Ints) -> Objective:
        """Return the objective of these rows alone. It must have no penalty."""
        return Objective(self.shares, self.costs[rows], self.low[rows], self.high[rows])

    def allowed(self, rows: Ints, prices: Floats) -> Floats:
        """Return the nearest allowed prices to prices[k, trial, product], for the k-th of `rows`."""
        return np.minimum(np.maximum(prices, self.low[rows, None]), self.high[rows, None])

    def margins(self, prices: Floats) -> Floats:
        """Return the profit on each sale. A price above those allowed stands for rationing, and earns the highest."""
        return np.where(np.isfinite(prices), np.minimum(prices, self.high) - self.costs, 0)

    def earned(self, prices: Floats) -> Floats:
        """Return each row's profit, with no penalty."""
        return np.asarray((self.shares(prices) * self.margins(prices)).sum(axis=1))

    def __call__(self, rows: Ints, prices: Floats) -> Floats:
        """Return the worth of prices[k, trial, product] to the k-th of `rows`."""
        shares = self.shares(prices.reshape(-1, prices.shape[-1])).reshape(prices.shape)
        if self.penalty is not None:
            prices = np.where(self.penalty.rationed[rows, None], self.low[rows, None], prices)
        worth: Floats = np.einsum("ktj,ktj->kt", shares, np.where(shares > 0, prices - self.costs[rows, None], 0))
        return worth if self.penalty is None else worth - self.penalty.cost(rows, shares)


@dataclass(frozen=True)
class Penalty:
    """The augmented Lagrangian's terms for caps on shares. A `rationed` product must sell its cap, and no less."""

    caps: Floats
    shadow: Floats
    rationed: Flags
    stiffness: float

    def multipliers(self, rows: Ints, shares: Floats) -> Floats:
        """Return the next shadow prices, for shares[k, trial, product]."""
        excess = np.log(np.maximum(shares / self.caps[rows, None], 1e-300))
        raised = self.shadow[rows, None] + self.stiffness * excess
        return np.where(self.rationed[rows, None], raised, np.maximum(raised, 0))

    def cost(self, rows: Ints, shares: Floats) -> Floats:
        squares = self.multipliers(rows, shares) ** 2 - self.shadow[rows, None] ** 2
        return np.asarray((self.caps[rows, None] * squares).sum(axis=2) / (2 * self.stiffness))
