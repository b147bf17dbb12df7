"""Pricing a range from good to best as parts of it sell out (Bitran, Caldentey and Vial).

With stock x and time τ left, selling product i costs m_i = unit_cost_i + V(x) − V(x − e_i), and

    dV(x)/dτ = arrivals · max over p of Σ_i share_i(p)·(p_i − m_i),      V(x) = salvage·x at τ = 0
"""

from sellthrough.lineup.customers import Customers
from sellthrough.lineup.fluid import follow_fluid
from sellthrough.lineup.history import SimulatedLineupSolution
from sellthrough.lineup.markets.budget import BudgetMarket
from sellthrough.lineup.markets.logit import LogitMarket
from sellthrough.lineup.markets.tiers import TieredMarket
from sellthrough.lineup.optimal import optimise
from sellthrough.lineup.policy import LineupPolicy
from sellthrough.lineup.problem import Lineup
from sellthrough.lineup.solution import LineupSolution
from sellthrough.lineup.state import LineupState

__all__ = [
    "BudgetMarket",
    "Customers",
    "Lineup",
    "LineupPolicy",
    "LineupSolution",
    "LineupState",
    "LogitMarket",
    "SimulatedLineupSolution",
    "TieredMarket",
    "follow_fluid",
    "optimise",
]
