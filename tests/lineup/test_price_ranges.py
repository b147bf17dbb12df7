"""Fixed and bounded prices, against brute force on a grid."""

import itertools
import pickle

import numpy as np
import pytest

import sellthrough as st
from sellthrough import testing
from sellthrough.lineup import LogitMarket, fluid
from sellthrough.plugin import Products
from tests.lineup.test_choice import TIERS, Boastful
from tests.lineup.test_policies import Fixed
from tests.lineup.twins import (
    LOGIT,
    NORMAL,
    UNIFORM,
    PlainLogit,
    budget,
    cdf,
    lineup,
    market,
    optimal_value,
    random_customers,
)

QUALITY = [2, 1.4, 0.9]


def between(low, high):
    return {"min": low, "max": high}


def random_ranges(random, count, dearest):
    """Fixed, bounded and wide, in any order, and often with an end in common."""
    ends = np.sort(random.uniform(0, dearest, (count, 2))).round(random.choice([0, 1, 6]))
    return np.array([[(a, a), (a, b), (0, b), (a, 2 * dearest)][random.integers(4)] for a, b in ends])


def trials(random, ranges, best):
    """A grid of the allowed prices, and many that are close to the `best`."""
    grid = np.array([*itertools.product(*(np.unique(np.linspace(*ends, 12)) for ends in ranges))])
    moves = random.normal(size=(200, len(best))) * 10 ** random.uniform(-5, -1, (200, 1))
    return np.clip(np.vstack([best, grid, best + moves * (random.random(moves.shape) < 0.6)]), *ranges.T)


def budget_sales(customers, quality, prices, caps):
    """Shares from the best product down. One that is over its cap turns away its poorest customers."""
    ceiling, shares = np.full(len(prices), 1e3), np.empty(prices.shape)
    for place, cap in enumerate(caps):
        below = cdf(customers, ceiling, quality[place])
        low = high = np.minimum(prices[:, place], ceiling)
        shares[:, place] = below - cdf(customers, low, quality[place])
        if (over := shares[:, place] > cap).any():
            low, high = low[over], ceiling[over]
            for _ in range(45):
                middle = (low + high) / 2
                cheap = below[over] - cdf(customers, middle, quality[place]) > cap
                low, high = np.where(cheap, middle, low), np.where(cheap, high, middle)
        ceiling = np.minimum(prices[:, place], ceiling)
        ceiling[over] = high if over.any() else 0
    return np.minimum(shares, caps)


def logit_sales(quality, prices, caps):
    """Each product sells in proportion to those who leave, until it has sold its cap."""
    weights, low, high = np.exp(quality - prices), np.zeros((len(prices), 1)), np.ones((len(prices), 1))
    for _ in range(55):
        leaving = (low + high) / 2
        over = leaving + np.minimum(caps, weights * leaving).sum(axis=1, keepdims=True) > 1
        low, high = np.where(over, low, leaving), np.where(over, leaving, high)
    return np.minimum(caps, weights * leaving)


@pytest.mark.kernel
@pytest.mark.parametrize("model", ["budget", "mnl"])
@pytest.mark.parametrize("capped", [False, True])
def test_no_allowed_prices_earn_more(model, capped):
    for random in map(np.random.default_rng, range(25)):
        scale, customers = 3 if model == "budget" else 6, random_customers(random)
        quality, ranges = -np.sort(-random.uniform(0.3, scale, 3)), random_ranges(random, 3, scale)
        costs = random.uniform(0, scale / 2, 3) * (random.random(3) < 0.7)
        caps = np.where(capped & (random.random(3) < 0.6), random.uniform(0.01, 0.3, 3), np.inf)
        choice = budget(customers) if model == "budget" else LOGIT
        priced = market(choice, quality, prices=[between(*ends) for ends in ranges])
        found = pickle.loads(pickle.dumps(priced)).best_prices(costs[None], caps[None] if capped else None)
        prices = trials(random, ranges, found.prices[0])
        sales = logit_sales(quality, prices, caps) if model == "mnl" else budget_sales(customers, quality, prices, caps)
        profits = (sales * (prices - costs)).sum(axis=1)
        assert found.converged[0]
        assert capped or (found.prices[0] == prices[0]).all()
        assert priced.shares(found.prices)[0] == pytest.approx(sales[0], abs=1e-8)
        assert (profits[0], profits.max()) == pytest.approx((found.profit[0],) * 2, abs=1e-8)


def test_a_fixed_price_can_break_the_order_of_prices():
    # Nobody who can pay 1.5 takes the middle product over the best at 1, so the worst is priced under the best alone.
    solution = st.solve(lineup(budget(UNIFORM), [2, 1.5, 1], price=[1, 1.5, None]))
    assert solution.prices == pytest.approx([1, 1.5, 0.5])
    assert solution.shares == pytest.approx([0.5, 0, 0.125])
    assert (solution.method, solution.price_bounds) == ("exact", None)


