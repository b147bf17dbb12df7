"""The exact dynamic programme. Its arrays have an axis for each store's shelf, and a last one for the warehouse."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from sellthrough._kernels.allocation import stores as kernel
from sellthrough.allocation.model.chain import Chain
from sellthrough.allocation.model.demand import parts, threads_for
from sellthrough.allocation.model.rule import Rule
from sellthrough.allocation.problem import Allocation
from sellthrough.allocation.solution import AllocationSolution
from sellthrough.allocation.solver.bounds import pooled_bound_for_any_order
from sellthrough.allocation.state import AllocationState
from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.errors import InputError, TooLargeError, UnsupportedKeyError
from sellthrough.base.limits import check_size
from sellthrough.base.parallel.progress import track
from sellthrough.base.parallel.threads import together, using_threads
from sellthrough.base.sampling import Options

T = TypeVar("T")

_REMEDY = 'Use the policy "shadow-price", or count "stock" and "demand" in larger units.'
_MOST_STORES = 30  # each is an axis of an array
_MOVING = 128  # what it costs to move a value to the processor and back, in multiply-adds
_TIE = 1e-12


@dataclass(frozen=True)
class _ShipmentTable:
    """For each period and state, the best shelves after shipping, as a flat index into that period's `sizes`."""

    targets: list[NDArray[Any]]
    sizes: Ints  # [period, store]
    values: Floats  # at the opening, by warehouse stock
    idle: float  # what each unit beyond those is worth
    ample: bool  # whether a larger warehouse would ship just the same

    def value(self, stocks: Ints) -> Floats:
        listed = np.minimum(stocks, len(self.values) - 1)
        return np.asarray(self.values[listed] + self.idle * (stocks - listed))

    def decide(self, state: AllocationState) -> Ints:
        targets = self.targets[state.period]
        warehouse = np.minimum(state.warehouse, len(self.values) - 1)
        if (state.shelves >= targets.shape[:-1]).any() or not (self.ample or (warehouse == state.warehouse).all()):
            raise InputError("the optimal policy never has that much stock there. Solve again from those stocks.")
        shelves = np.unravel_index(targets[*state.shelves.T, warehouse], tuple(self.sizes[state.period]))
        return np.asarray(np.column_stack(shelves) - state.shelves)


def optimise(problem: Allocation, policy: str, options: Options) -> AllocationSolution:
    """Find the optimal shipments by dynamic programming, and the optimal order if there is no `stock`.

    Parameters
    ----------
    problem : Allocation
        The problem. The work grows exponentially with the number of stores.
    policy : str
        The policy name to report in the solution.
    options : Options
        The threads, for solving again at other stocks when the charts are drawn.

    Returns
    -------
    AllocationSolution

    Raises
    ------
    TooLargeError
        If the problem is past the limits on memory or work.
    """
    if len(problem.stores) > _MOST_STORES:
        raise TooLargeError(f"the exact optimum takes at most {_MOST_STORES} stores. {_REMEDY}")
    chain = Chain(problem)
    if chain._lots:
        packs, displays = chain._lots
        used = {'"case_pack"': packs.max() > 1, '"min_display"': displays.any()}
        raise UnsupportedKeyError(" or ".join(key for key, given in used.items() if given), "shadow-price")
    table, stock = _best_order(chain) if problem.stock is None else (_backward(chain, problem.stock), problem.stock)
    profit, others = float(table.value(np.array(stock))), partial(_profits_at, chain, threads=options.threads)
    return AllocationSolution.of(chain, policy, "exact", stock, profit, Rule(table.decide), others)


