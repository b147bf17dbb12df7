"""The answer to an allocation problem."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from sellthrough.allocation import charts, simulate
from sellthrough.allocation.codes import AllocationCode
from sellthrough.allocation.model.chain import Chain
from sellthrough.allocation.model.rule import Rule
from sellthrough.allocation.problem import Allocation
from sellthrough.allocation.results import words
from sellthrough.allocation.solver.bounds import bounds, newsvendor_order
from sellthrough.allocation.solver.marginal import checked_state
from sellthrough.allocation.state import AllocationState
from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.errors import InputError
from sellthrough.base.lookups import as_numbers, as_rows, by_time, period_indices
from sellthrough.base.results.charts import Chart
from sellthrough.base.results.summary import Summary, TextTable, money, percent, units
from sellthrough.base.sampling import Player
from sellthrough.plugin.noise_checks import mean_warnings
from sellthrough.plugin.solution import Method, Solution

if TYPE_CHECKING:
    import polars as pl

_MOST_ROWS = 15


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AllocationSolution(Solution):
    """A policy's shipments for an allocation problem, with their expected profit and its bounds.

    It also has the attributes of `Solution`. Stores are in the problem's order.

    Attributes
    ----------
    problem : Allocation
        The problem that was solved.
    shipments : tuple of int
        The units to ship to each store now.
    order_up_to : tuple of tuple of int, or None
        The levels as planned now, in units, indexed [store][period] from 0. None for a policy without levels.
    order : int or None
        The units to buy. None if the problem gives `stock`.
    newsvendor_order : int or None
        Li's (2018) quick estimate of the order, which ignores holding and salvage. None if the problem gives `stock`.
    backroom_bound : float or None
        The expected profit if all stock were in one place and any sale could be refused, which no policy can beat. None
        if it is too large to compute.

    Notes
    -----
    `expected_profit` is less the purchase, if the order is chosen. Policies other than "optimal" are valued without
    sampling on a small chain, and otherwise simulated. A simulated order or level is chosen on one sample and scored on
    another.

    `upper_bound` is the optimum, or else the lower of the backroom bound and the shadow price's. Without `stock`, both
    cover every order. A simulated profit can pass it by chance. The JSON also has the opening `shadow_price` of
    "shadow-price", and the `level` of "service-level".

    `to_frame` and ``--out`` list the shipments, with each store's price, stock and level. The charts show levels and
    prices by period, and profit as a share of the bound at stocking factors from 0.5 to 1.5, which solves the problem
    eleven more times.
    """

    problem: Allocation
    shipments: tuple[int, ...]
    order_up_to: tuple[tuple[int, ...], ...] | None
    order: int | None
    newsvendor_order: int | None
    backroom_bound: float | None
    _chain: Chain
    _rule: Rule
    _stock: int
    _profits_at: Callable[[Ints], Floats]  # the same policy with other stocks, before any purchase

    @classmethod
    def of(
        cls,
        chain: Chain,
        policy: str,
        method: Method,
        stock: int,
        profit: float,
        rule: Rule,
        profits_at: Callable[[Ints], Floats],
        standard_error: float | None = None,
    ) -> AllocationSolution:
        """Build the solution from a rule and its `profit` before any purchase, adding the bounds."""
        problem, (pooled, lowest) = chain.problem, bounds(chain)
        buys, profit = problem.stock is None, profit - _purchase(problem, stock) + 0.0
        return cls(
            problem=problem,
            policy=policy,
            method=method,
            expected_profit=profit,
            standard_error=standard_error,
            upper_bound=profit if method == "exact" else lowest,
            notes=(AllocationCode.BOUND_PAST_LIMITS(),) * (pooled is None),
            warnings=problem._remarks,
            shipments=tuple(rule.decide(AllocationState.opening(stock, chain.shelves))[0].tolist()),
            order_up_to=None if rule.levels is None else tuple(map(tuple, rule.levels.T.tolist())),
            order=stock if buys else None,
            newsvendor_order=newsvendor_order(chain) if buys else None,
            backroom_bound=pooled,
            _chain=chain,
            _rule=rule,
            _stock=stock,
            _profits_at=profits_at,
        )

    def _decision_warnings(self) -> tuple[str, ...]:
        curve, built = self._chain._tails.curve_mean.sum(axis=0), self._chain.mean.sum(axis=0)
        return mean_warnings(curve, built, lambda store: f'for "{self.problem.stores[store].name}"')

    @property
    def stocking_factor(self) -> float | None:
        """The stock in the warehouse and stores, divided by the expected demand. None if that demand is 0.

        If `unit_cost` is given, only demand at prices above it counts.
        """
        demand = self._chain._profitable_demand
        return (self._stock + int(self._chain.shelves.sum())) / demand if demand else None

    @overload
    def shipments_at(self, period: int, warehouse: int, shelves: Sequence[int]) -> tuple[int, ...]: ...
    @overload
    def shipments_at(self, period: ArrayLike, warehouse: ArrayLike, shelves: ArrayLike) -> Ints: ...
    def shipments_at(self, period: ArrayLike, warehouse: ArrayLike, shelves: ArrayLike) -> tuple[int, ...] | Ints:
        """Return what the policy ships in a given period and state, or in arrays of them that broadcast.

        Parameters
        ----------
        period : int or array_like
            The period, from 1.
        warehouse : int or array_like
            Units in the warehouse at its start.
        shelves : array_like of int
            Units in each store at its start, as [..., store].

        Returns
        -------
        tuple of int, or ndarray
            The units to ship to each store: a tuple for one state, and otherwise an array as [..., store].
        """
        stores = self._chain.stores
        if (shelves := as_numbers("shelves", shelves)).shape[-1:] != (stores,):
            raise InputError(f"shelves must give the stock of each of the {stores} stores.")
        shape, (indices, warehouses, shelves) = as_rows(
            period=period_indices(period, self.problem.periods)[..., None],
            warehouse=as_numbers("warehouse", warehouse)[..., None],
            shelves=shelves,
        )

        def ship(index: int, warehouse: Ints, shelves: Ints) -> Ints:
            return self._decide(checked_state(self._chain, AllocationState(index, warehouse, shelves)))

        found = by_time(ship, indices[:, 0], warehouses[:, 0], shelves).astype(np.int64)
        return found.reshape(*shape, stores) if shape else tuple(found[0].tolist())

    def _decide(self, state: AllocationState) -> Ints:
        return np.asarray(self._rule.decide(state), np.int64)

    def decisions(self) -> dict[str, Any]:
        return (
            {"shipments": self.shipments} if self.order is None else {"order": self.order, "shipments": self.shipments}
        )

    def _figures(self) -> dict[str, Any]:
        names = [store.name for store in self.problem.stores]
        figures = {key: getattr(self, key) for key in ("order_up_to", "backroom_bound", "stocking_factor")}
        buying = {} if self.order is None else {"newsvendor_order": self.newsvendor_order}
        core = super()._figures() | {"stores": names} | figures | buying
        return core | {key: value for key, value in self._rule.figures.items() if key not in core}

    def _list(self) -> dict[str, list[Any]]:
        stores = self.problem.stores
        columns: dict[str, list[Any]] = {
            "store": [store.name for store in stores],
            "price": [store.prices[0] for store in stores],
            "stock": [store.stock for store in stores],
            "shipments": list(self.shipments),
        }
        if self.order_up_to is not None:
            columns["order_up_to"] = [levels[0] for levels in self.order_up_to]
        return columns

    def to_frame(self) -> pl.DataFrame:
        """Return this period's shipments, with each store's price, stock and any order-up-to level."""
        import polars as pl

        return pl.DataFrame(self._list())

    def player(self) -> Player:
        return simulate.player(self._chain, self._decide, self._stock, _purchase(self.problem, self._stock))

    def player_against(self, truth: Allocation) -> Player:
        return simulate.player(Chain(truth), self._decide, self._stock, _purchase(truth, self._stock))

    def charts(self) -> list[Chart]:
        return [
            *charts.level_charts(self._chain, self._decide, self._stock, self._rule.levels),
            *self.charts_with([self]),
        ]

    def charts_with(self, solutions: Sequence[Solution]) -> list[Chart]:
        profits = [(one.policy, one._profits_at) for one in solutions if isinstance(one, AllocationSolution)]
        return charts.share_charts(self._chain, profits, self.stocking_factor)

    def summary(self) -> Summary:
        columns = self._list()
        rows = [[name, money(price), *map(units, rest)] for name, price, *rest in zip(*columns.values(), strict=True)]
        title = "This period"
        if len(rows) > _MOST_ROWS:
            title += f": the first {_MOST_ROWS} of {len(rows):,} stores (--out lists them all)"
        answer = words.advice(self.problem, self._stock, self.order, self.shipments)
        return self._summary(answer, self._against_bounds(), [TextTable(title, list(columns), rows[:_MOST_ROWS])])

    def _against_bounds(self) -> list[str]:
        found = []
        if self.standard_error and self.upper_bound is not None and self.expected_profit > self.upper_bound:
            found.append("The simulated profit passes the bound by the luck of the sample.")
        if self.stocking_factor is not None:
            where = "" if self.problem.unit_cost is None else " at prices above the unit cost"
            found.append(f"The stock is {percent(self.stocking_factor, 0)} of the expected demand{where}.")
        if self.newsvendor_order is not None:
            found.append(f"The quick newsvendor order is {units(self.newsvendor_order)}.")
        if self.backroom_bound is not None:
            found.append(f"The backroom bound is {money(self.backroom_bound)}.")
        found += [
            f"The policy's {key.replace('_', ' ')} is {value:g}."
            for key, value in self._rule.figures.items()
            if type(value) is float
        ]
        return [" ".join(found)] if found else []


def _purchase(problem: Allocation, stock: int) -> float:
    return (problem.unit_cost or 0.0) * stock if problem.stock is None else 0.0
