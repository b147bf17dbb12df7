"""Choice models as plugins: the general search, the tiers, and the test kit."""

import itertools
from functools import cached_property

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from scipy.optimize import minimize
from scipy.special import softmax

import sellthrough as st
from sellthrough import testing
from sellthrough.plugin import ChoiceModel, Market
from sellthrough.plugin.price_search import search as price_search
from sellthrough.plugin.registry import registry
from tests.lineup.twins import LOGIT, NORMAL, UNIFORM, WEIBULL, PlainLogit, budget, budget_shares, lineup, market

TIERS = {"model": "budget-mnl", "customers": NORMAL, "price_sensitivity": 4}
BUILT_IN = [LOGIT, TIERS, budget(NORMAL), budget(WEIBULL), budget(UNIFORM)]


class Given(ChoiceModel):
    name = "given"
    rule: object

    def shares(self, products, prices):
        return self.rule(prices)


def test_every_built_in_is_checked():
    ours = {name for name, entry in registry.of_kind("choice model").items() if entry.package == "sellthrough"}
    assert ours == {choice["model"] for choice in BUILT_IN}


@pytest.mark.parametrize("choice", [*BUILT_IN, PlainLogit()], ids=str)
def test_the_kit(choice):
    testing.check_choice_model(lineup(choice, [2, 1.8, 1, 0.7], tier=[1, 1, 2, 2]))


class Boastful(PlainLogit):
    def market(self, products):
        return Dear(self, products)


class Dear(Market):
    exact = True

    def best_prices(self, costs, caps=None, near=None):
        found = super().best_prices(costs + 1, caps, near)
        return found._replace(profit=found.profit + self.shares(found.prices).sum(axis=1))


def test_a_markets_own_shares_are_checked_before_a_simulation(monkeypatch):
    solution, shares = st.solve(lineup(LOGIT, [3, 2], stock=[2, 3])), Market.shares
    plain = solution.player()(np.random.default_rng(0), 50).profit
    monkeypatch.setattr(Market, "shares", lambda *given: shares(*given).astype(np.float32))
    assert solution.player()(np.random.default_rng(0), 50).profit == pytest.approx(plain)
    monkeypatch.setattr(Market, "shares", lambda *given: shares(*given)[:, :1])
    with pytest.raises(st.PluginError, match="shares of shape"):
        solution.player()(np.random.default_rng(0), 50)


def test_the_kit_catches_best_prices_that_are_not():
    with pytest.raises(AssertionError, match="general search finds better"):
        testing.check_choice_model(lineup(Boastful(), [2, 1]))


@pytest.mark.parametrize(
    ("policy", "sensitivity"), [("optimal", 1), ("fluid", 1), ("fluid", 1e-4), ({"name": "resolve", "reviews": 3}, 1)]
)
def test_shares_alone_give_the_built_in_answer(policy, sensitivity):
    keys = {"stock": [2, None, 3, 0], "unit_cost": np.array([1, 0.5, 0, 0]) / sensitivity}
    plain = st.solve(lineup(PlainLogit(price_sensitivity=sensitivity), [5, 2, 3, 4], **keys), policy)
    fast = st.solve(lineup(LOGIT | {"price_sensitivity": sensitivity}, [5, 2, 3, 4], **keys), policy)
    assert (plain.method, plain.upper_bound, plain.warnings) == ("approximate", None, ())
    assert plain.expected_profit == pytest.approx(fast.expected_profit, rel=1e-6)
    np.testing.assert_allclose(plain.prices, fast.prices, rtol=1e-5)
    if policy == "fluid":
        np.testing.assert_allclose(plain.shadow_prices, fast.shadow_prices, rtol=1e-5)