@pytest.mark.parametrize("choice", [budget(NORMAL), LOGIT, PlainLogit()], ids=["budget", "mnl", "outside"])
def test_the_optimum_agrees_with_the_bellman_equation_on_a_grid(choice):
    keys = {"stock": [2, 2, None], "price": [None, 0.9, None], "prices": [between(1, 1.7), None, between(0.7, 0.7)]}
    problem = lineup(choice, QUALITY, arrivals=8, unit_cost=[0.2, 0, 0.1], **keys)
    prices = np.array([[price, 0.9, 0.7] for price in np.linspace(1, 1.7, 701)])
    shares = problem.choice.market(problem.choice_products()).shares
    sold = {(a, b): shares(np.where([a, b, True], prices, np.inf)) for a in (False, True) for b in (False, True)}

    def best_profit(costs):
        offers = np.isfinite(costs)
        margins = prices - np.where(offers, costs, 0)[:, None]
        return (np.array([sold[a, b] for a, b, _ in offers]) * margins).sum(axis=2).max(axis=1)

    assert st.solve(problem).expected_profit == pytest.approx(optimal_value(problem, best_profit, 1e-8), rel=2e-6)


@pytest.mark.kernel
@pytest.mark.parametrize("scale", [1, 30, 1000])  # the larger ones take many steps, or overflow a weight
def test_with_no_stock_limit_the_logit_optimum_earns_what_its_prices_do(scale):
    for random in map(np.random.default_rng, range(10)):
        quality, costs = random.uniform(0, 4 * scale, 3), random.uniform(0, scale, 3)
        ranges = [between(*ends) for ends in random_ranges(random, 3, 4 * scale)]
        solution = st.solve(lineup(LOGIT, quality, arrivals=1, unit_cost=costs, prices=ranges))
        assert solution.expected_profit == pytest.approx(solution.shares @ (solution.prices - costs), rel=1e-10)


@pytest.mark.parametrize("policy", ["optimal", "fluid", {"name": "resolve", "reviews": 3}, "markup-rule"], ids=str)
def test_every_policy_keeps_to_the_ranges_and_under_the_bound(policy):
    ranges = np.array([(1.2, 1.5), (0.4, 0.4), (0.6, 0.9)])
    keys = {"stock": [3, 2, None], "unit_cost": [0, 0.5, 0.1], "prices": [between(*ends) for ends in ranges]}
    problem = lineup(budget(NORMAL), QUALITY, arrivals=10, **keys)
    testing.check_policy(problem.policy_for(policy), problem, runs=1000)
    solution = st.solve(problem, policy)
    prices = solution.to_frame()["price"].to_numpy().reshape(-1, 3)
    assert not ((prices < ranges[:, 0]) | (prices > ranges[:, 1])).any()
    assert solution.expected_profit < st.solve(problem, "fluid").upper_bound


def test_a_policy_of_ones_own_is_held_to_the_ranges():
    problem = lineup(LOGIT, QUALITY, price=[2, None, None], prices=[None, between(1, 3), None], stock=[1, 1, 1])
    np.testing.assert_array_equal(st.solve(problem, Fixed(answer=[np.inf, 0.5, np.inf])).prices, [2, 1, np.nan])


def test_the_markup_rule_steps_from_a_fixed_price():
    rule, keys = {"name": "markup-rule", "weight": 0}, {"price": [None, 0.8, None]}
    assert st.solve(lineup(budget(NORMAL), QUALITY, **keys), rule).prices[1:] == pytest.approx([0.8, 0.4])
    limited = st.solve(lineup(budget(NORMAL), QUALITY, stock=[1, None, None], **keys), rule)
    assert limited.prices == pytest.approx([1.6, 0.8, 0.4])


@pytest.mark.parametrize("choice", [LOGIT, PlainLogit()], ids=["mnl", "outside"])
def test_fluid_prices_allow_for_a_cheap_product_selling_out(choice):
    # Its 10 units go whatever the other costs, which leaves that one 90 customers of its own.
    solution = st.solve(lineup(choice, [5, 2], arrivals=100, stock=[10, None], price=[0.5, None]), "fluid")
    assert solution.prices == pytest.approx([0.5, 2], rel=1e-5)
    assert solution.fluid_sales == pytest.approx([10, 45], rel=1e-5)
    assert solution.fluid_profit == pytest.approx(95)
    assert solution.shadow_prices == pytest.approx([-0.5, 0], abs=1e-3)


