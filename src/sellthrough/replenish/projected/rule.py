"""The projected policy for one problem."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sellthrough._kernels.replenish import projection as kernel
from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.limits import check_size
from sellthrough.base.sampling import Options
from sellthrough.plugin.counts import Counts, joined, negative_binomial_counts
from sellthrough.plugin.levels import gamma_levels
from sellthrough.replenish.model.demands import Demands
from sellthrough.replenish.model.moves import Moves
from sellthrough.replenish.policy import check_fixed_lead, evaluate, shown_range
from sellthrough.replenish.problem import Replenish, simulated_periods
from sellthrough.replenish.projected.prices import best_price, held_price_values, list_price
from sellthrough.replenish.projected.terms import LEVELS, OrderCosts
from sellthrough.replenish.solution import ReplenishSolution
from sellthrough.replenish.solver.order_bound import order_upper_bound
from sellthrough.replenish.solver.rule import OrderRule
from sellthrough.replenish.solver.stock_range import check_endless
from sellthrough.replenish.tiers import Surcharges, as_array

_USUAL_WORK = 5e10  # multiply-adds: a slow policy is simulated on fewer runs


def order_by_projection(problem: Replenish, policy: str, options: Options) -> ReplenishSolution:
    """Order against the distribution of the stock in the period of arrival, and price as if the price stayed till then.

    Parameters
    ----------
    problem : Replenish
        The problem, with any lead time that is not random.
    policy : str
        The policy name to report in the solution.
    options : Options
        The runs, seed and threads, for any simulation.

    Returns
    -------
    ReplenishSolution
        Its profit is found without sampling for a short lead time, and otherwise by simulation.
    """
    check_fixed_lead(problem, policy)
    moves, terms = Moves.of(problem), problem.terms()
    demands = Demands(problem, moves.prices, listed_to=0)
    check_endless(problem, demands)
    projecting = (1 + LEVELS * bool(problem.level_cv)) * 60.0 * min(demands.terms, 200) + 20 * demands.terms
    each_run = simulated_periods(problem) * (problem._longest_lead + 1) * (projecting + 200 * len(moves.prices))
    options = replace(options, runs=options.runs or min(problem.default_runs, max(int(_USUAL_WORK / each_run), 100)))
    check_size("Simulating this policy", 'Use fewer "prices" or longer periods.', work=100 * each_run)
    order_upper_bound(problem, terms, demands, float(moves.prices[-1]))  # raises if no order is too large
    return evaluate(problem, _ProjectedRule(moves, terms, *shown_range(problem, demands), problem), policy, options)


@dataclass(frozen=True)
class _ProjectedRule(OrderRule):
    problem: Replenish

    @property
    def by_position(self) -> bool:
        return self.problem.backlog and len(self.moves.prices) == 1 and not self.problem._is_due_late

    @cached_property
    def _means(self) -> Floats:
        """[period, price]"""
        return np.array([spread.mean for spread in Demands(self.problem, self.moves.prices, listed_to=0).spreads])

    @cached_property
    def _listed(self) -> tuple[Counts, Ints, Floats]:
        """All the demand, with its first rows as [level, period], and the levels' chances."""
        factors, chances = gamma_levels(self.problem.level_cv, LEVELS)
        by_level = [Demands(self.problem, self.moves.prices, level=level) for level in factors]
        distinct = [spread for demands in by_level for spread in demands.distinct]
        first = {spread: place * len(self.moves.prices) for place, spread in enumerate(distinct)}
        rows = np.array([[first[spread] for spread in demands.spreads] for demands in by_level])
        return joined([spread.counts for spread in distinct]), rows, chances

    @cached_property
    def _surcharges(self) -> list[Surcharges]:
        return self.problem._surcharges()

    def _costs(self, period: int) -> OrderCosts:
        problem, terms = self.problem, self.terms
        arrival = min(period + problem._longest_lead, len(terms) - 1)
        following = next(
            (at for at in range(period + 1, len(terms)) if terms[at].most), len(terms) - problem._longest_lead
        )
        return OrderCosts(
            lost=problem.shortage == "lost",
            backlog=problem.backlog,
            lead_time=problem._longest_lead if problem.endless else arrival - period,
            unit_cost=terms[period].unit_cost,
            holding_cost=terms[arrival].holding_cost,
            shortage_cost=terms[arrival].shortage_cost,
            salvage=problem.salvage,
            order_cost=problem.order_cost,
            case_pack=problem.case_pack,
            min_order=problem.min_order,
            service_level=problem.service_level or 0,
            discount=problem.discount,
            most=terms[period].most,
            covers=max(following - period, 1),
            surcharges=self._surcharges[arrival],
        )

    def _ahead(self, period: int) -> Floats:
        """Return the demand from this period to the end, by price."""
        return np.full(len(self.moves.prices), np.inf) if self.problem.endless else self._means[period:].sum(axis=0)

    def decide(self, period: int, last: Ints, stock: Ints, pipeline: Ints) -> tuple[Ints, Ints]:
        period %= len(self.terms)
        costs, prices = self._costs(period), self.moves.prices
        units, arrivals = stock.astype(float), pipeline.astype(float)
        periods = (period + np.arange(int(costs.lead_time) + costs.covers)) % len(self.terms)
        number = np.zeros(len(stock), np.int64)
        if len(prices) > 1:
            rates = self._means[periods[: costs.lead_time + 1], :, None]
            after = np.inf if self.problem.endless else len(self.terms) - period - len(rates)
            values = held_price_values(costs, prices[:, None], rates, after, units, arrivals.T)
            current = self.moves.kept[last % self.moves.states]
            allowed = self.moves.at(period).allowed[last % self.moves.states].T
            number = best_price(np.where(allowed, values, -np.inf), np.where(current < len(prices), current, -1))
        return (self._orders(costs, periods, number, units, arrivals) if costs.most else 0 * stock), number

    def _orders(self, costs: OrderCosts, periods: Ints, number: Ints, stock: Floats, arrivals: Floats) -> Ints:
        (counts, rows, chances), cases, arrival = self._listed, len(stock), int(periods[costs.lead_time])
        prices, then = self.moves.prices, number
        if costs.lead_time:  # by then the price may be back at the best that can follow today's
            follows = self.moves.at(int(periods[1])).allowed[np.arange(len(prices)) % self.moves.states].T
            then = list_price(np.where(follows, prices[:, None], np.nan), costs.cost, self._means[arrival, :, None])[
                number
            ]
        terms = costs.terms(prices[then], self._means[arrival, then], self._ahead(arrival)[then])
        charged = np.where(np.arange(len(periods) + 1) < costs.lead_time, number[:, None], then[:, None])
        rows, rest = rows[:, periods], np.full(len(rows), -1)
        ahead = self._ahead(periods[-1] + 1)
        if costs.end_counts(self._means[periods].sum(axis=0), ahead).any():
            counts, rest = self._with_rest(counts, ahead, periods[-1] + 1)
        found = np.empty((cases, 3))
        kernel.Listed(counts, np.column_stack([rows, rest]).copy(), charged).solve(
            np.full(cases, costs.lead_time, np.int64),
            np.full(cases, costs.covers, np.int64),
            np.full(cases, costs.backlog, np.uint8),
            chances,
            stock,
            np.ascontiguousarray(arrivals),
            terms,
            found,
            as_array([costs.surcharges])[0] if costs.surcharges else None,
        )
        return found[:, 0].astype(np.int64)

    def _with_rest(self, counts: Counts, ahead: Floats, period: int) -> tuple[Counts, Ints]:
        """Add the demand from this period to the end, as a negative binomial with its mean and its variance."""
        factors, means = gamma_levels(self.problem.level_cv, LEVELS).factors, self._means[period:, 0]
        first = self._listed[1][len(factors) // 2, -1]
        units = counts.first[first] + np.arange(counts.terms[first])
        beyond_poisson = counts.row(first) @ (units - counts.mean[first]) ** 2 - counts.mean[first]
        dispersion = (
            max(beyond_poisson, 0) / (counts.mean[first] ** 2 + 1e-9) * (means @ means) / (ahead[0] ** 2 + 1e-9)
        )
        rest = negative_binomial_counts(np.outer(factors, ahead).ravel(), dispersion)
        return joined([counts, rest]), len(counts) + len(ahead) * np.arange(len(factors))
