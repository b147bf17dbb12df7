"""The base class of replenishment policies, and the valuation of one that only decides."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import cycle
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.errors import InputError, TooLargeError
from sellthrough.base.sampling import Options
from sellthrough.plugin.history import one_answer, times_to_ask
from sellthrough.plugin.problem import Policy
from sellthrough.replenish.history import SimulatedReplenishSolution, simulated
from sellthrough.replenish.model.demands import Demands
from sellthrough.replenish.model.moves import NONE, Moves
from sellthrough.replenish.problem import Replenish
from sellthrough.replenish.solution import ReplenishSolution
from sellthrough.replenish.solver.forward import forward
from sellthrough.replenish.solver.rule import OrderRule
from sellthrough.replenish.solver.stock_range import check_endless
from sellthrough.replenish.state import ReplenishState, as_pair, checked_decisions

_MOST_SHOWN = 1_000_000  # stock levels either side of 0


class ReplenishPolicy(Policy):
    """The base class of replenishment policies.

    Define `decide`, and the inherited `solve` checks its answers and finds the profit. Or override `solve`.

    Attributes
    ----------
    uses_last_price : bool, default True
        Set it to False on a class that never reads `state.last_price`, to save a call of `decide` for each last price.
    uses_history : bool, default False
        Set it to True on a class that remembers, learns or draws at random. `decide` is then called once for each
        period with all the simulated runs.

    Notes
    -----
    Orders are rounded up to any pack and minimum. Profit is found without sampling for a lead time up to 2, and by
    simulation beyond that or where the problem is very large. A policy with history refuses a `service_level` and a
    random lead time. Its solution has the first run's `price`, `order` and `order_up_to`, and no `fill_rate`.

    Examples
    --------
    >>> class TopUp(ReplenishPolicy):
    ...     name = "top-up"
    ...
    ...     def decide(self, problem, state):
    ...         order = np.clip(15 - state.position, 0, state.capacity)
    ...         return order, np.where(state.stock > 15, state.prices[0], state.prices[4])
    >>> solution = st.solve(st.load("replenish-small.toml"), TopUp())
    >>> solution.order, solution.price
    (15, 12.0)
    """

    kind: ClassVar[str] = "replenish policy"
    uses_last_price: ClassVar[bool] = True  # False saves a call for each last price
    uses_history: ClassVar[bool] = False

    def decide(self, problem: Replenish, state: ReplenishState) -> tuple[ArrayLike, ArrayLike]:
        """Choose the order and the price for many cases in one period.

        Parameters
        ----------
        problem : Replenish
            The problem.
        state : ReplenishState
            The period, each case's stock and pipeline, and the prices and orders allowed.

        Returns
        -------
        order : array_like
            Whole units for each of `state.stock`, or one number for all, from 0 to `state.capacity`. They are rounded
            up to the problem's `case_pack` and `min_order`.
        price : array_like
            One of `state.prices` for each of `state.stock`, or one for all.
        """
        raise self.fault("must define decide or solve")

    def solve(self, problem: Replenish, options: Options) -> ReplenishSolution | SimulatedReplenishSolution:
        """Find the expected profit of following `decide`.

        It is computed without sampling, unless the policy uses history, the lead time is above 2 or the problem is
        very large.

        Parameters
        ----------
        problem : Replenish
            The problem.
        options : Options
            The runs, seed and threads, for any simulation.

        Returns
        -------
        ReplenishSolution, or with `uses_history` a SimulatedReplenishSolution
        """
        check_fixed_lead(problem, self.name)
        moves = Moves.of(problem)
        demands = Demands(problem, moves.prices, listed_to=0)
        check_endless(problem, demands)
        if self.uses_history:
            return simulated(problem, moves, self, self.decide, options)
        rule = _CheckedRule(moves, problem.terms(), *shown_range(problem, demands), self, problem)
        return evaluate(problem, rule, self.name, options)


def check_fixed_lead(problem: Replenish, policy: str) -> None:
    """Refuse a random lead time to a policy that is told when each order will arrive."""
    if problem._random_lead:
        raise InputError(
            f'the policy "{policy}" cannot allow for a random "lead_time". Give one number, or use "held-price".'
        )


def shown_range(problem: Replenish, demands: Demands) -> tuple[int, int]:
    """Return the lowest and highest stock at which to show a rule that has no range of its own."""
    reach = int(min((20 + problem._longest_lead) * demands.largest_mean + 100 + abs(problem.stock), _MOST_SHOWN))
    return -reach * problem.backlog, reach


def evaluate(problem: Replenish, rule: OrderRule, policy: str, options: Options) -> ReplenishSolution:
    """Return a rule with its profit: by the forward pass if that fits, and otherwise by simulation."""
    solution = ReplenishSolution(
        problem=problem, policy=policy, method="approximate", expected_profit=0.0, _rule=rule, _options=options
    )
    with suppress(TooLargeError):
        return replace(solution, expected_profit=forward(problem, rule).profit)
    return solution.scored()


@dataclass(frozen=True)
class _CheckedRule(OrderRule):
    """A rule that calls a policy's `decide`, and checks its answers."""

    policy: ReplenishPolicy
    problem: Replenish
    _periods_asked: set[int] = field(default_factory=set)

    @property
    def remembers(self) -> bool:
        return self.policy.uses_last_price or self.moves.remembers

    def decide(self, period: int, last: Ints, stock: Ints, pipeline: Ints) -> tuple[Ints, Ints]:
        period %= len(self.terms)
        order, number = np.empty_like(stock), np.empty_like(stock)
        last = last if self.remembers else np.full(len(last), NONE)
        moves = self.moves.at(period)
        for previous in np.unique(last).tolist():
            here, prices = last == previous, moves.open_prices(previous)
            last_price = None if previous == NONE else float(moves.prices[previous])
            state = ReplenishState(period, stock[here], pipeline[here], last_price, prices, self.terms[period].most)
            order[here], chosen = checked_decisions(self.policy, self.problem, state, self._answer(state))
            number[here] = np.flatnonzero(moves.allowed[moves.state(previous)])[chosen]
        return order, number

    def _answer(self, state: ReplenishState) -> Floats:
        """Ask with the cases in one order and then the other, so that an answer that rests on its place is caught."""
        directions = cycle([slice(None), slice(None, None, -1)])

        def ask() -> Floats:
            cases = next(directions)
            stock, pipeline = state.stock[cases].copy(), state.pipeline[cases].copy()
            own = ReplenishState(state.period, stock, pipeline, state.last_price, state.prices.copy(), state.capacity)
            with self.policy.answering():
                return as_pair(self.policy, self.policy.decide(self.problem, own), len(stock))[:, cases]

        again = 1 if state.period in self._periods_asked else times_to_ask(len(self.terms), first=state.period == 0)
        self._periods_asked.add(state.period)
        return one_answer(self.policy, ask, again)
