"""The answer to a replenishment problem."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.errors import TooLargeError
from sellthrough.base.keys import LARGEST
from sellthrough.base.parallel.threads import using_threads
from sellthrough.base.results.charts import Chart
from sellthrough.base.results.summary import Summary
from sellthrough.base.sampling import Options, Player, standard_error
from sellthrough.plugin.noise_checks import keeps_mean
from sellthrough.plugin.solution import Solution
from sellthrough.replenish import charts
from sellthrough.replenish.codes import ReplenishCode
from sellthrough.replenish.problem import Replenish
from sellthrough.replenish.results import table, words
from sellthrough.replenish.results.lookups import checked_lookups
from sellthrough.replenish.simulate import RuleSimulator, settling_warnings, warnings_against
from sellthrough.replenish.solver.deep_backlog import at_any_backlog
from sellthrough.replenish.solver.forward import Outcome, forward
from sellthrough.replenish.solver.rule import OrderRule, PeriodDecisions
from sellthrough.replenish.solver.stock_range import Recursion

if TYPE_CHECKING:
    import polars as pl

_SURPLUS = 12  # periods of demand above the highest order, for which prices are shown
_SHORT = 0.005  # of a service level: less may be rounding, or the error of a simulated fill rate


class FirstOrder(Solution):
    """What a replenishment solution derives from today's order, whether or not it has a table of decisions."""

    problem: Replenish

    if TYPE_CHECKING:

        @property
        def order(self) -> int: ...

    @property
    def average_profit(self) -> float | None:
        """The long-run profit per period. None unless the horizon is infinite and undiscounted."""
        return self.expected_profit if self.problem.averaged else None

    @property
    def order_up_to(self) -> int | None:
        """Stock plus pipeline after today's order, or None if there is no order."""
        return self.problem._position + self.order if self.order else None

    def _warnings_against(self, truth: Replenish) -> tuple[str, ...]:
        return warnings_against(truth, self.problem, self.warnings)

    def _figures(self) -> dict[str, Any]:
        return super()._figures() | {"order": self.order}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ReplenishSolution(FirstOrder):
    """A policy's orders and prices for a replenishment problem, with their expected results.

    It also has the attributes of `Solution`. Periods count from 1. `fill_rate` and the tables are computed on first
    use.

    Attributes
    ----------
    problem : Replenish
        The problem that was solved.
    converged : bool
        False if value iteration on an infinite horizon stopped before its bounds met.
    error_bound : float or None
        The most by which value iteration's profit can be wrong, in money. It is 0 on a finite horizon, and None for a
        policy that only defines `decide`.

    Notes
    -----
    `by_period` and `price_by_stock` are for an empty pipeline and the likeliest last price. A period's `order_up_to`
    and `price` are those from an empty shelf, or from the nearest stock that orders less than `capacity`. In the JSON,
    `outlook_simulated` is true if `fill_rate` and the expected values were simulated, as they are for long lead times
    and very large problems.

    `to_frame` and ``--out`` give the rule for every state. A row orders up to `order_up_to`, or orders `order` units
    where capacity binds. The lowest row also holds for any deeper backlog. The orders on their way are in `pipeline`,
    `pipeline_2` and `pipeline_3`.
    """

    problem: Replenish
    converged: bool = True
    error_bound: float | None = None
    _rule: OrderRule
    _recursion: Recursion | None = None
    _options: Options
    _keeps_mean: bool = False  # whether the solver has seen that the noise needs no warning

    @cached_property
    def _now(self) -> PeriodDecisions:
        rule, stock = self._rule, np.array([self.problem.stock])
        order, number = rule.decide(0, np.array([rule.moves.opening]), stock, self.problem._opening_pipeline)
        return PeriodDecisions(stock, order, rule.moves.prices[number], rule.terms[0].most)

    @property
    def price(self) -> float:
        """The price to charge now."""
        return float(self._now.price[0])

    @property
    def order(self) -> int:
        """The units to order now."""
        return int(self._now.order[0])

    @property
    def reorder_point(self) -> int | None:
        """The highest stock at which period 1 orders. None if it never orders, or orders at any stock."""
        return table.ReorderLevels.of(
            self._rule.line(0, self._rule.moves.opening, self.problem._longest_lead)
        ).reorder_point

    def _decision_warnings(self) -> tuple[str, ...]:
        problem, found = self.problem, list[str]()
        # Each is asked first, as `fill_rate` and `price` take time.
        if problem.service_level and self.fill_rate < problem.service_level - _SHORT:
            found.append(ReplenishCode.SERVICE_LEVEL_MISSED(fill_rate=self.fill_rate, floor=problem.service_level))
        if not (self._keeps_mean or all(map(keeps_mean, problem.demand.noises))):
            found += problem.demand._noise_warnings(self.price, problem.prices, [1.0] * problem.horizon)
        return tuple(found)

    def _simulation_warnings(self, profits: Floats) -> tuple[str, ...]:
        doubt = 5 * standard_error(profits) + 1e-3 * abs(self.expected_profit) + (self.error_bound or 0) + 1e-6
        if self.problem.endless and self.method != "simulated" and abs(profits.mean() - self.expected_profit) > doubt:
            return (*self.warnings, ReplenishCode.SIMULATION_NOT_SETTLED())
        return super()._simulation_warnings(profits)

    @cached_property
    def _outcome(self) -> Outcome:
        with suppress(TooLargeError):
            return forward(self.problem, self._rule)
        runs = min(self.problem.default_runs * (5 if self.problem.endless else 8) // 20, self._options.runs or LARGEST)
        return self.player_against(self.problem).outcome(self.expected_profit, self._options.seed, int(runs))

    @property
    def fill_rate(self) -> float:
        """The share of demand that is met from stock at once."""
        return self._outcome.fill_rate

    @cached_property
    def _shown(self) -> OrderRule:
        """The rule for tables and charts, solved again if need be to cover the high stocks at which prices are cut."""
        rule, problem = self._rule, self.problem
        by_pipeline = problem._longest_lead == 2 or (problem._longest_lead > 2 and not problem.backlog)
        if self._recursion is None or by_pipeline or len(rule.moves.prices) == 1 or not self.converged:
            return rule
        today = rule.line(0, rule.moves.opening, problem._longest_lead)
        point, _, price = table.ReorderLevels.of(today)
        demand = float(problem.demand.mean(0, np.array([today.price[0] if price is None else price]))[0])
        high = max(point or 0, 0) + int(_SURPLUS * demand)
        with suppress(TooLargeError), using_threads(self._options.threads):
            return self._recursion.solve(high).rule if high > rule.high else rule
        return rule

    @cached_property
    def _lines(self) -> table.DecisionsByStock:
        lasts = [self._rule.moves.opening, *self._outcome.last[1:].tolist()]
        return table.DecisionsByStock(self._shown, lasts, self.problem._longest_lead)

    @property
    def by_period(self) -> list[dict[str, Any]]:
        """The policy and its expected path, as one dict for each period.

        The keys are `period`, `reorder_point`, `order_up_to` (the base stock), `price` (the list price),
        `expected_stock`, `expected_order` and `expected_price`.
        """
        return table.by_period(self._lines, self._outcome)

    @property
    def price_by_stock(self) -> list[dict[str, Any]]:
        """Period 1's price for each range of stock, as dicts with `stock_from`, `stock_to` and `price`."""
        return table.price_ranges(self._lines.at(0))

    @overload
    def price_at(
        self, period: int, stock: int, *, last_price: float | None = None, pipeline: Sequence[int] = ()
    ) -> float: ...
    @overload
    def price_at(
        self, period: ArrayLike, stock: ArrayLike, *, last_price: ArrayLike | None = None, pipeline: ArrayLike = ()
    ) -> Floats: ...
    def price_at(
        self, period: ArrayLike, stock: ArrayLike, *, last_price: ArrayLike | None = None, pipeline: ArrayLike = ()
    ) -> Floats | float:
        """Return the price that the policy sets in a given period and state, or for arrays of them that broadcast.

        Parameters
        ----------
        period : int or array_like
            The period, from 1.
        stock : int or array_like
            Units on hand at its start, negative for a backlog.
        last_price : float or array_like, optional
            The previous period's price. Required after period 1 if the rules depend on it. NaN counts as not given.
        pipeline : array_like of int, optional
            The units that arrive in 1, 2, ... periods, along the last axis: at most ``lead_time - 1``. By default none.

        Returns
        -------
        float or ndarray
        """
        price = self._decide(period, stock, last_price, pipeline)[1]
        return price if price.ndim else float(price)

    @overload
    def order_at(
        self, period: int, stock: int, *, last_price: float | None = None, pipeline: Sequence[int] = ()
    ) -> int: ...
    @overload
    def order_at(
        self, period: ArrayLike, stock: ArrayLike, *, last_price: ArrayLike | None = None, pipeline: ArrayLike = ()
    ) -> Ints: ...
    def order_at(
        self, period: ArrayLike, stock: ArrayLike, *, last_price: ArrayLike | None = None, pipeline: ArrayLike = ()
    ) -> Ints | int:
        """Return the units that the policy orders in a given period and state, or for arrays of them that broadcast.

        Parameters
        ----------
        period, stock, last_price, pipeline
            As for `price_at`.

        Returns
        -------
        int or ndarray
        """
        order = self._decide(period, stock, last_price, pipeline)[0]
        return order if order.ndim else int(order)

    def _decide(
        self, period: ArrayLike, stock: ArrayLike, last_price: ArrayLike | None, pipeline: ArrayLike
    ) -> tuple[Ints, Floats]:
        lookups, rule = checked_lookups(self.problem, self._rule, period, stock, last_price, pipeline), self._whole_rule
        if (position := lookups.highest_position) > rule.high and self._recursion is not None:
            higher = self._shown if position <= self._shown.high else self._recursion.solve(position).rule
            rule = at_any_backlog(higher, self._recursion)
        return lookups.decided_by(rule)

    @cached_property
    def _whole_rule(self) -> OrderRule:
        """The rule for any stock that other demand could lead to. None can lead above the table, as only orders add."""
        return at_any_backlog(self._rule, self._recursion)

    def scored(self) -> Self:
        """Return a copy whose profit and standard error come from simulating these decisions."""
        runs = self.problem.play(self.player(), self._options)
        warnings = self.warnings + settling_warnings(self.problem)
        return replace(
            self, method="simulated", expected_profit=runs.mean, standard_error=runs.standard_error, warnings=warnings
        )

    def decisions(self) -> dict[str, Any]:
        return {"price": self.price, "order_up_to": self.order_up_to, "reorder_point": self.reorder_point}

    def _figures(self) -> dict[str, Any]:
        settled = {"converged": self.converged, "error_bound": self.error_bound} if self.problem.endless else {}
        outcome = {"fill_rate": self.fill_rate, "outlook_simulated": self._outcome.simulated}
        tables = {"by_period": self.by_period, "price_by_stock": self.price_by_stock}
        return super()._figures() | settled | outcome | tables

    def to_frame(self) -> pl.DataFrame:
        """Return the policy table: in each period and state, the ranges of stock that share an order rule and price."""
        return table.to_frame(self.problem, self._shown)

    def player(self) -> Player:
        return self.player_against(self.problem)

    def player_against(self, truth: Replenish) -> RuleSimulator:
        as_planned = truth is self.problem and not truth.level_cv
        return RuleSimulator(truth, self._rule if as_planned else self._whole_rule)

    def charts(self) -> list[Chart]:
        return charts.charts(self.problem, self._lines, self._outcome)

    def summary(self) -> Summary:
        return self._summary(*words.describe(self.problem, self._now, self._lines, self._outcome))
