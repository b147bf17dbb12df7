"""Policies that hold their prices between reviews, and the simulator."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from scipy.optimize import minimize
from scipy.stats import norm, poisson

import sellthrough as st
from sellthrough import testing
from sellthrough.lineup import LineupPolicy, simulate
from sellthrough.lineup.solver import held_prices
from tests.lineup.twins import LOGIT, NORMAL, UNIFORM, budget, held_value, lineup, market, random_customers
from tests.reference import example

COSTS = {"unit_cost": [0.3, 0.1, 0.05], "salvage": [0.2, 0, -0.1]}


class Clearance(LineupPolicy):
    name = "clearance"

    def review_count(self):
        return 3

    def decide(self, lineup, state):
        return state.market.products.quality * (0.3 + state.time_left / (1 + state.stock))


class Fixed(LineupPolicy):
    name = "fixed"
    answer: object

    def decide(self, lineup, state):
        return self.answer


@settings(max_examples=12)
@given(
    some.integers(0, 2**32), some.sampled_from([("fluid", 1), ({"name": "resolve", "reviews": 3}, 3), (Clearance(), 3)])
)
def test_the_exact_value_agrees_with_matrix_exponentials(seed, case):
    random, (policy, reviews) = np.random.default_rng(seed), case
    choice = budget(random_customers(random)) if seed % 3 else LOGIT
    problem = lineup(choice, random.uniform(0.5, 3, 3), arrivals=random.uniform(1, 40), stock=[2, None, 3], **COSTS)
    solution = st.solve(problem, policy)
    assert solution.method == "approximate"
    assert solution.expected_profit == pytest.approx(held_value(problem, solution.prices_at, reviews), rel=1e-9)


def test_one_fluid_price_sells_the_lesser_of_stock_and_poisson_demand():
    solution = st.solve(lineup(budget(UNIFORM), [2], arrivals=8000, stock=[2000]), "fluid")
    assert (solution.prices[0], solution.shadow_prices[0], solution.fluid_profit) == pytest.approx((1.5, 1, 3000))
    assert solution.expected_profit == pytest.approx(1.5 * poisson.sf(np.arange(2000), 2000).sum(), rel=1e-9)


@given(some.integers(0, 2**32))
def test_logit_fluid_prices_agree_with_a_concave_programme_in_the_shares(seed):
    random = np.random.default_rng(seed)
    quality, costs, caps = random.uniform(0, 4, 4), random.uniform(0, 1, 4), random.uniform(0.01, 0.24, 4)
    found = minimize(
        lambda shares: -shares @ (quality - np.log(shares / (1 - shares.sum())) - costs),
        caps / 2,
        bounds=[(1e-9, cap) for cap in caps],
        options={"ftol": 1e-14},
    )
    assert market(LOGIT, quality).best_prices(costs[None], caps[None]).profit[0] == pytest.approx(-found.fun, rel=1e-7)


@pytest.mark.parametrize("name", ["lineup-scarce", "lineup-logit-stocked", "lineup-limited"])
def test_the_optimum_lies_between_the_policies_and_their_bound(name):
    fluid, resolve, best = (st.solve(example(name), policy) for policy in ("fluid", "resolve", "optimal"))
    assert fluid.expected_profit < resolve.expected_profit < best.expected_profit < fluid.upper_bound
    assert fluid.upper_bound == pytest.approx(fluid.fluid_profit)


@pytest.mark.parametrize("policy", ["optimal", "fluid", "resolve", "markup-rule", Clearance()], ids=str)
def test_every_policy_passes_the_kit(policy):
    problem = lineup(budget(NORMAL), [2, 1.4, 0.9], arrivals=6, horizon=2, stock=[2, None, 3], **COSTS)
    testing.check_policy(problem.policy_for(policy), problem, runs=4000)


@pytest.mark.parametrize("in_bulk", [False, True])
def test_past_the_limit_the_value_is_simulated(monkeypatch, in_bulk):
    problem = lineup(budget(NORMAL), [2, 1.4, 0.9], stock=[3, None, 2], **COSTS)
    exact = st.solve(problem, {"name": "resolve", "reviews": 3})
    monkeypatch.setattr(held_prices, "MAX_EXACT_WORK", 1e3)
    monkeypatch.setattr(simulate, "MOST_ONE_BY_ONE", 0 if in_bulk else 100)
    sampled = st.solve(problem, {"name": "resolve", "reviews": 3}, runs=20_000)
    assert sampled.method == "simulated"
    assert sampled.expected_profit == pytest.approx(exact.expected_profit, abs=3.5 * sampled.standard_error)


@pytest.mark.parametrize("most", [1e11, 3e6])
def test_threads_change_neither_the_value_nor_whether_it_is_simulated(monkeypatch, most):
    monkeypatch.setattr(held_prices, "_THREAD_WORK", 0)
    monkeypatch.setattr(held_prices, "MAX_EXACT_WORK", most)
    problem = lineup(budget(NORMAL), [2, 1.4, 0.9], stock=[5, None, 4], **COSTS)
    one, three = (st.solve(problem, {"name": "resolve", "reviews": 3}, runs=50, threads=count) for count in (1, 3))
    assert one.to_dict() == three.to_dict()
    assert one.method == ("simulated" if most < 1e11 else "approximate")


def test_policies_meet_the_same_customers():
    problem, prices = lineup(LOGIT, [2, 1], stock=[3, None]), [2, 1.5]
    once = type("Once", (Fixed,), {"review_count": lambda self: 1})
    profits = [st.simulate(problem, kind(answer=prices), runs=50).to_frame()["profit"] for kind in (Fixed, once)]
    assert profits[0].to_list() == profits[1].to_list()


def test_too_many_states_fall_back_to_resolve():
    problem = lineup(LOGIT, np.linspace(1, 4, 8), arrivals=1e5, stock=[5000] * 8)
    solution = st.solve(problem, runs=200)
    assert (solution.policy, solution.method) == ("resolve", "simulated")
    assert 0.99 * solution.upper_bound < solution.expected_profit < solution.upper_bound
    with pytest.raises(st.TooLargeError, match=r'stock states.*"resolve"'):
        st.solve(problem, "optimal")


def test_the_markup_rule_by_hand():
    # The stand-in is uniform on (0, 2) in both, so H = 0.8, 0.4, 0.2.
    customers = budget(NORMAL, variance=[1, 1], correlation=0)
    a3, a2 = 1, 2
    a1 = 2 * a2 - a3 * 0.2 / 0.4
    top = 2 * a1 / (2 * a1 - a2 * 0.4 / 0.8)
    second = top / (0.7 * 1.5 + 0.6)
    third = second / (0.7 * 2 + 0.6)
    assert st.solve(lineup(customers, [1.6, 0.8, 0.4]), "markup-rule").prices == pytest.approx([top, second, third])
    gap = 1 / (100 * norm.pdf(third - 1) * norm.cdf(0.4 - 1))
    limited = st.solve(lineup(customers, [1.6, 0.8, 0.4], arrivals=100, stock=[None, None, 1]), "markup-rule")
    assert limited.prices == pytest.approx([third + gap + 0.7 * gap + 0.3 * (third + gap), third + gap, third])


@pytest.mark.parametrize("answer", [[1, 2, 3], [1, float("nan")], [-1, 1], "cheap"])
def test_a_policy_that_answers_badly_is_named(answer):
    with pytest.raises(st.PluginError, match='lineup policy "fixed"'):
        st.solve(lineup(LOGIT, [2, 1], stock=[3, None]), Fixed(answer=answer))
