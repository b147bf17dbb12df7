"""A random lead time whose orders do not cross."""

from functools import cache

import numpy as np
import pytest
from scipy import stats

import sellthrough as st
from sellthrough.replenish import ReplenishPolicy
from sellthrough.replenish.lead_time import LeadTimeChain
from tests.reference import example
from tests.replenish.twins import at, charge, tiers

LATE = {"values": [1, 2, 3], "probabilities": [0.7, 0.2, 0.1]}
SMALL = example("replenish-small", "shortage=backlog", "shortage_cost=3", "stock=10").replace(lead_time=LATE)


def kaplan_optimum(problem, clears, most=10):
    """The best profit for a seller who sees each order that is out, under the deliveries of Kaplan (1970).

    Each period, with the chance clears[a], every order that is at least a periods old arrives.
    """
    chances = [problem.demand.counts(period, np.array(problem.prices)).dense() for period in range(problem.periods)]

    @cache
    def sell(period, number, shelf, out):
        total = 0
        for demand in np.flatnonzero(chances[period][number]).tolist():
            left, short = max(shelf - demand, 0), max(demand - shelf, 0)
            costs = charge(problem.holding_cost, period, left) + charge(problem.shortage_cost, period, short)
            takings = problem.prices[number] * demand + value(period + 1, shelf - demand, out)
            total += chances[period][number, demand] * (problem.discount * takings - costs)
        return total

    def place(period, number, stock, out):
        arrived = sum(
            chance * sell(period, number, stock + sum(out[age:]), out[:age]) for age, chance in enumerate(clears)
        )
        return arrived - at(problem.unit_cost, period) * out[0] - problem.order_cost * (out[0] > 0)

    @cache
    def value(period, stock, out):
        if period == problem.periods:
            return stock * (problem.unit_cost[-1] if stock < 0 else problem.salvage)
        orders = range(min(most, *problem.capacity or [most]) + 1 if period + len(clears) <= problem.periods else 1)
        return max(place(period, number, stock, (q, *out)) for q in orders for number in range(len(problem.prices)))

    return value(0, problem.stock, ())


@pytest.mark.parametrize("seed", range(8))
def test_one_price_is_exact_and_the_bound_holds_against_a_seller_who_sees_every_order(seed):
    random = np.random.default_rng(seed)
    clears = random.dirichlet(np.ones(3))
    arrives = clears.cumsum().clip(max=1)
    problem = st.Replenish(
        periods=4,
        prices=[6, 9],
        demand={"model": "linear", "intercept": random.uniform(4.5, 5, 4), "slope": 0.5, "noise": "none"},
        shortage="backlog",
        lead_time={"probabilities": arrives * np.append(1, (1 - arrives[:-1]).cumprod())},
        unit_cost=random.uniform(2, 4, 4),
        holding_cost=tiers((0, 0), (1, 2)) if seed % 2 else random.uniform(0, 1, 4),
        shortage_cost=tiers((0, 1), (2, 8)) if seed % 3 else random.uniform(1, 9, 4),
        discount=[1, 0.8][seed // 4],
        order_cost=[0, 3][seed // 2 % 2],
        capacity=2 if seed == 5 else None,
        stock=seed % 4 - 1,
        salvage=1,
    )
    single = st.solve(problem.replace(prices=[6]))
    assert single.method == "exact"
    assert single.expected_profit == pytest.approx(kaplan_optimum(single.problem, clears), abs=1e-9)
    if seed < 3:
        best, bound = kaplan_optimum(problem, clears), st.solve(problem, "best-case", runs=2).upper_bound
        assert st.solve(problem, "fixed-price").expected_profit - 1e-9 <= best <= bound + 1e-9


@pytest.mark.parametrize("chances", [{1: 0.7, 2: 0.2, 3: 0.1}, {0: 0.5, 4: 0.5}])
def test_one_price_is_a_newsvendor_for_the_mixture_of_lead_time_demands(chances):
    lead_time = {"values": list(chances), "probabilities": list(chances.values())}
    problem, units = example("replenish-order-cost", "order_cost=0").replace(lead_time=lead_time), np.arange(200)
    mass = sum(chance * stats.poisson(10 * (lead + 1)).pmf(units) for lead, chance in chances.items())
    level = (mass.cumsum() < 0.9).sum()
    played = st.simulate(problem, runs=300)
    assert played.solution.order_up_to == level
    cost = mass @ np.maximum(level - units, 9 * (units - level))
    assert played.solution.average_profit == pytest.approx(150 - cost, rel=1e-8)
    assert played.expected_profit == pytest.approx(150 - cost, abs=4 * played.standard_error)


@pytest.mark.kernel
def test_the_policies_are_scored_on_the_same_random_deliveries():
    compared = st.compare(SMALL.replace(discount=0.9, holding_cost=tiers((0, 0.4), (8, 2))), runs=3000)
    rows = {row["policy"]: row for row in compared.to_dict()["policies"]}
    assert set(rows) == {"fixed-price", "held-price", "best-case"}
    assert all("random" in reason for reason in compared.skipped.values())
    fixed = rows["fixed-price"]
    assert fixed["simulated_profit"] == pytest.approx(fixed["expected_profit"], abs=4 * fixed["standard_error"])
    assert all(row["expected_profit"] < compared.upper_bound for row in rows.values())


def test_drawn_lead_times_keep_their_probabilities_and_never_cross():
    chain, random = LeadTimeChain({1: 0.7, 2: 0.2, 3: 0.1}), np.random.default_rng(0)
    leads = [chain.first(random, 20_000)]
    for _ in range(20):
        leads.append(chain.after(leads[-1], random))
    assert np.diff(leads, axis=0).min() == -1
    np.testing.assert_allclose(np.bincount(leads[-1]) / 20_000, [0, 0.7, 0.2, 0.1], atol=0.012)


def test_a_certain_lead_time_is_a_fixed_one():
    assert SMALL.replace(lead_time={"probabilities": [0, 0, 1]}, shortage="lost").lead_time == 2


class Never(ReplenishPolicy):
    name = "never"

    def decide(self, problem, state):
        return 0, state.prices[0]


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"shortage": "lost"}, '"lead_time" can be random only with shortage = "backlog"'),
        ({"lead_time": [0.5, 0.5]}, '"lead_time" must be a whole number, or a table such as'),
        ({"lead_time.probabilities.0": 0.5}, '"lead_time.probabilities" must sum to 1, not 0.8'),
        ({"lead_time.values": [1, 2, 2]}, '"lead_time.values" must be 3 different lead times'),
        ({"lead_time.values": [1, 2]}, '"lead_time.values" must be 3 different lead times'),
        ({"lead_time.mean": 2}, 'unknown key "lead_time.mean"'),
        ({"case_pack": 6}, '"case_pack" cannot be used with a random "lead_time"'),
        ({"pipeline": [4]}, '"pipeline" must all be due before the shortest'),
        ({"policy": "optimal"}, 'cannot allow for a random "lead_time" with more than one price'),
        ({"policy": "projected"}, '"projected" cannot allow for a random "lead_time"'),
        ({"policy": Never()}, '"never" cannot allow for a random "lead_time"'),
        ({"salvage": 9}, "profit is unbounded"),
    ],
)
def test_what_cannot_be_used_is_named(keys, complaint):
    with pytest.raises(st.InputError, match=complaint):
        st.solve(SMALL.replace(keys))
