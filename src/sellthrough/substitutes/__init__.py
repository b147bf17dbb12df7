"""Products that take each other's sales: how many of each, and at what prices (Fang, Nguyen and Currie, 2020).

With stock x, demand D that depends on every price, discount γ, and sums over the products that still have stock,

    V_t(x) = max over p of  Σ [p·E D − holding_cost·E(x − D)⁺ − γ·backorder_cost·E(D − x)⁺] + γ·E[V_{t+1}((x − D)⁺)]
    V_end(x) = Σ salvage·x

The order maximises V_1(x) − Σ unit_cost·x. Other kinds of `shortage` change the cost of a unit short, as `shortage.py`
sets out, and may keep a product with no stock in the sums.
"""

from sellthrough.substitutes.decomposition import decompose
from sellthrough.substitutes.optimal import optimise
from sellthrough.substitutes.policy import SubstitutesPolicy
from sellthrough.substitutes.problem import Substitutes
from sellthrough.substitutes.scoring import best_order, evaluate
from sellthrough.substitutes.solution import SubstitutesSolution
from sellthrough.substitutes.solver.pricing_table import Pricing
from sellthrough.substitutes.state import SubstitutesState

__all__ = [
    "Pricing",
    "Substitutes",
    "SubstitutesPolicy",
    "SubstitutesSolution",
    "SubstitutesState",
    "best_order",
    "decompose",
    "evaluate",
    "optimise",
]
