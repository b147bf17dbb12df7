"""The optimal policy, against closed forms and another integrator."""

import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from scipy.special import gammaln, lambertw, logsumexp

import sellthrough as st
from sellthrough.lineup import optimal
from sellthrough.lineup.solver import integrator
from sellthrough.plugin import ChoiceModel, Market, Priced
from tests.lineup.twins import LOGIT, NORMAL, WEIBULL, budget, cdf, lineup, market, optimal_value, random_customers
from tests.reference import example


def one_product(stock, customers, mean_budget=1.5):
    """Gallego and van Ryzin's value for exponential budgets."""
    sold = np.arange(stock + 1)
    return mean_budget * logsumexp(sold * np.log(customers / np.e) - gammaln(sold + 1))


def exponential(stock, arrivals):
    return lineup(budget(WEIBULL, scale=[1.5, 1], dependence=1), [1e3], arrivals=arrivals, horizon=2, stock=[stock])


@pytest.mark.parametrize(("stock", "arrivals"), [(1, 0.01), (5, 10), (150, 200), (3, 5e8), (10**9, 10)])
@pytest.mark.kernel
def test_one_product_closed_form(stock, arrivals):
    solution, stock = st.solve(exponential(stock, arrivals)), min(stock, 500)
    value, less = one_product(stock, 2 * arrivals), one_product(stock - 1, 2 * arrivals)
    assert solution.method == "exact"
    assert solution.expected_profit == pytest.approx(value, rel=2e-7)
    assert solution.prices[0] == pytest.approx(1.5 + value - less, rel=1e-5)


@pytest.mark.parametrize("opening", [5, 10**6])
def test_prices_at_other_times_and_stocks(opening):
    solution = pickle.loads(pickle.dumps(st.solve(exponential(opening, 10))))
    for time, stock in itertools.product([0, 0.77, 1.99], [1, 4]):
        wanted = 1.5 + one_product(stock, 10 * (2 - time)) - one_product(stock - 1, 10 * (2 - time))
        assert solution.prices_at(time, {"p0": stock})[0] == pytest.approx(wanted, rel=2e-5)
    assert np.isnan(solution.prices_at(1, [0])[0])


@given(some.lists(some.tuples(some.floats(-5, 20), some.floats(0, 5)), min_size=1, max_size=6), some.floats(0.1, 5))
def test_logit_mark_up(products, sensitivity):
    quality, cost = np.array(products).T
    solution = st.solve(lineup(LOGIT | {"price_sensitivity": sensitivity}, quality, unit_cost=cost))
    w = lambertw(np.exp(quality - sensitivity * cost - 1).sum()).real
    np.testing.assert_allclose(solution.prices, cost + (1 + w) / sensitivity, rtol=1e-10)
    assert solution.expected_profit == pytest.approx(20 * w / sensitivity, rel=1e-9, abs=1e-12)


def test_a_huge_utility_does_not_overflow():
    solution = st.solve(lineup(LOGIT, [2000, 1990], stock=[2, 2]))
    assert solution.expected_profit == pytest.approx(2 * 2000 + 2 * 1990, rel=0.002)


@settings(max_examples=8)
@given(some.integers(0, 2**32))
def test_the_steps_agree_with_scipy(seed):
    random = np.random.default_rng(seed)
    choice, quality = budget(random_customers(random)) if seed % 3 else LOGIT, random.uniform(0.5, 3, 3)
    money = {"unit_cost": random.uniform(0, 1, 3), "salvage": random.uniform(-0.3, 0.5, 3)}
    problem, priced = lineup(choice, quality, arrivals=8, stock=[2, None, 3], **money), market(choice, quality)
    wanted = optimal_value(problem, lambda costs: priced.best_prices(costs).profit)
    assert st.solve(problem).expected_profit == pytest.approx(wanted, rel=1e-6)


def test_the_value_is_the_limit_of_ever_finer_price_grids():
    problem = lineup(budget(WEIBULL), [3, 1.5], arrivals=10, stock=[1, 2])
    grid = np.append(np.arange(0, 5, 0.02), 1e9)
    top, bottom = (cdf(WEIBULL, grid, quality) for quality in (3, 1.5))
    upper, lower = top[-1] - top, np.maximum(bottom[:, None] - bottom, 0)

    def best(costs):
        costs = np.minimum(costs, 1e9)
        seconds = {cost: (lower * (grid - cost)).max(axis=1) for cost in set(costs[:, 1])}
        return np.array([(upper * (grid - first) + seconds[second]).max() for first, second in costs])

    assert 0 < st.solve(problem).expected_profit - optimal_value(problem, best, 1e-7) < 3e-4


class TwoHills(ChoiceModel):
    """Everyone buys at a price of 1, and one in ten at 4. A local search never moves from one to the other."""

    name = "two-hills"

    def shares(self, products, prices):
        return np.where(prices <= 1, 1, np.where(prices <= 4, 0.1, 0))

    def market(self, products):
        return Stubborn(self, products)


class Stubborn(Market):
    def best_prices(self, costs, caps=None, near=None):
        prices = np.where(costs < 2 / 3, 1.0, np.where(costs < np.inf, 4.0, np.inf)) if near is None else near
        profit = self.shares(prices) * (np.minimum(prices, 4) - np.minimum(costs, 9))
        return Priced(prices, profit[:, 0], np.zeros(costs.shape), np.ones(len(costs), bool))


def test_the_steps_notice_when_another_hill_becomes_the_highest():
    # V = 1 − exp(−n) until it reaches 2/3, after ln 3 customers, and then it closes on 4 at a tenth of the rate.
    wanted = 4 - (4 - 2 / 3) * np.exp(-0.1 * (10 - np.log(3)))
    solution = st.solve(lineup(TwoHills(), [1], arrivals=10, stock=[1]))
    assert solution.expected_profit == pytest.approx(wanted, rel=1e-6)


@pytest.mark.parametrize("policy", ["optimal", "fluid", "resolve", "markup-rule"])
@pytest.mark.kernel
def test_zero_stock_is_not_on_offer(policy):
    solution = st.solve(lineup(budget(NORMAL), [2, 1.5, 1], stock=[0, 2, None]), policy)
    without = st.solve(lineup(budget(NORMAL), [1.5, 1], stock=[2, None]), policy)
    assert solution.to_dict()["prices"] == [None, *map(pytest.approx, without.prices)]
    assert solution.expected_profit == pytest.approx(without.expected_profit)
    assert st.solve(lineup(budget(NORMAL), [2, 1], stock=[0, 0]), policy).expected_profit == 0


@pytest.mark.parametrize("policy", ["optimal", "fluid", "resolve", "markup-rule"])
def test_without_customers_all_is_salvaged(policy):
    problem = lineup(budget(NORMAL), [2, 1], arrivals=0, stock=[2, None], salvage=[0.5, 9])
    assert st.solve(problem, policy).expected_profit == st.simulate(problem, policy, runs=5).expected_profit == 1


def test_threads_and_thinning_change_nothing(monkeypatch):
    whole = st.solve(example("lineup-scarce"), threads=1)
    for name, setting in {"_TASK_WORK": 1, "_THREAD_WORK": 0}.items():
        monkeypatch.setattr(integrator, name, setting)
    monkeypatch.setattr(optimal, "_KEPT_BYTES", 0)
    monkeypatch.setattr(optimal, "_FEWEST_KEPT", 20)
    parts = st.solve(example("lineup-scarce"), threads=2)
    assert parts.to_dict() == whole.to_dict()
    np.testing.assert_allclose(parts.prices_at(0.6), whole.prices_at(0.6), rtol=1e-4)
