"""Upper bounds on every policy's profit, and the newsvendor order."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from sellthrough._kernels.allocation import stores as kernel
from sellthrough.allocation.model import demand
from sellthrough.allocation.model.chain import Chain
from sellthrough.allocation.model.demand import REMEDY, WORK_AT_ONCE, threads_for
from sellthrough.allocation.solver.shadow import ShadowPrices
from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.errors import TooLargeError
from sellthrough.base.limits import check_size
from sellthrough.base.parallel.threads import together

_PATIENCE = 8  # the backroom bound is an extra, so it may use only an eighth of the limit on work
_SHARED_FROM = 8_000  # units: fewer make a single task of each group


@dataclass(frozen=True)
class PooledBound:
    """The backroom bound (Robinson, 1995): the profit if all stock were in one place and any sale could be refused."""

    values: Floats  # by units in the whole chain
    idle: float  # what each unit beyond them is worth
    shelved: int

    @classmethod
    def of(cls, chain: Chain, stock: int | None) -> PooledBound:
        """Compute the bound for warehouse stocks up to `stock`, or for any with None."""
        problem, shelved = chain.problem, int(chain.shelves.sum())
        holding = min(problem.warehouse_holding_cost, problem.store_holding_cost)
        top = int(chain._tails.most.sum(dtype=float))
        top = top if stock is None else min(top, stock + shelved)
        worth = _worth(chain, holding, top) - holding * chain.periods
        return cls(np.concatenate([[0], worth.cumsum()]), problem.salvage - holding * chain.periods, shelved)

    def at(self, stocks: Ints) -> Floats:
        listed = np.minimum(stocks + self.shelved, len(self.values) - 1)
        return np.asarray(self.values[listed] + self.idle * (stocks + self.shelved - listed))

    def by_order(self, chain: Chain) -> Floats:
        """The bound less the purchase, for every order that could be the best."""
        check_size("The backroom bound", REMEDY, memory=80.0 * chain._most_useful)
        orders = np.arange(chain._most_useful + 1)
        return self.at(orders) - (chain.problem.unit_cost or 0) * orders


def _worth(chain: Chain, holding: float, top: int) -> Floats:
    """Return each successive unit's marginal value, counting holding as prepaid to the end and refunded on a sale.

    Customers are taken in groups that share a period and a price: the last period first, and then the cheapest.
    """
    order = np.argsort(chain.prices[::-1], kind="stable")
    rows = np.take_along_axis(chain._tails.rows[::-1], order[..., None], 1).reshape(-1, 3)
    listed = np.take_along_axis(chain.prices[::-1], order, 1)
    firsts = np.flatnonzero(np.diff(listed, prepend=-1))
    prices, ends = listed.flat[firsts] + holding * (firsts // chain.stores + 1), np.append(firsts, len(rows))
    terms = np.sqrt(np.add.reduceat(rows[:, 2] ** 2.0, firsts))
    serving = (np.minimum(terms, demand.FFT_FROM) + 30) * top
    check_size("The backroom bound", REMEDY, memory=80.0 * top, work=_PATIENCE * serving.sum())
    worth = np.full((2, top), chain.problem.salvage)
    work = (serving + 500.0 * np.add.reduceat(rows[:, 2], firsts)).cumsum()
    calls = np.unique(work // WORK_AT_ONCE, return_index=True)[1].tolist() if top else []
    for start, end in pairwise([*calls, len(firsts)]):
        mass, sums = chain._tails.sums(rows[ends[start] : ends[end]], ends[start : end + 1] - ends[start])
        serve = partial(kernel.serve, mass, sums, prices[start:end], demand.FFT_FROM, worth, start % 2)
        together(serve, threads_for(serving[start:end].sum() * (top > _SHARED_FROM)))
    return np.asarray(worth[len(firsts) % 2])


def pooled_bound_for_any_order(chain: Chain) -> Floats:
    return PooledBound.of(chain, None).by_order(chain)


def bounds(chain: Chain) -> tuple[float | None, float | None]:
    """The backroom bound and the lowest bound, or None past the limits. Without a stock, they cover every order."""
    pooled, shadow = chain.shared(_own_pooled_bound), chain.shared(_own_shadow)
    return pooled, min((bound for bound in (pooled, shadow) if bound is not None), default=None)


def _own_pooled_bound(chain: Chain) -> float | None:
    with suppress(TooLargeError):
        if chain.problem.stock is None:
            return float(chain.shared(pooled_bound_for_any_order).max())
        return float(_pooled_bound(chain, np.array([chain.problem.stock]))[0])
    return None


def _own_shadow(chain: Chain) -> float | None:
    with suppress(TooLargeError):
        return chain.shared(ShadowPrices).bound(chain.problem.stock)
    return None


def lowest_bounds(chain: Chain, stocks: Ints) -> Floats:
    """Return the lower of the two bounds for each warehouse stock, or infinity if both are past the limits."""
    found = np.full(len(stocks), np.inf)
    with suppress(TooLargeError):
        found = _pooled_bound(chain, stocks)
    with suppress(TooLargeError):
        found = np.minimum(found, [chain.shared(ShadowPrices).bound(stock) for stock in stocks.tolist()])
    return found


def _pooled_bound(chain: Chain, stocks: Ints) -> Floats:
    return PooledBound.of(chain, int(stocks.max())).at(stocks)


def newsvendor_order(chain: Chain) -> int:
    """Li's quick order: every period but the last is one stage, and each stage sells at its mean price."""
    revenue, last = chain.prices * chain.mean, chain.periods - 1
    early_price, late_price = (
        revenue[stage].sum() / max(chain.mean[stage].sum(), 1e-300) for stage in (slice(last), slice(last, None))
    )
    early, whole = (chain._tails.total(rows) for rows in (chain._tails.rows[:last], chain._tails.rows))
    # Outside the two distributions' supports a unit's value is constant, so one unit stands for each such stretch.
    listed = [np.arange(first, first + len(mass) + 1) for first, mass in (early, whole)]
    units = np.unique(np.concatenate([[0], *listed]))
    early_tail, whole_tail = (
        np.append(mass[::-1].cumsum()[::-1], 0)[np.clip(units[1:] - first, 0, len(mass))]
        for first, mass in (early, whole)
    )
    pays = early_price * early_tail + late_price * (whole_tail - early_tail) > (chain.problem.unit_cost or 0) + 1e-9
    return max(0, int(np.diff(units)[pays].sum()) - int(chain.shelves.sum()))
