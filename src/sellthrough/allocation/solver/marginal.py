"""Marginal value analysis, and rationing when the warehouse is short."""

from __future__ import annotations

from threading import Lock

import numpy as np

from sellthrough._kernels.allocation import marginal as kernel
from sellthrough._kernels.allocation.stores import in_range
from sellthrough.allocation.model.chain import Chain
from sellthrough.allocation.model.demand import REMEDY
from sellthrough.allocation.model.rule import are_packed
from sellthrough.allocation.state import AllocationState
from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.errors import InputError, TooLargeError
from sellthrough.plugin.counts import NO_CAP

MAX_UNITS = 20_000_000  # the levels are raised one unit at a time
_MOST_STOCK = 2 * 10**15
_AT_ONCE = 2_000_000  # steps between checks for Ctrl-C
_KEPT = 2_000_000  # stores × outlooks remembered
_PLAIN_MOVES = 80  # moves that revalue every level, before the kernel sets up incremental updates at a like cost
_DRIFT_COST = 60  # the fixed cost of an incremental update, as the number of stores that could be revalued for it
_MOST_WEIGHTS = 1e7
_GIVING_SLOTS = Lock()


class _LevelCache:
    """A cache of planned levels and their marginal values, with a slot for each period and total stock."""

    def __init__(self, slots: int, stores: int) -> None:
        self.levels = np.zeros((slots, 2, stores), np.int64)  # this period's and the next's
        self.values = np.zeros((slots, stores + 1))  # of one more unit next period, and then the best later value
        self.claims = np.zeros((slots, 2), np.int64)  # how many threads have claimed the slot, and have filled it
        self.slots: dict[tuple[int, int], int] = {}  # by period and stock

    def take_over(self, other: _LevelCache) -> None:
        """Copy the slots of `other`. One that is still being filled there is unclaimed here."""
        used, self.slots = len(other.slots), dict(other.slots)
        self.claims[:used] = other.claims[:used, 1:]
        self.levels[:used], self.values[:used] = other.levels[:used], other.values[:used]


class _Analysis:
    """The three steps of marginal value analysis, for the periods from `period` on. Its arrays are [period, store]."""

    def __init__(self, chain: Chain, period: int) -> None:
        shape, tails = (chain.periods - period, chain.stores), chain._tails
        net = chain.prices[period:] - chain.problem.warehouse_holding_cost * np.arange(shape[0])[:, None]
        self.raised, self.less, self.best_later = np.zeros(shape, np.int64), np.zeros(shape), np.zeros(shape[0])
        self.levels, self.more = np.zeros((shape[0] + 1, shape[1]), np.int64), np.zeros((shape[0] + 1, shape[1]))
        cells = tails.above, tails.rows[period:].reshape(-1, 3), net.ravel()
        outputs = self.more.ravel(), self.less.ravel(), self.best_later
        capacity = np.tile(chain.capacity, shape[0])
        self.greedy = kernel.Greedy(*cells, capacity, self.raised.ravel())
        self.values = kernel.StoreValues(*cells, chain._extra_holding_cost, capacity, self.levels.ravel(), *outputs)
        self._most = chain._most_useful

    def plan(self, stocks: Ints, cache: _LevelCache, slots: Ints, *, all_of_them: bool = True) -> None:
        """Plan levels for `stocks`, in rising order, into `slots` of `cache`. Call it only once on an instance.

        With `all_of_them` false, slots that another thread has claimed are skipped.
        """
        if min(stock := int(stocks[-1]), self._most) > MAX_UNITS:
            raise TooLargeError(f"marginal value analysis places at most {MAX_UNITS:,} units, not {stock:,}. {REMEDY}")
        periods, stores = self.raised.shape
        # A move costs periods × stores if all are revalued, and about periods × (periods + a constant) if not.
        drifts = stores > periods + _DRIFT_COST and periods**2 * stores <= _MOST_WEIGHTS
        planner = kernel.Planner(self.greedy, self.values, _PLAIN_MOVES if drifts else -1)
        while not planner.plan(stocks, slots, cache.claims, all_of_them, cache.levels, cache.values, _AT_ONCE):
            pass

    def value(self, levels: Ints) -> None:
        self.levels[:-1] = levels
        self.values.value_levels()


