"""Marginal value analysis, and sharing out a warehouse that is short."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sellthrough._kernels import marginal as kernel
from sellthrough.allocation.chain import Chain
from sellthrough.allocation.demand import REMEDY
from sellthrough.allocation.rule import AllocationState
from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.errors import InputError, TooLargeError

MAX_UNITS = 20_000_000  # the levels are raised one unit at a time
_AT_ONCE = 2_000_000  # steps between chances for Ctrl-C
_KEPT = 2_000_000  # stores × outlooks remembered


@dataclass(frozen=True)
class _Outlook:
    """All that shipping needs to know of a set of levels, in one period."""

    levels: Ints
    next_levels: Ints
    next_values: Floats
    best_later: float


class _Analysis:
    """The kernel's three steps, for the periods from `period` on. Its arrays are [period, store]."""

    def __init__(self, chain: Chain, period: int) -> None:
        shape, tails = (chain.periods - period, chain.stores), chain._tails
        net = chain.prices[period:] - chain.problem.warehouse_holding_cost * np.arange(shape[0])[:, None]
        self.raised, self.best_later = np.zeros(shape, np.int64), np.zeros(shape[0])
        self.levels, self.more = np.zeros((shape[0] + 1, shape[1]), np.int64), np.zeros((shape[0] + 1, shape[1]))
        cells = tails.above, tails.rows[period:].reshape(-1, 3), net.ravel()
        capacity, outputs = np.tile(chain.capacity, shape[0]), (self.levels.ravel(), self.more.ravel(), self.best_later)
        self.greedy = kernel.Greedy(*cells, capacity, self.raised.ravel())
        self.values = kernel.Values(*cells, chain._extra, capacity, *outputs)
        self._most = chain._most_useful

    def plan(self, stock: int) -> None:
        """Stocks must not fall from one call to the next."""
        if min(stock, self._most) > MAX_UNITS:
            raise TooLargeError(f"marginal value analysis places at most {MAX_UNITS:,} units, not {stock:,}. {REMEDY}")
        while not self.greedy.raise_levels(stock, _AT_ONCE):
            pass
        self.value(self.raised)
        while not self.values.even_out(20 * _AT_ONCE // self.raised.size + 1):
            pass

    def value(self, levels: Ints) -> None:
        self.levels[:-1] = levels
        self.values.value_levels()

    def outlook(self) -> _Outlook:
        return _Outlook(self.levels[0].copy(), self.levels[1].copy(), self.more[1].copy(), self.best_later[0])


class MarginalValues:
    """Levels from marginal value analysis, and the shipments that follow from them."""

    def __init__(self, chain: Chain) -> None:
        self._chain = chain
        self._kept: dict[tuple[int, int], _Outlook] = {}

    def levels(self, stock: int, period: int = 0) -> Ints:
        """For `stock` units in the warehouse and on the shelves together, as [period from this one, store]."""
        _check_period(self._chain, period)
        analysis = _Analysis(self._chain, period)
        analysis.plan(stock)
        return analysis.levels[:-1]

    def replan(self, state: AllocationState) -> Ints:
        """The shipments of each run, under levels set afresh for its stock."""
        state = checked_state(self._chain, state)
        stocks, which = np.unique(state.warehouse + state.shelves.sum(axis=1), return_inverse=True)
        return self._ship(state, list(self._outlooks(state.period, stocks.tolist())), which)

    def follow(self, levels: Ints, state: AllocationState, *, keep: int | None = None) -> Ints:
        """The shipments under given levels, as [period, store]. With `keep`, all beyond that many units goes too."""
        state = checked_state(self._chain, state)
        analysis = _Analysis(self._chain, state.period)
        analysis.value(np.clip(levels[state.period :], 0, self._chain.capacity))
        return self._ship(state, [analysis.outlook()], np.zeros(len(state.warehouse), np.int64), keep)

    def _outlooks(self, period: int, stocks: list[int]) -> Iterator[_Outlook]:
        """Levels depend on the period and the total stock alone, so runs share them."""
        analysis = None
        for stock in stocks:
            outlook = self._kept.get((period, stock))
            if outlook is None:
                analysis = analysis or _Analysis(self._chain, period)
                analysis.plan(stock)
                outlook = analysis.outlook()
                if len(self._kept) * (self._chain.stores + 20) < _KEPT:
                    self._kept[period, stock] = outlook
            yield outlook

    def _ship(self, state: AllocationState, outlooks: Sequence[_Outlook], which: Ints, keep: int | None = None) -> Ints:
        chain = self._chain
        levels, next_levels, next_values, best_later = (
            np.array(column)[which] for column in zip(*(vars(outlook).values() for outlook in outlooks), strict=True)
        )
        values = chain.prices[state.period], chain._extra, next_levels, next_values, best_later
        shelves = _filled(chain, state.period, state.shelves, state.warehouse, levels, *values)
        if keep is not None:
            spare = np.maximum(state.warehouse - (shelves - state.shelves).sum(axis=1) - keep, 0)
            shelves = _filled(chain, state.period, shelves, spare, chain.capacity, *values)
        return shelves - state.shelves


def top_up(chain: Chain, levels: Ints, state: AllocationState) -> Ints:
    """The shipments that raise each shelf to its level, given by store or as [run, store], within capacity.

    Where the warehouse is short, each unit goes to the store that is likeliest to run out.
    """
    state = checked_state(chain, state)
    shape = state.shelves.shape
    chance_alone = np.ones(chain.stores), 0.0, np.zeros(shape, np.int64), np.zeros(shape), np.zeros(shape[0])
    whole = np.ceil(np.minimum(levels, chain.capacity)).astype(np.int64)
    return _filled(chain, state.period, state.shelves, state.warehouse, whole, *chance_alone) - state.shelves


def _filled(
    chain: Chain,
    period: int,
    shelves: Ints,
    units: Ints,
    levels: Ints,
    net: Floats,
    extra: float,
    *ahead: Floats | Ints,
) -> Ints:
    """The shelves at their levels, or else with `units` placed where they are worth most."""
    filled = np.maximum(shelves, np.minimum(levels, chain.capacity))
    short = np.flatnonzero((filled - shelves).sum(axis=1, dtype=float) > units)
    if len(short):
        tails, rationed = chain._tails, shelves[short]
        later = [array[short] for array in ahead]
        kernel.ration(tails.above, tails.rows[period], net, extra, *later, filled[short], units[short], rationed)  # type: ignore[call-arg, arg-type]
        filled[short] = rationed
    return filled


def _check_period(chain: Chain, period: int) -> None:
    if not (isinstance(period, int | np.integer) and 0 <= period < chain.periods):
        raise InputError(f"period must be a whole number from 0 to {chain.periods - 1}, not {period}.")


def checked_state(chain: Chain, state: AllocationState) -> AllocationState:
    """A state that is safe for a kernel."""
    _check_period(chain, state.period)
    warehouse, shelves = np.asarray(state.warehouse), np.asarray(state.shelves)
    if warehouse.ndim != 1 or shelves.shape != (len(warehouse), chain.stores):
        raise InputError(f"shelves must give the stock of each of the {chain.stores} stores.")
    for name, stock in (("warehouse", warehouse), ("shelves", shelves)):
        whole = stock.dtype.kind in "iu" or (stock.dtype.kind == "f" and (stock == stock.round()).all())
        if not (whole and stock.min() >= 0 and stock.max() <= 2e15):
            raise InputError(f"{name} must hold whole numbers of units, from 0.")
    if (shelves > chain.capacity).any():
        raise InputError("shelves must be within each store's capacity.")
    return AllocationState(state.period, warehouse.astype(np.int64), np.ascontiguousarray(shelves, np.int64))
