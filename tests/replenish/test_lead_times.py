"""Long lead times, orders on their way, packs, minimums, service floors and an uncertain level."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from scipy import stats

import sellthrough as st
from replications.replenish.published import ZIPKIN
from replications.replenish.results import lost_sales
from sellthrough.replenish import ReplenishPolicy
from sellthrough.replenish.model.pipelines import Pipelines, pipeline_rank
from tests.reference import example
from tests.replenish.twins import at, charge, may_follow, problems


def brute_force(problem, most=14):
    """The best profit, by recursion over (period, last price, stock, pipeline)."""
    prices = sorted({*problem.prices, *filter(None, [problem.rules.current_price])})
    chances = [problem.demand.counts(period, np.array(prices)).dense() for period in range(problem.periods)]
    lots = [0, *(q for q in range(max(problem.min_order, 1), most + 1) if q % problem.case_pack == 0)]

    @cache
    def outcomes(period, number, shelf):
        """The chance, the profit and the closing stock of each demand."""
        demand = np.flatnonzero(chances[period][number])
        left, short = np.maximum(shelf - demand, 0), np.maximum(demand - shelf, 0)
        takings = problem.discount * prices[number] * (demand - short * (problem.shortage == "lost"))
        costs = charge(problem.holding_cost, period, left) + charge(problem.shortage_cost, period, short)
        columns = chances[period][number, demand], takings - costs, left - short * problem.backlog
        return list(zip(*(column.tolist() for column in columns), strict=True))

    @cache
    def at_price(period, number, stock, pipeline):
        listed = problem.order_periods is None or period + 1 in problem.order_periods
        limit = at(problem.capacity or [most], period) * (listed and period + problem.lead_time < problem.periods)
        totals = []
        for order in (q for q in lots if q <= limit):
            shelf, coming = (stock, (*pipeline, order)) if problem.lead_time else (stock + order, (0,))
            total = -at(problem.unit_cost, period) * order - problem.order_cost * (order > 0)
            for chance, profit, closing in outcomes(period, number, shelf):
                later = value(period + 1, prices[number], closing + coming[0], coming[1:])
                total += chance * (profit + problem.discount * later)
            totals.append(total)
        return max(totals)

    @cache
    def value(period, last, stock, pipeline):
        if period == problem.periods:
            return stock * (problem.unit_cost[-1] if stock < 0 else problem.salvage)
        return max(
            at_price(period, n, stock, pipeline) for n, p in enumerate(prices) if may_follow(problem, last, p, period)
        )

    opening = (*problem.pipeline, *[0] * 4)[: max(problem.lead_time - 1, 0)]
    return value(0, problem.rules.current_price, problem.stock, opening)


@some.composite
def with_new_keys(draw, lead_times, shortages):
    problem = draw(problems(lead_times, shortages))
    longer = problem.lead_time * (not problem.to_keys().get("order_periods") and not problem.demand.lists)
    lists = {key: getattr(problem, key)[-1] for key in ("unit_cost", "holding_cost", "shortage_cost") if longer}
    lists |= {"capacity": max(problem.capacity) + 1} if longer and problem.capacity else {}
    lists |= {"rules.max_step": 0.15} if longer and isinstance(problem.rules.max_step, tuple) else {}
    problem = problem.replace(lists, periods=min(problem.periods + longer, 6))
    slots = max(min(problem.lead_time, problem.periods) - 1, 0)
    pack, least = draw(some.sampled_from([(1, 0), (2, 0), (1, 3), (2, 3)] if not problem.backlog else [(1, 0)]))
    lots = {"case_pack": pack, "min_order": least} if max(problem.capacity or [4]) >= 4 else {}
    return problem.replace(pipeline=draw(some.lists(some.integers(0, 5), max_size=slots)), **lots)


@pytest.mark.kernel
@given(with_new_keys((0, 1, 2, 3, 4), ("lost", "emergency")))
def test_the_optimum_without_a_backlog_is_that_of_brute_force(problem):
    assert st.solve(problem, "optimal").expected_profit == pytest.approx(brute_force(problem), rel=1e-9, abs=1e-9)


@settings(max_examples=15)
@given(with_new_keys((2, 3), ("backlog",)))
def test_a_backlog_counts_the_orders_on_their_way(problem):
    problem = problem.replace(prices=[7], rules=None) if problem.lead_time > 2 else problem
    assert st.solve(problem, "optimal").expected_profit == pytest.approx(brute_force(problem, 20), rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("slots", [0, 1, 2, 3])
def test_pipelines_are_numbered_in_order(slots):
    listed = Pipelines.up_to(5, slots)
    assert len({*map(tuple, listed.orders)}) == sum(sum(each) <= 5 for each in np.ndindex(*[6] * slots))
    assert pipeline_rank(listed.orders).tolist() == list(range(len(listed.orders)))


@pytest.mark.parametrize("policy", ["optimal", "projected"])
@pytest.mark.parametrize(
    "keys", [{"lead_time": 3, "pipeline": [2, 4]}, {"lead_time": 2, "pipeline": [9], "case_pack": 4}]
)
def test_simulation_bears_out_the_profit(policy, keys):
    problem = example("replenish-small", "prices=[14,16]", "demand.seasonality=0.4").replace(**keys)
    solution, played = st.solve(problem, policy, runs=3000), st.simulate(problem, policy, runs=3000, seed=1)
    error = np.hypot(played.standard_error, solution.standard_error or 0)
    assert played.expected_profit == pytest.approx(solution.expected_profit, abs=4 * error)
    assert solution.expected_profit > 0.97 * st.solve(problem).expected_profit
    assert solution.order == solution.order_at(1, problem.stock, pipeline=problem.pipeline)


def test_the_table_gives_the_order_for_each_pipeline():
    solution = st.solve(lost_sales(4, 3))
    rows = solution.to_frame().filter(pipeline=4, pipeline_2=3).drop_nulls("order_up_to").to_dicts()
    assert len(rows) > 1
    for row in rows:
        assert solution.order_at(1, row["stock_to"], pipeline=[4, 3]) == row["order_up_to"] - row["stock_to"] - 7


@pytest.mark.parametrize("penalty", ZIPKIN)
def test_the_projected_policy_is_near_the_optimum(penalty):
    cost = 5 * penalty - st.solve(lost_sales(penalty, 2), "projected").average_profit
    assert 0.9999 < cost / ZIPKIN[penalty][1] < 1.002


@pytest.mark.kernel
@given(problems())
def test_the_projected_policy_keeps_to_any_problems_limits_and_cannot_beat_the_optimum(problem):
    best, found = (st.solve(problem, policy) for policy in ("optimal", "projected"))
    assert found.expected_profit <= best.expected_profit + 1e-9
    assert found.order <= problem.terms()[0].most
    assert may_follow(problem, problem.rules.current_price, found.price)


def test_a_longer_lead_time_gets_the_projected_policy():
    solution = st.solve(lost_sales(9, 6), runs=100)
    assert (solution.policy, solution.method) == ("projected", "simulated")
    assert "past the limits" in solution.notes[0]
    assert ZIPKIN[9][3] < 45 - solution.average_profit < 7.5


@pytest.mark.kernel
@pytest.mark.parametrize(("mean", "within"), [(3, 0), (40, 0), (3000, 8)])
def test_with_a_backlog_it_orders_up_to_a_quantile_of_the_lead_times_demand(mean, within):
    keys = {"shortage": "backlog", "shortage_cost": 9, "pipeline": [mean, 0, mean], "demand.rates": [mean]}
    solution = st.solve(lost_sales(9, 4).replace(keys), "projected", runs=2)
    assert solution.order_up_to == pytest.approx(stats.poisson(5 * mean).ppf(0.9), abs=within + 1 * (mean > 10))


def test_an_uncertain_level_makes_the_last_order_a_negative_binomial_quantile():
    keys = {"periods": 1, "lead_time": 0, "level_cv": 0.4, "unit_cost": 3, "holding_cost": 0, "demand.rates": [12]}
    solution, demand = st.solve(lost_sales(10, 0).replace(keys), "projected"), stats.nbinom(6.25, 6.25 / 18.25)
    assert solution.order == demand.ppf(0.7)
    exact = 10 * demand.sf(np.arange(solution.order)).sum() - 3 * solution.order
    assert solution.expected_profit == pytest.approx(exact, abs=4 * solution.standard_error)


def test_a_service_floor_is_kept_and_costs_something():
    free, floored = (st.solve(lost_sales(4, 2).replace(service_level=level)) for level in (None, 0.98))
    assert free.fill_rate < 0.92
    assert 0.98 <= floored.fill_rate < 0.99
    assert floored.average_profit < free.average_profit


@pytest.mark.parametrize("keys", [{"case_pack": 12}, {"min_order": 9}, {"order_cost": 15}, {"discount": 0.9}])
def test_lots_and_charges_lose_little(keys):
    problem = lost_sales(19, 1).replace(unit_cost=5, **keys)
    best, found = (st.solve(problem, policy).expected_profit for policy in ("optimal", "projected"))
    assert 0.985 * best < found <= best + 1e-6


def test_an_order_due_after_todays_is_counted_when_it_comes():
    keys = {"periods": 4, "lead_time": 1, "pipeline": [0, 0, 7], "capacity": 0, "demand.noise": "none"}
    assert st.solve(lost_sales(10, 1).replace(keys)).expected_profit == pytest.approx(5 * 10 - 2)


class Five(ReplenishPolicy):
    """Order five whenever the shelf is empty"""

    name = "five"

    def decide(self, problem, state):
        return np.minimum(5 * (state.stock == 0), state.capacity), state.prices[0]


def test_an_outsiders_orders_are_rounded_up_to_packs():
    assert [
        st.solve(lost_sales(9, 1).replace(keys), Five()).order for keys in ({"case_pack": 4}, {"min_order": 7})
    ] == [8, 7]