@pytest.mark.parametrize("policy", ["optimal", "fluid"])
@pytest.mark.parametrize("customers", [NORMAL, UNIFORM], ids=["normal", "uniform"])
def test_the_general_search_copes_with_kinks(policy, customers):
    quality, keys = [2, 1.5, 1], {"stock": [2, None, 1], "unit_cost": [0, 0.6, 0], "arrivals": 8}
    plain = st.solve(lineup(Given(rule=market(budget(customers), quality).shares), quality, **keys), policy)
    fast = st.solve(lineup(budget(customers), quality, **keys), policy)
    key = "fluid_profit" if policy == "fluid" else "expected_profit"
    assert getattr(plain, key) == pytest.approx(getattr(fast, key), rel=1e-5)


class MixedLogit(ChoiceModel):
    """Segments of different sizes, each with its own logit."""

    name = "mixed-logit"
    seed: int

    @cached_property
    def drawn(self):
        random = np.random.default_rng(self.seed)
        products, segments = random.integers(2, 7), random.integers(2, 5)
        sensitivity, size = np.exp(random.uniform(-2, 1.2, segments)), random.dirichlet(np.ones(segments))
        size = size * sensitivity / (size @ sensitivity) if self.seed % 2 else size
        quality = random.uniform(0, 6, products) * random.uniform(0.5, 1.5, (segments, 1))
        quality += random.normal(0, self.seed % 3, (segments, products))
        costs, limited = random.uniform(0, 1.5, products), random.random(products) < 0.6
        return size, sensitivity, quality, costs, np.where(limited, random.uniform(0.02, 0.3, products), 1)

    def shares(self, products, prices):
        size, sensitivity, quality, *_ = self.drawn
        weights = np.exp(quality - sensitivity[:, None] * prices[:, None])
        return size @ (weights / (1 + weights.sum(axis=2, keepdims=True)))


# On each of these, the climb from the best scan alone ends on a peak that is several per cent too low.
@pytest.mark.parametrize(("seed", "capped"), [(227, False), (35, False), (95, True), (131, True)])
def test_the_general_search_finds_the_highest_of_several_peaks(seed, capped):
    model = MixedLogit(seed=seed)
    *_, costs, caps = model.drawn
    caps, starts = caps if capped else np.ones(len(caps)), np.random.default_rng(0).uniform(0, 3.5, (12, len(costs)))
    within = {"type": "ineq", "fun": lambda prices: caps - model.shares(None, prices[None])[0]}
    options = {"constraints": within, "bounds": [(0, 300)] * len(costs), "tol": 1e-10}
    peaks = [minimize(lambda p: model.shares(None, p[None])[0] @ (costs - p), np.exp(x), **options) for x in starts]
    found = market(model, costs).best_prices(costs[None], caps[None] if capped else None)
    assert found.profit[0] == pytest.approx(max(-peak.fun for peak in peaks if peak.success), rel=1e-6)


def test_a_search_that_did_not_converge_says_so(monkeypatch):
    monkeypatch.setattr(price_search, "_MOST_STEPS", 1)
    assert "did not always converge" in st.solve(lineup(PlainLogit(), [5, 2]), "fluid").warnings[0]


@pytest.mark.parametrize(
    ("rule", "fault"),
    [
        (lambda prices: np.full(prices.shape, 0.6), "sum to 1.2"),
        (lambda prices: -prices, "at least 0"),
        (lambda prices: prices * np.nan, "nan"),
        (lambda prices: prices[:, 0], "shape"),
        (lambda prices: 1 / 0, "ZeroDivisionError"),
        (lambda prices: np.exp(-prices.min(axis=1, keepdims=True)) * [0.5, 0.5], "not on offer"),
    ],
)
def test_a_model_that_answers_badly_is_named(rule, fault):
    with pytest.raises(st.PluginError, match=f'choice model "given".*{fault}'):
        st.solve(lineup(Given(rule=rule), [2, 1], stock=[1, None]))


