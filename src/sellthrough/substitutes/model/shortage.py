"""What a unit of demand beyond the stock costs.

The solvers credit all demand with its price. A unit short that is lost then costs that price, and one that is
backordered costs `backorder_cost`, so every kind of `shortage` is one cost per unit short.

That holds for a backlog too, which needs no negative stock levels. Nothing is reordered, so a unit owed stays owed to
the end whatever the prices, and all that it will cost can be charged when it arises.
"""

from __future__ import annotations

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.substitutes.problem import Substitutes


def backorder_shares(problem: Substitutes) -> Floats:
    """Return the share of each product's shortfall that is still sold. The rest is lost."""
    return problem.column("backorder_share") * (problem.shortage != "lost")


def backorder_costs(problem: Substitutes, period: int) -> Floats:
    """Return what each product's backorders cost per unit short, in the money of the period in which they arise."""
    if problem.shortage == "backlog":
        payments = float((problem.discount ** np.arange(problem.periods - period)).sum())
    else:
        payments = 1 if problem.shortage == "emergency" else problem.discount
    return payments * backorder_shares(problem) * problem.column("backorder_cost")


def shortage_costs(problem: Substitutes, period: int, prices: Floats) -> Floats:
    """Return the whole cost of a unit short, for prices as [offer, product]. It has one row if no sale is ever lost."""
    lost, costs = 1 - backorder_shares(problem), backorder_costs(problem, period)
    return np.asarray(costs + lost * np.nan_to_num(prices) if lost.any() else costs[None])
