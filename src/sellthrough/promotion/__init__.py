"""Prices for shoppers who remember them and stock up (Li, 2018, chapter 3).

The retailer commits to prices p, which move the reference prices r. A shopper then picks purchases x and consumption
c, and keeps the difference in a pantry y:

    r_{t+1} = Γ·r_t + Ψ·p_t,      y_t = y_{t−1} + x_t − c_t,      y_0 = 0

    max  Σ_it [ (taste_i + appetite)·c + (deal_value·(r − p) − money_value·p)·x − bulk_aversion·x² ]
         − smoothing·Σ_t (Σ_i c − target_t)² − satiation·Σ_i (Σ_t c)²
         − Σ_i [ pantry_cost_i·Σ_{t<T} (y − pantry_level)² + leftover_cost·y_T² ]

The retailer earns Σ size·(p − unit_cost)·x. Each side weights period t, from 0, by its own discount^t. In a period
without a visit, x = 0 and r stays as it is. Arrays are [product, period].
"""

from sellthrough.promotion.model.linear import FeedbackRule
from sellthrough.promotion.optimal import optimise
from sellthrough.promotion.policy import PromotionPolicy
from sellthrough.promotion.problem import Promotion
from sellthrough.promotion.solution import PromotionSolution
from sellthrough.promotion.solver.plans import Plans
from sellthrough.promotion.state import PromotionState

__all__ = ["FeedbackRule", "Plans", "Promotion", "PromotionPolicy", "PromotionSolution", "PromotionState", "optimise"]
