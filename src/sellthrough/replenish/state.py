"""What a replenishment policy sees in a period, and the checks on what it answers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sellthrough.base.arrays import Flags, Floats, Ints
from sellthrough.base.keys import LARGEST
from sellthrough.base.lookups import are_whole, nearest
from sellthrough.base.prices import same_price
from sellthrough.plugin.history import HistoryState
from sellthrough.plugin.problem import Policy
from sellthrough.replenish.problem import Replenish


@dataclass(frozen=True)
class ReplenishState(HistoryState):
    """What a replenishment policy sees at the start of a period, for many cases at once and in no set order.

    With `uses_history` the cases are the simulated runs, always in the same order, and the arrays are read-only. Only
    such a policy has `allowed`, `past_prices`, `past_sales` and `rng`. Sales are all of demand, unless some was lost.

    Attributes
    ----------
    period : int
        The period, from 0. On an infinite horizon it is always 0, except with `uses_history`.
    stock : ndarray of int
        Units on hand in each case, after this period's arrival. Negative for a backlog.
    pipeline : ndarray of int
        Units on order, as [case, k], which arrive in k + 1 periods. It has `lead_time` − 1 columns, or more if the
        problem's own `pipeline` is longer.
    last_price : float, None or ndarray of float
        The previous period's price. None if there is none yet, or if neither the policy nor a rule uses it. With
        `uses_history`, each run's, and NaN if there is none yet.
    prices : ndarray of float
        The prices that the rules allow now, lowest first. With `uses_history`, the whole ladder, of which `allowed`
        marks the open ones.
    capacity : int
        The largest order allowed, in units: 0 in a period without orders, and 2**62 if there is no limit.
    """

    period: int
    stock: Ints
    pipeline: Ints
    last_price: Any
    prices: Floats
    capacity: int

    @property
    def position(self) -> Ints:
        """The inventory position of each case, in units: stock plus pipeline."""
        return np.asarray(self.stock + self.pipeline.sum(axis=1))


def as_pair(policy: Policy, answer: object, cases: int) -> Floats:
    """Return what `decide` gave as [order or price, case]."""
    if not isinstance(answer, tuple) or len(answer) != 2:
        raise policy.fault(f"returned {type(answer).__name__} in place of the pair (order, price)")
    return np.array([policy.shaped(answer[0], "orders", (cases,)), policy.shaped(answer[1], "prices", (cases,))])


def checked_decisions(
    policy: Policy, problem: Replenish, state: ReplenishState, answer: Floats, allowed: Flags | None = None
) -> tuple[Ints, Ints]:
    """Return each order, rounded up to the pack and the minimum, and each price's place in `state.prices`."""
    (order, price), prices = answer, state.prices
    chosen = nearest(prices, price)
    limit = f"from 0 to {state.capacity:,}" if state.capacity < LARGEST else "from 0"
    whole = are_whole(order, 0, min(state.capacity, 1e12))
    checks = [
        (whole, order, "the order", f"a whole number {limit}"),
        (same_price(price, prices[chosen]), price, "the price", "among state.prices"),
    ]
    if allowed is not None:
        checks.append((allowed[np.arange(len(chosen)), chosen], price, "the price", "allowed by the rules"))
    for right, values, what, needed in checks:
        if not right.all():
            at = int(right.argmin())
            raise policy.fault(
                f"chose {what} {values[at]:g} in period {state.period + 1} with {state.stock[at]} in stock, "
                f"which is not {needed}"
            )
    units, pack = order.astype(np.int64), problem.case_pack
    return np.maximum(-(-units // pack) * pack, problem._least_order) * (units > 0), chosen
