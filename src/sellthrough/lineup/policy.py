"""The base class of lineup policies, and the pricing rule for one that defines only `decide`."""

from __future__ import annotations

import math
from functools import partial
from typing import ClassVar

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.base.limits import MAX_PERIODS
from sellthrough.base.sampling import Options
from sellthrough.lineup.history import SimulatedLineupSolution, simulated
from sellthrough.lineup.model.arrays import LineupArrays
from sellthrough.lineup.model.rule import PricingRule
from sellthrough.lineup.problem import Lineup
from sellthrough.lineup.solution import LineupSolution
from sellthrough.lineup.solver.held_prices import evaluate
from sellthrough.lineup.state import LineupState, decided_prices
from sellthrough.plugin.history import one_answer, times_to_ask
from sellthrough.plugin.problem import Policy


class LineupPolicy(Policy):
    """Base class of lineup policies.

    Define `decide`, and the core finds the policy's expected profit. Or override `solve`.

    Attributes
    ----------
    uses_history : bool, default False
        Set it to True on a class that remembers, learns or draws at random. `decide` is then called once for each
        review with all the simulated runs.

    Examples
    --------
    >>> class Scarcity(LineupPolicy):
    ...     name = "scarcity"
    ...
    ...     def decide(self, lineup, state):
    ...         return 60 * state.market.products.quality * (1 + state.time_left / (1 + state.stock))
    >>> products = [{"name": "suite", "quality": 3, "stock": 2}, {"name": "standard", "quality": 2, "stock": 4}]
    >>> choice = {"model": "mnl", "price_sensitivity": 0.02}
    >>> rooms = st.Lineup(horizon=1, arrivals=10, products=products, choice=choice)
    >>> st.solve(rooms, Scarcity()).prices.round(2).tolist()
    [240.0, 144.0]
    """

    kind: ClassVar[str] = "lineup policy"
    uses_history: ClassVar[bool] = False

    def review_count(self) -> int:
        """Return the number of reviews: equally spaced times, from 0, at which `decide` sets prices.

        Prices are held between reviews. The default is 10.
        """
        return 10

    def decide(self, lineup: Lineup, state: LineupState) -> Floats:
        """Return the prices to charge until the next review.

        Parameters
        ----------
        lineup : Lineup
            The problem.
        state : LineupState
            The time, and the stock vectors to price.

        Returns
        -------
        ndarray
            Prices as [row, product], or as [product] for all rows. An infinite price withholds a product.
            A product with a `price` or `prices` is always on offer, at the nearest price that it allows.
        """
        raise self.fault("must define decide or solve")

    def solve(self, problem: Lineup, options: Options) -> LineupSolution | SimulatedLineupSolution:
        """Value the prices that `decide` sets: without sampling where that is quick, and otherwise by simulation.

        Parameters
        ----------
        problem : Lineup
            The problem.
        options : Options
            The runs, seed and threads for a simulation.

        Returns
        -------
        LineupSolution, or with `uses_history` a SimulatedLineupSolution
        """
        with self.answering():
            reviews = self.review_count()
        if not (isinstance(reviews, int) and 1 <= reviews <= MAX_PERIODS):
            raise self.fault(f"asked for {reviews!r} reviews, which must be from 1 to {MAX_PERIODS:,}")
        if self.uses_history:
            return simulated(problem, self, self.decide, reviews, options)
        rule = _CheckedRule(LineupArrays(problem), self, reviews)
        return LineupSolution.of(
            rule, rule.opening[0], policy=self.name, **evaluate(rule, options, every_unit=reviews != 1)
        )


class _CheckedRule(PricingRule):
    reviews: int

    def __init__(self, arrays: LineupArrays, policy: LineupPolicy, reviews: int) -> None:
        super().__init__(arrays)
        self.policy, self.reviews, self.work = policy, reviews, 1e3 * len(arrays.stock)
        cost = reviews * math.ceil(len(arrays.stock) / 5)  # a long range costs more to ask about
        self.opening, *_ = (
            self._ask(time, arrays.stock[None], times_to_ask(cost, first=time == 0))
            for time in self.review_times().tolist()
        )

    def prices(self, time: float, stock: Floats) -> Floats:
        if time == 0 and np.array_equal(stock, self.arrays.stock[None]):
            return self.opening.copy()
        return self._ask(time, stock, 1)

    def _ask(self, time: float, stock: Floats, again: int) -> Floats:
        """Return the policy's prices, which it must give `again` more times."""
        arrays, policy, horizon = self.arrays, self.policy, self.arrays.lineup.horizon
        state = LineupState(time, horizon - time, stock, arrays.market, int(time / horizon * self.reviews + 1e-6))
        return one_answer(policy, partial(decided_prices, policy, policy.decide, arrays, state), again)