class MarginalValues:
    """Order-up-to levels from marginal value analysis (Li, 2018), and the shipments that follow from them.

    Get it with ``chain.shared(MarginalValues)``, so that its cached levels are reused.

    Parameters
    ----------
    chain : Chain
        The problem, as arrays.
    """

    def __init__(self, chain: Chain) -> None:
        self._chain, self._kept = chain, _LevelCache(0, chain.stores)

    def levels(self, stock: int, period: int = 0) -> Ints:
        """Return the order-up-to levels for the rest of the season.

        Parameters
        ----------
        stock : int
            Units in the warehouse and the stores together.
        period : int, default 0
            The first period to plan, from 0.

        Returns
        -------
        ndarray of int
            Units, as [period, store], where row 0 is `period`.
        """
        _check_period(self._chain, period)
        analysis, stocks = _Analysis(self._chain, period), np.array([min(stock, NO_CAP)], np.int64)
        analysis.plan(stocks, *self._slots(period, stocks))
        return analysis.levels[:-1]

    def replan(self, state: AllocationState) -> Ints:
        """Return each run's shipments, under levels computed afresh for its total stock.

        Parameters
        ----------
        state : AllocationState
            The period, and each run's stocks.

        Returns
        -------
        ndarray of int
            Units, as [run, store].
        """
        state = checked_state(self._chain, state)
        stocks, which = np.unique(state.warehouse + state.shelves.sum(axis=1), return_inverse=True)
        cache, slots = self._slots(state.period, stocks)
        # Threads divide the stocks that they have in common. None waits: it does what the others have yet to finish.
        for all_of_them in (False, True):
            if (empty := cache.claims[slots, 1] == 0).any():
                analysis = _Analysis(self._chain, state.period)
                analysis.plan(stocks[empty], cache, slots[empty], all_of_them=all_of_them)
        return self._ship(state, cache, slots[which])

    def follow(self, levels: Ints, state: AllocationState, *, keep: int | None = None) -> Ints:
        """Return each run's shipments under given levels. A short warehouse ships where marginal value is highest.

        Parameters
        ----------
        levels : ndarray of int
            Order-up-to levels for the whole season, in units, as [period, store].
        state : AllocationState
            The period, and each run's stocks.
        keep : int, optional
            The most units to keep in the warehouse: the rest is shipped too, within capacity. By default no limit.

        Returns
        -------
        ndarray of int
            Units, as [run, store].
        """
        state = checked_state(self._chain, state)
        analysis, cache = _Analysis(self._chain, state.period), _LevelCache(1, self._chain.stores)
        analysis.value(np.clip(levels[state.period :], 0, self._chain.capacity))
        cache.levels[0], cache.values[0] = analysis.levels[:2], np.append(analysis.more[1], analysis.best_later[0])
        return self._ship(state, cache, np.zeros(len(state.warehouse), np.int64), keep)

    def _slots(self, period: int, stocks: Ints) -> tuple[_LevelCache, Ints]:
        """Return the cache and a slot for each total stock. Runs with the same period and total share their levels."""
        with _GIVING_SLOTS:
            if (needed := len(self._kept.slots) + len(stocks)) > len(self._kept.claims):
                most = _KEPT // (self._chain.stores + 20)
                kept, self._kept = self._kept, _LevelCache(min(4 * needed, most) + len(stocks), self._chain.stores)
                if needed <= most:
                    self._kept.take_over(kept)
            slots = self._kept.slots
            return self._kept, np.array([slots.setdefault((period, stock), len(slots)) for stock in stocks.tolist()])

    def _ship(self, state: AllocationState, cache: _LevelCache, slots: Ints, keep: int | None = None) -> Ints:
        return _fill(
            self._chain, state, self._chain.prices[state.period], self._chain._extra_holding_cost, cache, slots, keep
        )


def top_up(chain: Chain, levels: Ints, state: AllocationState) -> Ints:
    """Return the shipments that raise each store's stock to its order-up-to level, within its capacity.

    If the warehouse is short, each unit goes to the store that is likeliest to run out.

    Parameters
    ----------
    chain : Chain
        The problem, as arrays.
    levels : ndarray
        This period's levels in units, by store or as [run, store]. Fractions are rounded up.
    state : AllocationState
        The period, and each run's stocks.

    Returns
    -------
    ndarray of int
        Units, as [run, store].
    """
    state = checked_state(chain, state)
    whole = np.atleast_2d(np.ceil(np.minimum(levels, chain.capacity)))
    chance_alone = _LevelCache(len(whole), chain.stores)
    chance_alone.levels[:, 0] = whole
    slots = np.broadcast_to(np.arange(len(whole)), state.warehouse.shape).copy()
    return _fill(chain, state, np.ones(chain.stores), 0.0, chance_alone, slots, None)


def _fill(
    chain: Chain, state: AllocationState, net: Floats, extra: float, cache: _LevelCache, slots: Ints, keep: int | None
) -> Ints:
    shipments, tails = np.empty_like(state.shelves), chain._tails
    period = tails.above, tails.rows[state.period], net, extra, chain.capacity
    runs = slots, state.warehouse, state.shelves, NO_CAP if keep is None else keep
    kernel.fill(*period, cache.levels, cache.values, *runs, shipments)
    return shipments


def _check_period(chain: Chain, period: int) -> None:
    if not (isinstance(period, int | np.integer) and 0 <= period < chain.periods):
        raise InputError(f"period must be a whole number from 0 to {chain.periods - 1}, not {period}.")


def checked_state(chain: Chain, state: AllocationState) -> AllocationState:
    """Validate a state's shapes and ranges, and return it with the int64 arrays that the kernels need."""
    _check_period(chain, state.period)
    warehouse, shelves = np.asarray(state.warehouse), np.asarray(state.shelves)
    if warehouse.ndim != 1 or shelves.shape != (len(warehouse), chain.stores):
        raise InputError(f"shelves must give the stock of each of the {chain.stores} stores.")
    if are_packed(warehouse, shelves) and shelves.size and in_range(warehouse, shelves, chain.capacity, _MOST_STOCK):
        return AllocationState(state.period, warehouse, shelves)
    for name, stock in (("warehouse", warehouse), ("shelves", shelves)):
        whole = stock.dtype.kind in "iu" or (stock.dtype.kind == "f" and (stock == stock.round()).all())
        if not (whole and stock.min() >= 0 and stock.max() <= _MOST_STOCK):
            raise InputError(f"{name} must hold whole numbers of units, from 0.")
    if (shelves > chain.capacity).any():
        raise InputError("shelves must be within each store's capacity.")
    return AllocationState(state.period, warehouse.astype(np.int64), np.ascontiguousarray(shelves, np.int64))
