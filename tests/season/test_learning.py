"""The policies `learning` and `thompson`."""

import pickle
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from scipy import special, stats

import sellthrough as st
from sellthrough.base.sampling import Options, standard_error
from sellthrough.plugin import Curve
from sellthrough.plugin.levels import gamma_levels
from sellthrough.season import SeasonPolicy
from sellthrough.season.learning import model as learning_model
from sellthrough.season.learning import order as learning_order
from sellthrough.season.learning.backward import backward
from sellthrough.season.learning.model import LearningModel
from sellthrough.season.model.graph import Graph
from tests.reference import example
from tests.season import twins
from tests.season.problems import RULES, small_season

POISSON = {"demand.noise.dispersion": 0}


def small(seed, rules=(), **keys):
    return st.Season(**small_season(seed, rules, **{"level_cv": 0.6} | keys)).replace(POISSON)


def shop(**keys):
    demand = {"model": "isoelastic", "scale": 3000, "elasticity": 2}
    terms = {"periods": 6, "prices": [10, 13, 16, 20, 25], "salvage": 3, "holding_cost": 0.2, "level_cv": 0.6}
    return st.Season(**terms | {"demand": demand} | keys)


def brute_force(keys, units):
    """The value of opening with `units`, over whole histories of prices and sales.

    It knows nothing of exposures or of conjugate priors: it weighs each of many levels by the history's likelihood.
    """
    shape, demand, rules = keys["level_cv"] ** -2, keys["demand"], keys["rules"]
    logs = np.linspace(-30 / shape - 2, 4, 300)
    levels, prior = np.exp(logs), np.exp(shape * (logs - np.exp(logs)))
    ends = np.cumsum([0, *keys["periods"]])
    edges, count = [*keys["reviews"], ends[-1]], np.arange(units + 1)[:, None]

    @cache
    def span(review, price):
        """At each level: the chance of each demand below `units`, and the reward with each stock."""
        lengths = np.diff(ends.clip(edges[review], edges[review + 1]))
        means = lengths * np.maximum(np.array(demand["intercept"]) - demand["slope"] * price, 0)

        def left(mean):
            return stats.poisson.cdf(count - 1, mean * levels).cumsum(axis=0)

        held = lengths.sum() * left(means.sum())
        if keys["holding_on"] == "average":
            # The time spent with at most k customers, from the incomplete gamma function.
            def below(mean):
                return special.gammainc(count, mean * levels + 1e-300)[1:].cumsum(axis=0).cumsum(axis=0) / levels

            held = 0
            for length, mean, until in zip(lengths, means, means.cumsum(), strict=True):
                busy = np.vstack([0 * levels, below(until) - below(until - mean)]) / (mean or 1)
                held = held + length * (busy if mean else left(until))
        reward = price * (count - left(means.sum())) - keys["holding_cost"] * held
        return stats.poisson.pmf(count, means.sum() * levels), reward

    def value(prices, stock, weights):
        """The expected profit from here, times the chance of this history."""
        salvage = keys["salvage"] * stock * weights.sum()
        if len(prices) == len(keys["reviews"]):
            return salvage
        options = [salvage] if keys["allow_exit"] and (prices or "stock" in keys) else []
        for price in {*keys["prices"], prices[-1] if prices else rules.get("current_price")} - {None}:
            if twins.obeys(rules, (*prices, price)):
                mass, reward = span(len(prices), price)
                later = (value((*prices, price), stock - sold, weights * mass[sold]) for sold in range(stock))
                options.append(reward[stock] @ weights + sum(later))
        return max(options)

    return value((), units, prior / prior.sum())


def tiny(seed, rules=(), **keys):
    found = small_season(seed, rules, **{"level_cv": [0.3, 0.6, 1][seed % 3], "prices": [6.0, 9.0, 12.0]} | keys)
    found["demand"] |= {"noise": "poisson", "intercept": [value - 3 for value in found["demand"]["intercept"]]}
    return found | {"reviews": found["reviews"][:3]}


@pytest.mark.parametrize(
    ("seed", "rules"), [*enumerate([(), (), *((RULES[0], rule) for rule in RULES[1:]), RULES[1:4]])]
)
def test_it_agrees_with_brute_force_over_whole_histories(seed, rules):
    keys = tiny(seed, rules, stock=5)
    solution = st.solve(st.Season(**keys), "learning")
    assert solution.method == "exact"
    assert solution.expected_profit == pytest.approx(brute_force(keys, 5), rel=1e-9)


