"""One buy, one season: how many, at what price at each review, and when to pull out (Ertekin, 2018).

With x units at review n and demand N until the next,

    stay_n(x) = max over p of  p·E[min(N, x)] − holding + E[V_{n+1}((x − N)⁺)]
    V_n(x)    = max(salvage·x, stay_n(x)),      V_end(x) = salvage·x

Customers come uniformly through a span of length Δ, so exactly k have come for an expected time w_k = Δ·E[1{N ≥ k} / (N
+ 1)], and the average holding is holding_cost · Σ_{k<x} (x − k)·w_k. A span that crosses periods, or the steps of an
`arrival_pattern`, is its pieces in turn, at one price. Rules add to the state only what they need, and stay exact.
"""

from sellthrough.season.calendars.solve import Calendars
from sellthrough.season.calendars.static import optimise_static
from sellthrough.season.history import SimulatedSeasonSolution
from sellthrough.season.learning.solve import optimise_learning
from sellthrough.season.optimal import optimise
from sellthrough.season.policy import SeasonPolicy
from sellthrough.season.problem import Season
from sellthrough.season.solution import SeasonSolution
from sellthrough.season.state import SeasonState

__all__ = [
    "Calendars",
    "Season",
    "SeasonPolicy",
    "SeasonSolution",
    "SeasonState",
    "SimulatedSeasonSolution",
    "optimise",
    "optimise_learning",
    "optimise_static",
]