@pytest.mark.parametrize("wrong", [{"prices": np.inf}, {"prices": 1.0}, {"profit": np.nan}])
def test_best_prices_must_be_finite_for_just_the_products_on_offer(monkeypatch, wrong):
    best = Market.best_prices
    monkeypatch.setattr(Market, "best_prices", lambda *given: best(*given)._replace(**wrong))
    with pytest.raises(st.PluginError, match="not finite for just the products on offer"):
        st.solve(lineup(PlainLogit(), [2, 1], stock=[0, None]))


def test_demand_that_ignores_price_is_an_error():
    with pytest.raises(st.InputError, match="grows for ever"):
        st.solve(lineup(Given(rule=lambda prices: 0.1 * np.isfinite(prices)), [2, 1]))


def test_tier_shares_follow_the_products_in_stock():
    # With the product of quality 3 gone, the first tier falls below the second.
    priced = market(TIERS, [3, 1, 1.5, 1.2], tier=["a", "a", "b", "b"])
    full, short = priced.shares(np.array([[1.4, 1.2, 0.7, 0.5], [np.inf, 0.3, 0.7, 0.5]]))
    upper, lower = softmax([3 - 5.6, 1 - 4.8]), softmax([1.5 - 2.8, 1.2 - 2])
    a, b = budget_shares(NORMAL, [2, 1.35], [1.3, 0.6])
    np.testing.assert_allclose(full, [*a * upper, *b * lower], atol=1e-9)
    b, a = budget_shares(NORMAL, [1.35, 1], [0.6, 0.3])
    np.testing.assert_allclose(short, [0, a, *b * lower], atol=1e-9)


@settings(max_examples=25)
@given(some.integers(0, 2**32))
@pytest.mark.kernel
def test_tiers_are_priced_first_and_then_no_spread_on_a_grid_earns_more(seed):
    random = np.random.default_rng(seed)
    quality, costs = random.uniform(1, 3, 3), random.uniform(0, 0.6, 3)
    choice = TIERS | {"price_sensitivity": 10 ** random.uniform(-0.5, 1.7), "spread": random.uniform(0, 0.5)}
    solution = st.solve(lineup(choice, [*quality, 0.6], tier=[1, 1, 1, 2], unit_cost=[*costs, 0]))
    mean, low = st.solve(lineup(budget(NORMAL), [quality.mean(), 0.6], unit_cost=[costs.mean(), 0])).prices
    assert solution.method == "approximate"
    assert (solution.prices[:3].mean(), solution.prices[3]) == pytest.approx((mean, low))
    assert np.abs(solution.prices[:3] / mean - 1).max() <= choice["spread"] + 1e-7
    leans = np.array([(x, y, -x - y) for x, y in itertools.product(range(-30, 31), repeat=2) if abs(x + y) <= 30])
    prices = np.vstack([solution.prices[:3], mean * (1 + choice["spread"] * leans / 30)])
    margins = (softmax(quality - choice["price_sensitivity"] * prices, axis=1) * (prices - costs)).sum(axis=1)
    assert margins[0] >= margins.max() - 1e-7


@pytest.mark.parametrize("policy", ["optimal", "fluid", "resolve"])
def test_tiers_of_one_product_are_the_budget_model(policy):
    tiered, plain = (lineup(choice, [2, 1], tier=[1, 2], stock=[2, 3]) for choice in (TIERS, budget(NORMAL)))
    assert st.solve(tiered, policy).expected_profit == pytest.approx(st.solve(plain, policy).expected_profit, rel=1e-6)


def test_limited_tiers_keep_to_their_stock_and_are_worth_what_they_claim():
    problem = lineup(TIERS, [2, 2, 1, 0.7], tier=[1, 1, 2, 2], stock=[1, 2, 1, None], arrivals=15)
    fluid = st.solve(problem, "fluid")
    assert (fluid.upper_bound, fluid.warnings) == (None, ())
    np.testing.assert_allclose(fluid.fluid_sales[:3], [1, 2, 1], rtol=1e-6)
    played = st.simulate(problem.replace(arrivals=6), runs=500)
    assert played.expected_profit == pytest.approx(played.solution.expected_profit, abs=3.5 * played.standard_error)
