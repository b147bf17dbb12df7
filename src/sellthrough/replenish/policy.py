"""The base class of replenishment policies, and the valuation of one that only decides."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.errors import InputError, TooLargeError
from sellthrough.base.keys import LARGEST
from sellthrough.base.prices import same_price
from sellthrough.base.sampling import Options
from sellthrough.plugin.problem import Policy
from sellthrough.replenish.demands import Demands
from sellthrough.replenish.forward import forward
from sellthrough.replenish.moves import NONE, Moves
from sellthrough.replenish.problem import Replenish
from sellthrough.replenish.rule import OrderRule
from sellthrough.replenish.solution import ReplenishSolution
from sellthrough.replenish.stock_range import check_endless

_MOST_SHOWN = 1_000_000  # stock levels either side of 0


@dataclass(frozen=True)
class ReplenishState:
    """What a replenishment policy sees at the start of a period, for many cases at once and in no set order.

    Attributes
    ----------
    period : int
        The period, from 0. Always 0 on an infinite horizon.
    stock : ndarray of int
        Units on hand in each case, after this period's arrival. Negative for a backlog.
    pipeline : ndarray of int
        Units on order, as [case, k], which arrive in k + 1 periods. It has `lead_time` − 1 columns, or more if the
        problem's own `pipeline` is longer.
    last_price : float or None
        The previous period's price. None if there is none yet, or if neither the policy nor a rule uses it.
    prices : ndarray of float
        The prices that the rules allow now, lowest first.
    capacity : int
        The largest order allowed, in units: 0 in a period without orders, and 2**62 if there is no limit.
    """

    period: int
    stock: Ints
    pipeline: Ints
    last_price: float | None
    prices: Floats
    capacity: int

    @property
    def position(self) -> Ints:
        """The inventory position of each case, in units: stock plus pipeline."""
        return np.asarray(self.stock + self.pipeline.sum(axis=1))


class ReplenishPolicy(Policy):
    """The base class of replenishment policies.

    Define `decide`, and the inherited `solve` checks its answers and finds the profit. Or override `solve`.

    Attributes
    ----------
    uses_last_price : bool, default True
        Set it to False on a class that never reads `state.last_price`, to save a call of `decide` for each last price.
    """

    kind: ClassVar[str] = "replenish policy"
    uses_last_price: ClassVar[bool] = True  # False saves a call for each last price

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

    def solve(self, problem: Replenish, options: Options) -> ReplenishSolution:
        """Find the expected profit of following `decide`.

        It is computed without sampling, unless the lead time is above 2 or the problem is very large.

        Parameters
        ----------
        problem : Replenish
            The problem.
        options : Options
            The runs, seed and threads, for any simulation.

        Returns
        -------
        ReplenishSolution
        """
        check_fixed_lead(problem, self.name)
        moves = Moves.of(problem)
        demands = Demands(problem, moves.prices, listed_to=0)
        check_endless(problem, demands)
        rule = _CheckedRule(moves, problem.terms(), *shown_range(problem, demands), self, problem)
        return valued(problem, rule, self.name, options)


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


def valued(problem: Replenish, rule: OrderRule, policy: str, options: Options) -> ReplenishSolution:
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
            order[here], chosen = self._ask(state, stock[here])
            number[here] = np.flatnonzero(moves.allowed[moves.state(previous)])[chosen]
        pack = self.problem.case_pack
        return np.maximum(-(-order // pack) * pack, self.problem._least_order) * (order > 0), number

    def _ask(self, state: ReplenishState, stock: Ints) -> tuple[Floats, Ints]:
        policy, prices = self.policy, state.prices.copy()
        with policy.answering():
            answer = policy.decide(self.problem, state)
            if not isinstance(answer, tuple) or len(answer) != 2:
                raise policy.fault(f"returned {type(answer).__name__} in place of the pair (order, price)")
            order, price = (
                policy.shaped(answer[0], "orders", stock.shape),
                policy.shaped(answer[1], "prices", stock.shape),
            )
        chosen = ((prices[1:] + prices[:-1]) / 2).searchsorted(price)
        limit = f"from 0 to {state.capacity:,}" if state.capacity < LARGEST else "from 0"
        whole = (order >= 0) & (order <= min(state.capacity, 1e12)) & (order == order.round())
        for right, values, what, needed in (
            (whole, order, "the order", f"a whole number {limit}"),
            (same_price(price, prices[chosen]), price, "the price", "among state.prices"),
        ):
            if not right.all():
                at = int(right.argmin())
                raise policy.fault(
                    f"chose {what} {values[at]:g} in period {state.period + 1} with {stock[at]} in stock, "
                    f"which is not {needed}"
                )
        return order, chosen
