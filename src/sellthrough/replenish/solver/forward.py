"""The exact forward pass: the state's distribution under a rule, for lead times up to 2. It needs no stock range."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.errors import TooLargeError
from sellthrough.base.limits import check_size
from sellthrough.replenish.model.demands import REMEDY, Demands
from sellthrough.replenish.model.moves import NONE
from sellthrough.replenish.problem import Replenish
from sellthrough.replenish.solver.rule import OrderRule
from sellthrough.replenish.tiers import expected_surcharge

_NEGLIGIBLE = 1e-18
_MOST_WORK = 2e10
_STEP_WORK = 5e6  # what a step costs in Python, as multiply-adds
_PLAIN_STEPS = 20
_RESTING = 0.3  # infinite horizon: the probability of staying put in a step, which makes the chain aperiodic


class Outcome(NamedTuple):
    """The expected results of a rule, with arrays by period. An infinite horizon has one entry, for the long run."""

    profit: float
    fill_rate: float
    stock: Floats  # at the start, after arrivals and before ordering
    order: Floats
    price: Floats
    last: Ints  # the likeliest last price
    simulated: bool = False


class _StateArrays(NamedTuple):
    last: Ints
    due: Ints
    stock: Ints
    weight: Floats


def forward(problem: Replenish, rule: OrderRule) -> Outcome:
    """Return a rule's expected results, without sampling. Raises TooLargeError where it should be simulated instead."""
    if problem._longest_lead > 2 or problem._random_lead:
        raise TooLargeError('"lead_time" is above 2, or random.')
    if problem.level_cv or problem._is_due_late:
        raise TooLargeError("the forward pass knows one level of demand, and no order that is due late.")
    walk = _Walk(problem, rule)
    return _endless(walk) if problem.endless else _finite(walk)


def fill_rate(short: float, demand: float) -> float:
    return min(max(float(1 - short / demand), 0.0), 1.0) if demand else 1.0


def _finite(walk: _Walk) -> Outcome:
    problem, lasts, rows = walk.problem, [], []
    for period in range(problem.horizon):
        lasts.append(walk.likeliest_last())
        rows.append(walk.step(period))
    profit, short, demand, stock, order, price = np.array(rows).T
    left = walk.states.stock
    closing = walk.states.weight @ (left * np.where(left < 0, problem.unit_cost[-1], problem.salvage))
    total = np.append(profit, closing) @ problem.discount ** np.arange(problem.horizon + 1)
    return Outcome(float(total), fill_rate(short.sum(), demand.sum()), stock, order, price, np.array(lasts))