def test_its_order_is_the_best_by_brute_force():
    costs = [{"from": 0, "cost": 5}, {"from": 4, "cost": 4.5}]
    keys = tiny(4, stock=None, unit_cost=costs, order_cost=0.2, max_order=6, salvage=1, holding_cost=0.3)
    profits = [0, *(brute_force(keys, units) - 0.2 - units * (5 if units < 4 else 4.5) for units in range(1, 7))]
    solution = st.solve(st.Season(**keys), "learning")
    assert (solution.method, solution.order) == ("exact", np.argmax(profits))
    assert solution.order > 0
    assert solution.expected_profit == pytest.approx(max(profits), rel=1e-9)


def twin(model, units):
    """The kernel's recursion with a dense matrix for each exposure and price. Spans are of one piece."""
    season, stock = model.season, np.arange(units + 1)
    later = np.broadcast_to(season.salvage * stock, model.shape_of(len(model.terms), units))
    for review in reversed(range(len(model.terms))):
        stage, terms, belief = model.graph.stages[review], model.terms[review], model.belief(review)
        values, (node, share) = np.full(model.shape_of(review, units), -np.inf), model.stencil(review, 4)
        for at, price in np.ndindex(node.shape[:2]):
            shape = belief.shape + belief.weight[at] * (units - stock)[:, None]
            size = 1 / (terms.dispersion[price] + (1 + terms.dispersion[price]) / shape)
            demand = stats.nbinom(size, size / (size + terms.demand[price, 0] * shape / belief.rate[at]))
            mass, left = demand.pmf(stock), np.maximum(stock[:, None] - stock, 0)
            charged = model.graph.prices[price]
            reward = charged * stock - (charged + season.holding_cost) * (mass * left).sum(axis=1)
            for state in np.flatnonzero(stage.next_state[:, price] >= 0):
                after = share[at, price] @ later[node[at, price], stage.next_state[state, price]]
                values[at, state] = np.maximum(values[at, state], reward + (mass * after[left]).sum(axis=1))
        later = np.maximum(values, season.salvage * stock)
    return later


@pytest.mark.kernel
@settings(max_examples=12, deadline=None)
@given(some.integers(0, 70), some.floats(0.01, 2), some.floats(1, 1e5), some.sampled_from([0, 0.3]), some.booleans())
def test_the_kernel_agrees_with_its_twin(units, cv, scale, dispersion, markdown_only):
    demand = {"model": "isoelastic", "scale": scale, "elasticity": 2}
    demand["noise"] = {"model": "negative-binomial", "dispersion": dispersion}
    keys = {"stock": units, "level_cv": cv, "holding_on": "leftover", "rules": {"markdown_only": markdown_only}}
    season = shop(periods=3, prices=[10, 16], demand=demand, **keys)
    model = LearningModel(season, Graph.of(season.prices, season.rules, 3), units)
    *_, (values, _) = backward(model, units)
    np.testing.assert_allclose(values, twin(model, units), rtol=1e-9, atol=1e-9)


@pytest.mark.kernel
@pytest.mark.parametrize(("rate", "cv", "stock"), [(5, 0.4, 25), (5, 2, 60), (900, 0.03, 3700), (900, 0.5, 3000)])
def test_with_one_price_the_season_is_one_negative_binomial(rate, cv, stock):
    demand = {"model": "linear", "intercept": rate, "slope": 0}
    solution = st.solve(st.Season(periods=4, prices=[10], demand=demand, stock=stock, level_cv=cv), "learning")
    tail = stats.nbinom.sf(np.arange(stock), cv**-2, 1 / (1 + 4 * rate * cv**2))
    found = solution.expected_profit, solution.expected_sales, solution.sellout_probability
    assert found == pytest.approx((10 * tail.sum(), tail.sum(), tail[-1]), rel=1e-9)


@pytest.mark.parametrize("cv", [0.1, 0.3, 0.6, 1, 2])
def test_the_levels_that_are_simulated_give_the_sales_of_the_gamma(cv):
    (factors, chances), stock = gamma_levels(cv), np.arange(3000)
    sales = (stats.poisson.sf(stock[:, None], 1000 * factors) @ chances).cumsum()
    exact = stats.nbinom.sf(stock, cv**-2, 1 / (1 + 1000 * cv**2)).cumsum()
    np.testing.assert_allclose(sales[500:], exact[500:], rtol=1e-3)


def test_a_grid_of_exposures_is_close_to_all_of_them_and_claims_no_proof(monkeypatch):
    exact = st.solve(shop(stock=70), "learning")
    monkeypatch.setattr(learning_model, "_SMALL_REVIEW", 0)
    gridded = st.solve(shop(stock=70), "learning")
    assert (exact.method, gridded.method) == ("exact", "approximate")
    assert gridded.expected_profit == pytest.approx(exact.expected_profit, rel=2e-5)
    assert gridded.expected_sales == pytest.approx(exact.expected_sales, rel=1e-3)


