"""An item that can be reordered: how much, and at what price, each period (Federgruen and Heching, 1999).

From stock x the seller orders up to y, sets a price p and meets demand D. With discount α,

    V_t(x) = max over y ≥ x and p of  α·p·E[paid] − unit_cost·(y − x) − order_cost·1{y > x}
                                      − holding_cost·E(y − D)⁺ − shortage_cost·E(D − y)⁺ + α·E[V_{t+1}(next)]

where paid is min(y, D) if shortages are lost and otherwise D, and next is y − D with a backlog and otherwise (y − D)⁺.
"""

from sellthrough.replenish.optimal import optimise, optimise_one_price, optimise_position
from sellthrough.replenish.policy import ReplenishPolicy
from sellthrough.replenish.problem import Replenish
from sellthrough.replenish.projected.rule import order_by_projection
from sellthrough.replenish.solution import ReplenishSolution
from sellthrough.replenish.state import ReplenishState

__all__ = [
    "Replenish",
    "ReplenishPolicy",
    "ReplenishSolution",
    "ReplenishState",
    "optimise",
    "optimise_one_price",
    "optimise_position",
    "order_by_projection",
]