def _endless(walk: _Walk) -> Outcome:
    discount = walk.problem.discount
    rows: list[Floats] = []
    total, weight = 0.0, 1.0
    # Settled once nothing has moved over the last tenth of the steps.
    while len(rows) < 8 or not np.allclose(rows[-4 - len(rows) // 10 :], rows[-1], rtol=1e-10, atol=1e-12):
        resting = _RESTING * (len(rows) >= _PLAIN_STEPS)
        rows.append(walk.step(0, resting))
        # Adjust the step's discount and weight for staying put, so that the discounted total is unchanged.
        share = (1 - resting) / (1 - resting * (1 - discount))
        total += weight * share * rows[-1][0]
        weight *= discount / (1 - resting * (1 - discount))
    profit, short, demand = rows[-1][:3]
    stock, order, price = rows[-1][3:, None]
    total = profit if discount == 1 else total + weight * profit / (1 - discount)
    return Outcome(float(total), fill_rate(short, demand), stock, order, price, np.array([walk.likeliest_last()]))


class _Walk:
    def __init__(self, problem: Replenish, rule: OrderRule) -> None:
        self.problem, self.rule, self.work = problem, rule, 0.0
        self.demands, self.surcharges = Demands(problem, rule.moves.prices), problem._surcharges()
        due = problem._opening_pipeline.sum(axis=1)
        self.states = _StateArrays(np.array([rule.moves.opening]), due, np.array([problem.stock]), np.ones(1))

    def likeliest_last(self) -> int:
        return int(np.bincount(self.states.last - NONE, self.states.weight).argmax()) + NONE

    def step(self, period: int, resting: float = 0.0) -> Floats:
        """Move on a period. Returns its expected profit, shortage, demand, opening stock, order and price."""
        problem, spread, (last, due, stock, weight) = self.problem, self.demands[period], self.states
        unit_cost, holding_cost, shortage_cost, _ = self.rule.terms[period]
        order, number = self.rule.decide(period, last, stock, due[:, None][:, : max(problem._longest_lead - 1, 0)])
        shelf = stock if problem._longest_lead else stock + order
        demand, price = spread.mean[number], self.rule.moves.prices[number]
        short = self._shortage(period, number, shelf)
        owed = short + np.maximum(-shelf, 0)
        profit = problem.discount * price * (demand - short * (problem.shortage == "lost"))
        profit -= unit_cost * order + problem.order_cost * (order > 0)
        profit -= holding_cost * (shelf - demand + owed) + shortage_cost * owed
        profit -= expected_surcharge(
            self.surcharges[period], shelf, demand, lambda y: self._shortage(period, number, y) + np.maximum(-y, 0)
        )
        self._advance(period, number, shelf, order, resting)
        return np.asarray(np.array([profit, short, demand, stock, order, price]) @ weight)

    def _shortage(self, period: int, number: Ints, shelf: Ints) -> Floats:
        """Return the expected units of this period's demand that find no stock, not counting an earlier backlog."""
        spread = self.demands[period]
        shelf = np.minimum(np.maximum(shelf, 0), spread.reach)
        low, high = int(shelf.min()), int(shelf.max())
        check_size("The forward pass", REMEDY, memory=8.0 * len(spread.mean) * (high - low + 1))
        return np.asarray(spread.shortfall(low, high)[number, shelf - low])

    def _advance(self, period: int, number: Ints, shelf: Ints, order: Ints, resting: float) -> None:
        problem, spread, old = self.problem, self.demands[period], self.states
        nothing = np.zeros_like(order)
        arriving, due = [(nothing, nothing), (order, nothing), (old.due, order)][problem._longest_lead]
        if problem.backlog:
            shelf, arriving = shelf + arriving, nothing
        # Ordering takes many states to the same one. Merge them, so that demand is applied only once.
        (due, arriving, number, shelf), group = _distinct(due, arriving, number, shelf)
        weight = np.asarray(np.bincount(group, old.weight) * (1 - resting), float)
        self.work += _STEP_WORK + 300.0 * len(group) + 2.0 * len(weight) * spread.terms + 20 * len(spread.counts.mass)
        if self.work > _MOST_WORK + _STEP_WORK * problem.horizon:
            raise TooLargeError("the forward pass is too long.")
        last = number if self.rule.remembers else np.full(len(number), NONE)
        rest = slice(None if resting else 0)
        (lasts, dues), row = _distinct(np.append(last, old.last[rest]), np.append(due, old.due[rest]))
        # A row of `dense` runs down from the most stock, so that demand is added in its own order.
        start, taken = shelf + arriving, spread.reach if problem.backlog else np.minimum(shelf, spread.reach)
        top = int(np.append(start, old.stock[rest]).max())
        width = top - int(np.append(start - taken, old.stock[rest]).min()) + 1
        check_size("The forward pass", REMEDY, memory=100.0 * len(lasts) * width)
        dense = np.zeros(len(lasts) * width)
        dense[row[len(start) :] * width + top - old.stock[rest]] = resting * old.weight[rest]
        spread.kernel.scatter(number, shelf, row[: len(start)] * width + top - start, weight, problem.backlog, dense)
        (place,) = (dense > _NEGLIGIBLE).nonzero()
        self.states = _StateArrays(lasts[place // width], dues[place // width], top - place % width, dense[place])


def _distinct(*columns: Ints) -> tuple[list[Ints], Ints]:
    """The distinct rows of these columns, and which of them each row is."""
    order = np.lexsort(columns)
    table = np.array(columns)[:, order]
    fresh = np.append(True, (table[:, 1:] != table[:, :-1]).any(axis=0))
    group = np.empty(len(order), np.int64)
    group[order] = fresh.cumsum() - 1
    return list(np.ascontiguousarray(table[:, fresh])), group
