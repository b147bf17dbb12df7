"""From one warehouse to the stores, at planned prices (Li, 2018).

With w units in the warehouse, shelves s and one demand D_n for each store,

    Q_t(w, s) = Σ_n E[p_tn·min(D_n, s_n) − h_store·(s_n − D_n)⁺] − h_warehouse·w + E[V_{t+1}(w, (s − D)⁺)]
    V_t(w, s) = max(Q_t(w, s), max over n of V_t(w − 1, s + e_n)),      V_end(w, s) = salvage·(w + Σ s)
"""

from sellthrough.allocation.model.chain import Chain
from sellthrough.allocation.model.rule import Rule
from sellthrough.allocation.optimal import optimise
from sellthrough.allocation.policy import AllocationPolicy
from sellthrough.allocation.problem import Allocation
from sellthrough.allocation.solution import AllocationSolution
from sellthrough.allocation.solver.marginal import MarginalValues, top_up
from sellthrough.allocation.solver.shadow import ShadowPrices
from sellthrough.allocation.state import AllocationState

__all__ = [
    "Allocation",
    "AllocationPolicy",
    "AllocationSolution",
    "AllocationState",
    "Chain",
    "MarginalValues",
    "Rule",
    "ShadowPrices",
    "optimise",
    "top_up",
]