def test_the_general_search_raises_other_prices_until_a_fixed_one_sells_out():
    # The first product loses money on each sale. One peak undercuts it, and a higher one lets it sell its cap.
    markets = (market(model, [4, 4], price=[1, None]) for model in (LOGIT, PlainLogit()))
    ours, theirs = (each.best_prices(np.array([[1.5, 0]]), np.array([[0.7, 1]])) for each in markets)
    assert ours.prices[0, 0] > 1  # above its range, which stands for rationing
    assert theirs.profit == pytest.approx(ours.profit, rel=1e-6)


def test_the_bound_allows_for_a_sell_out_that_raises_profit(monkeypatch):
    problem = lineup(LOGIT, [5, 2], arrivals=100, stock=[1, None], price=[0.5, None])
    assert 99 < st.solve(problem).expected_profit <= st.solve(problem, "fluid").upper_bound == pytest.approx(100)
    monkeypatch.setattr(fluid, "_MOST_BOUND_WORK", 0)
    assert st.solve(problem, "fluid").upper_bound is None


@pytest.mark.kernel
def test_tiers_keep_to_their_ranges_and_no_prices_with_the_same_mean_earn_more():
    leans = np.array([(x, y, -x - y) for x, y in itertools.product(range(-40, 41), repeat=2)]) / 40
    for random in map(np.random.default_rng, range(25)):
        quality, costs, ranges = random.uniform(1, 3, 3), random.uniform(0, 0.6, 3), random_ranges(random, 3, 2)
        spread = random.choice([0, 0.15, 0.5, 1])
        priced = market(TIERS | {"spread": spread}, quality, tier=[1] * 3, prices=[between(*ends) for ends in ranges])
        found = priced.best_prices(costs[None])
        best, mean = found.prices[0], found.prices.mean()
        low, high = np.clip(mean * np.array([[1 - spread], [1 + spread]]), *ranges.T)
        prices = np.vstack([best, best + leans * spread * mean, best + leans / 100])
        prices = prices[((low - 1e-12 <= prices) & (prices <= high + 1e-12)).all(axis=1)]
        profits = (priced.shares(prices) * (prices - costs)).sum(axis=1)
        assert (prices[0] == np.clip(best, *ranges.T)).all()
        assert (profits[0], profits.max()) == pytest.approx((found.profit[0],) * 2, abs=1e-8)


@pytest.mark.parametrize(("fixed", "wanted"), [([0.17, None], [0.17, 0.23]), ([2.3, None], [2.3, 1.7])])
def test_a_tier_goes_as_far_from_a_fixed_price_as_the_spread_allows(fixed, wanted):
    assert st.solve(lineup(TIERS, [2, 1.5], tier=[1, 1], price=fixed)).prices == pytest.approx(wanted)


def test_with_ranges_too_tiers_of_one_product_are_the_budget_model():
    keys = {"tier": [1, 2, 3], "stock": [2, 1, None], "prices": [between(1, 1.6), between(1.1, 1.1), None]}
    tiered, plain = (st.solve(lineup(choice, QUALITY, arrivals=8, **keys)) for choice in (TIERS, budget(NORMAL)))
    assert tiered.expected_profit == pytest.approx(plain.expected_profit, rel=1e-6)


@pytest.mark.parametrize("choice", [TIERS, budget(NORMAL), LOGIT], ids=["budget-mnl", "budget", "mnl"])
@pytest.mark.parametrize("policy", ["optimal", "fluid"])
def test_ranges_that_do_not_bind_change_nothing(choice, policy):
    keys = {"tier": [1, 1, 2], "stock": [2, 1, None], "arrivals": 10}
    free, wide = (
        st.solve(lineup(choice, QUALITY, prices=[ends] * 3, **keys), policy) for ends in (None, between(0, 50))
    )
    assert wide.prices == pytest.approx(free.prices, rel=1e-5)
    assert wide.expected_profit == pytest.approx(free.expected_profit, rel=1e-6)


class OwnProducts(PlainLogit):
    def market(self, products):
        return LogitMarket(self, Products(products.name, products.quality, products.tier), 1)


@pytest.mark.parametrize("choice", [Boastful(), OwnProducts()], ids=["own search", "own products"])
def test_a_market_that_does_not_know_of_ranges_gives_way_to_the_general_search(choice):
    ours, theirs = (st.solve(lineup(model, [3, 2], price=[1, None])) for model in (LOGIT, choice))
    assert theirs.method == "approximate"
    assert theirs.prices == pytest.approx(ours.prices, rel=1e-5)


@pytest.mark.parametrize("choice", [LOGIT, budget(NORMAL), PlainLogit()], ids=["mnl", "budget", "outside"])
def test_the_kit_takes_ranges(choice):
    testing.check_choice_model(lineup(choice, QUALITY, prices=[between(1, 1.2), between(0.8, 0.8), None]))