def _best_order(chain: Chain) -> tuple[_ShipmentTable, int]:
    """Solve for all orders up to a guess, and again while the backroom bound allows a larger order to be better."""
    _checked_sizes(chain, int(chain._profitable_demand / 4))  # refuse before the bound, which can take seconds
    hope, cost = chain.shared(pooled_bound_for_any_order), chain.problem.unit_cost or 0
    top = int(np.flatnonzero(hope >= hope.max() - 0.02 * abs(hope.max()))[-1])
    top = min(top, 5 * int(hope.argmax()) // 4 + 10)
    while True:
        table = _backward(chain, top)
        profits = table.value(np.arange(top + 1)) - cost * np.arange(top + 1)
        tie = 1e-11 * max(abs(profits.max()), cost * top)
        last_hope = int(np.flatnonzero(hope > profits.max() + tie).max(initial=0))
        if last_hope <= top:
            return table, int(np.argmax(profits >= profits.max() - tie))
        top = min(last_hope, 2 * top + 10)


def _profits_at(chain: Chain, stocks: Ints, threads: int = 1) -> Floats:
    """Return the optimal profit for each warehouse stock, or NaN where it is past the limits."""
    for top in sorted(stocks.tolist(), reverse=True):
        try:
            with using_threads(threads):
                return np.where(stocks <= top, _backward(chain, top).value(stocks), np.nan)
        except TooLargeError:
            continue
    return np.full(len(stocks), np.nan)


def _checked_sizes(chain: Chain, stock: int) -> tuple[int, Ints]:
    """The warehouse stock that can matter, and each shelf's number of states as [period, store]."""
    top = int(min(stock, chain._ceilings.sum(dtype=float)))
    sizes = np.minimum(chain._reach(chain._ceilings), chain.shelves + top) + 1
    states = np.exp(np.minimum(np.log(sizes).sum(axis=1), 300)) * (top + 1)
    terms = np.minimum(sizes, chain._tails.rows[..., 2] + _MOVING).sum(axis=1) + 150 * chain.stores
    memory = 28 * states.max() + 4 * states[:-1].sum()
    check_size("The exact optimum", _REMEDY, memory=memory, work=float(states @ terms + 2e5 * sizes.sum()))
    return top, sizes


def _backward(chain: Chain, stock: int) -> _ShipmentTable:
    """Run the recursion for warehouse stocks up to `stock`.

    Salvage is subtracted from every price and credited for every unit at the start, so the terminal values are 0.
    """
    problem, (top, sizes) = chain.problem, _checked_sizes(chain, stock)
    warehouse, targets = np.arange(top + 1), []
    values = np.zeros((*sizes[-1], top + 1))
    for period in track(range(chain.periods - 1, -1, -1), "Solving", chain.periods):
        largest = [_expect(chain, period, store, values) for store in range(chain.stores)][-1]
        values, best = _ship(values, sizes[period - 1] if period else chain.shelves + 1, _TIE * largest)
        targets.append(best)
    opening = values[*chain.shelves] + problem.salvage * (warehouse + int(chain.shelves.sum()))
    idle = problem.salvage - problem.warehouse_holding_cost * chain.periods
    return _ShipmentTable(targets[::-1], sizes, opening, idle, top >= chain._ceilings.sum(dtype=float))


def _expect(chain: Chain, period: int, store: int, values: Floats) -> float:
    """Take the expectation over one store's demand and add its earnings, in place. Return the largest absolute value.

    The call for the last store also charges warehouse holding.
    """
    problem, tails, size = chain.problem, chain._tails, values.shape[store]
    values = values.reshape(int(np.prod(values.shape[:store])), size, -1)
    units = np.arange(size)
    sales = tails.tail(period, store, units - 1).cumsum() - 1
    earnings = (chain.prices[period, store] - problem.salvage) * sales - problem.store_holding_cost * (units - sales)
    first, mass = tails.spread(period, store)
    mass = mass[: size if period < chain.periods - 1 or store else 0]  # the very first values are all 0
    holding = problem.warehouse_holding_cost * (store == chain.stores - 1)
    tasks, work = len(values) * -(-values.shape[2] // kernel.columns()), values.size * (len(mass) + _MOVING)
    return max(_run(partial(kernel.expect, mass, first, earnings, holding, values), tasks, work))


def _ship(values: Floats, sizes: Ints, tie: float) -> tuple[Floats, NDArray[Any]]:
    """V(w, s) = max(Q(w, s), V(w − 1, s + 1)), one store after another, for the shelves below `sizes`."""
    best = np.empty(values.shape, np.uint16 if values[..., 0].size < 2**16 else np.uint32)
    for store, size in enumerate(sizes):
        shape = int(np.prod(values.shape[:store])), values.shape[store], -1, values.shape[-1]
        outer, shelves, inner, stocks = (worth := values.reshape(shape)).shape
        tasks = outer * inner * -(-(shelves + stocks - 1) // kernel.diagonals())
        _run(partial(kernel.ship, worth, best.reshape(shape), store == 0, tie), tasks, values.size * _MOVING / 4)
        if size < shelves:
            values, best = (array[(slice(None),) * store + (slice(size),)].copy() for array in (values, best))
    return values, best


def _run(job: Callable[[int, int, Ints], T], tasks: int, work: float) -> list[T]:
    """Run a kernel's tasks in threads, a range at a time, and return the result of every call."""
    results: list[T] = []

    def call(start: int, end: int, counters: Ints) -> None:
        results.append(job(start, end, counters))

    for part in parts(tasks, work):
        together(partial(call, *part), threads_for(work))
    return results