@pytest.mark.parametrize("keys", [{}, {"case_pack": 4, "order_cost": 30}, {"level_cv": 1.5, "order_cost": 25}])
def test_the_search_finds_the_order_that_trying_all_does_and_claims_no_proof(keys, monkeypatch):
    season = shop(periods=3, prices=[10, 16, 25], unit_cost=9, max_order=40, **keys)
    exact = st.solve(season, "learning")
    monkeypatch.setattr(learning_order, "_EVERY_ORDER", 0)
    searched = st.solve(season, "learning")
    assert (exact.method, searched.method) == ("exact", "approximate")
    assert (searched.order, searched.expected_profit) == (exact.order, exact.expected_profit)
    assert exact.order > 0


@pytest.mark.parametrize("noise", ["poisson", "geometric", {"model": "normal", "cv": 0.3}])
def test_with_a_known_level_both_do_as_optimal_does(noise):
    season = shop(level_cv=0, unit_cost=8, rules={"max_changes": 1, "min_hold": 2}).replace({"demand.noise": noise})
    optimal, learning, thompson = (st.solve(season, name, runs=300) for name in ("optimal", "learning", "thompson"))
    assert learning.to_dict() == optimal.to_dict() | {"policy": "learning"}
    assert thompson.expected_profit == pytest.approx(season.play(optimal.player(), Options(runs=300)).mean)


def test_a_level_that_is_all_but_known_gives_the_optimum():
    season = shop(stock=60, arrival_pattern=[3, 0, 1], reviews={"every": 1.5}, holding_cost=[0, 1, 0.5, 0, 2, 1])
    known = st.solve(season.replace(level_cv=0)).expected_profit
    for cv in (1e-7, 1e-200):
        assert st.solve(season.replace(level_cv=cv), "learning").expected_profit == pytest.approx(known, rel=1e-9)


@pytest.mark.parametrize(
    "season",
    [
        small(1, ["current_price", "markdown_only"], arrival_pattern=[1, 0, 3]),
        small(2, ["max_changes"], stock=None, unit_cost=4),
        shop(stock=150, periods=10, level_cv=1),
        shop(stock=50, periods=3, prices={"min": 10, "max": 25, "tolerance": 0.01}),
        shop(stock=80).replace({"demand.noise": {"model": "negative-binomial", "dispersion": 0.2}}),
    ],
)
def test_simulation_agrees_with_the_reported_profit_and_path(season):
    solution = st.solve(season, "learning")
    runs = season.play(solution.player(), Options(runs=20_000, seed=1))
    error = np.hypot(runs.standard_error, solution.standard_error or 0)
    assert runs.mean == pytest.approx(solution.expected_profit, abs=4 * error)
    stock, price = runs.paths["stock"], runs.paths["price"]
    assert (np.abs(stock[:, :-1].mean(axis=0) - solution.expected_stock) <= 5 * stats.sem(stock[:, :-1]) + 1e-9).all()
    assert np.nanmean(price[:, 1]) == pytest.approx(solution.expected_price[1], rel=0.02)
    exits = (np.isnan(price) & (stock > 0))[:, :-1].any(axis=1)
    assert exits.mean() == pytest.approx(solution.exit_probability, abs=0.03)
    assert solution.expected_profit > st.solve(season, "optimal").expected_profit


def test_under_wide_noise_it_beats_learning_as_if_sales_were_poisson():
    season = shop(stock=80, level_cv=0.3).replace({"demand.noise": {"model": "negative-binomial", "dispersion": 0.5}})
    naive = st.solve(season.replace({"demand.noise": "poisson"}), "learning").player_against(season)
    ours, theirs = (season.play(one, Options()).profit for one in (st.solve(season, "learning").player(), naive))
    assert (ours - theirs).mean() > 4 * standard_error(ours - theirs)


def test_it_says_when_a_noise_that_moves_the_mean_misleads_it_and_is_then_not_the_default():
    season = shop(stock=60, periods=4).replace({"demand.noise": {"model": "normal", "sd": 12}})
    assert '"optimal" earns' in st.solve(season, "learning", runs=500).notes[-1]
    assert st.solve(season, runs=500).policy == "optimal"


def test_with_one_review_there_is_nothing_to_learn():
    season = shop(periods=1, stock=9)
    assert st.solve(season).expected_profit == pytest.approx(st.solve(season, "optimal").expected_profit, rel=1e-6)


def test_its_table_can_be_followed_through_price_at():
    season = shop(stock=70, rules={"max_changes": 2, "min_hold": 2})
    solution = pickle.loads(pickle.dumps(st.solve(season, "learning")))

    class Follower(SeasonPolicy):
        name = "follower"
        uses_history = True

        def decide(self, season, state):
            assert state.exposure == pytest.approx((3000 / state.past_prices**2).sum(axis=1))
            known = {key: getattr(state, key) for key in ("exposure", "last_price", "changes_left", "hold_left")}
            return solution.price_at(state.time, state.stock, **known)

    followed = st.solve(season, Follower(), runs=300).expected_profit
    assert followed == pytest.approx(season.play(solution.player(), Options(runs=300)).mean)
    rows = solution.to_frame()
    where = {key: rows[key].to_numpy() for key in ("time", "exposure", "last_price", "changes_left", "hold_left")}
    np.testing.assert_array_equal(solution.price_at(stock=rows["stock_from"].to_numpy(), **where), rows["price"])
    np.testing.assert_array_equal(solution.value_at(stock=rows["stock_to"].to_numpy(), **where), rows["value_to"])
    assert solution.value_at(0, 70) == solution.expected_profit


def test_the_same_sales_from_less_exposure_mean_a_higher_price():
    solution = st.solve(shop(stock=70), "learning")
    assert solution.price_at(2, 45, exposure=9.6) > solution.price_at(2, 45, exposure=60)
    with pytest.raises(st.InputError, match="give exposure"):
        solution.price_at(2, 45)
    with pytest.raises(st.InputError, match=r"only from 9\.6 to 60"):
        solution.price_at(2, 45, exposure=100)
    with pytest.raises(st.InputError, match="opening stock of 70"):
        solution.price_at(0, 45)
    assert "Price by stock and exposure at time 3" in [chart.title for chart in solution.charts()]


def test_both_adapt_to_a_truth_that_planning_on_the_mean_does_not():
    policies, truth = ["optimal", "learning", "thompson"], {"demand.scale": 6000, "level_cv": 0}
    compared = st.compare(shop(stock=90), policies, truth=truth, runs=1000)
    profit = {found.policy: found.expected_profit for found in compared.solutions}
    assert profit["optimal"] + 10 < profit["learning"] < profit["clairvoyant"]
    assert profit["thompson"] < profit["learning"]


def test_thompson_acts_on_a_draw_from_the_posterior():
    # With ample stock and one change, the second price tells whether the level drawn repays the cost of holding.
    demand = {"model": "linear", "intercept": 4, "slope": 0}
    season = st.Season(
        periods=2, prices=[10], demand=demand, level_cv=0.5, holding_cost=0.2, holding_on="leftover", stock=200
    )
    paths = season.play(st.solve(season, "thompson", runs=2).player(), Options(runs=5000)).paths
    stayed = ~np.isnan(paths["price"][:, 0])
    stock = paths["stock"][stayed, 1]
    expected = stats.gamma.sf(0.2 * stock / (10.2 * 4), 4 + 200 - stock, scale=1 / (4 + 4))
    stays = ~np.isnan(paths["price"][stayed, 1])
    for some_runs in (stock > 196, stock <= 196):
        assert stays[some_runs].mean() == pytest.approx(expected[some_runs].mean(), abs=0.06)


def test_thompson_keeps_to_the_rules_and_cannot_exit_an_order_at_once():
    rules = {"current_price": 21, "max_changes": 2, "min_hold": 2, "max_step": 0.3}
    season = shop(unit_cost=4, level_cv=0.6, holding_cost=1, rules=rules, periods=4)
    price = season.play(st.solve(season, "thompson", runs=2).player(), Options(runs=200)).paths["price"]
    assert not np.isnan(price[:, 0]).any()
    assert len(np.unique(price[:, 0])) > 1


class Display(Curve):
    name = "display"
    uses_stock = True

    def rate(self, price, stock):
        return 300 * np.sqrt(stock) / price**2


def test_a_curve_that_depends_on_the_stock_is_left_to_the_other_policies():
    season = shop(periods=3, stock=12, level_cv=0.2, demand=Display())
    compared = st.compare(season, runs=50)
    assert 'cannot learn "level_cv" with the curve "display"' in compared.skipped["learning"]
    assert "thompson" in [found.policy for found in compared.solutions]
    assert st.solve(season, runs=50).policy != "learning"


def test_too_large_a_season_is_refused_at_once():
    with pytest.raises(st.TooLargeError, match=r'Learning with 19,000 units needs .* "optimal"'):
        st.solve(example("season-fashion", "level_cv=0.5", "stock=19000", "reviews={every=0.1}"), "learning")
