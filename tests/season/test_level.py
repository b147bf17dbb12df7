"""An uncertain level of demand, `level_cv`."""

import numpy as np
import pytest
from scipy import stats

import sellthrough as st
from sellthrough.base.sampling import Options
from sellthrough.plugin.levels import gamma_levels
from sellthrough.season import SeasonPolicy
from sellthrough.season.solution import markdown_spend
from tests.season.problems import small_season


class CutWhenLong(SeasonPolicy):
    name = "cut-when-long"

    def decide(self, season, state):
        return np.where(state.stock > 3 * state.time_left, state.prices[0], state.prices[-1])


def one_price(rate, noise="poisson", **keys):
    demand = {"model": "linear", "intercept": rate, "slope": 0, "noise": noise}
    return st.Season(**{"periods": 4, "prices": [10], "demand": demand, "allow_exit": False} | keys)


@pytest.mark.parametrize("policy", ["optimal", "learning"])
@pytest.mark.parametrize(("cv", "cost"), [(0.2, 3), (0.4, 2), (0.4, 7)])
def test_one_price_is_a_newsvendor_with_negative_binomial_demand(cv, cost, policy):
    solution = st.solve(one_price(5, level_cv=cv, unit_cost=cost, salvage=1), policy)
    total = stats.nbinom(cv**-2, 1 / (1 + 20 * cv**2))
    order = int(total.ppf((10 - cost) / (10 - 1)))
    sales = total.sf(np.arange(order)).sum()
    assert solution.order == order
    assert solution.expected_profit == pytest.approx(9 * sales - (cost - 1) * order, rel=1e-3)
    assert solution.sell_through == pytest.approx(sales / order, rel=1e-3)
    assert solution.sellout_probability == pytest.approx(total.sf(order - 1), abs=1e-3)
    assert markdown_spend(solution, 12) == pytest.approx(2 * sales, rel=1e-3)


@pytest.mark.parametrize("noise", ["poisson", {"model": "normal", "sd": 3}])
def test_the_order_is_the_best_of_all_stocks(noise):
    keys = {"level_cv": 1.5, "periods": 2}
    solution = st.solve(one_price(3, noise, unit_cost=0.5, **keys), "optimal")
    profits = st.solve(one_price(3, noise, stock=300, **keys), "optimal")._opening.profits - 0.5 * np.arange(301)
    assert (solution.order, solution.expected_profit) == (profits.argmax(), pytest.approx(profits.max()))


def test_the_figures_are_the_average_of_seasons_whose_level_is_known():
    season = st.Season(**small_season(3, ["markdown_only"], level_cv=0.6))
    factors, chances = gamma_levels(0.6)
    known = [st.solve(season.replace({"demand.seasonality": f}, level_cv=0), CutWhenLong()) for f in factors.tolist()]
    solution = st.solve(season, CutWhenLong())
    for figure in ("expected_profit", "expected_sales", "sellout_probability", "expected_stock"):
        assert getattr(solution, figure) == pytest.approx(chances @ [getattr(each, figure) for each in known])


@pytest.mark.parametrize("policy", ["optimal", "fluid", CutWhenLong()])
@pytest.mark.parametrize("seed", range(4))
def test_simulation_agrees_with_the_valued_profit_and_path(seed, policy):
    order = {"stock": None, "unit_cost": 4} if seed % 2 else {}
    season = st.Season(**small_season(seed, ["markdown_only"], level_cv=0.7, **order))
    solution = st.solve(season, policy)
    runs = season.play(solution.player(), Options(runs=40_000))
    assert runs.mean == pytest.approx(solution.expected_profit, abs=4 * runs.standard_error)
    for review in range(len(solution.reviews)):
        stock, price = runs.paths["stock"][:, review], runs.paths["price"][:, review]
        assert stock.mean() == pytest.approx(solution.expected_stock[review], abs=4 * stats.sem(stock) + 1e-9)
        if len(price := price[~np.isnan(price)]) > 100:
            assert price.mean() == pytest.approx(solution.expected_price[review], abs=4 * stats.sem(price) + 0.01)


def test_every_policy_meets_the_same_level_in_a_run():
    season = one_price(5, stock=30, level_cv=0.5)
    players = [st.solve(season, policy).player() for policy in ("optimal", CutWhenLong())]
    np.testing.assert_array_equal(*[season.play(player, Options(runs=200)).profit for player in players])


def test_optimal_keeps_the_prices_of_the_mean_level_and_claims_no_bound():
    certain = st.Season(**small_season(2))
    solution = st.solve(certain.replace(level_cv=0.5), "optimal")
    assert solution.to_frame().drop("^value.*$").equals(st.solve(certain).to_frame().drop("^value.*$"))
    assert (solution.method, solution.upper_bound) == ("approximate", None)
    assert [notice["code"] for notice in solution.to_dict()["notices"]] == ["planned_on_mean_level"]
    comparison = st.compare(solution.problem, runs=10)
    assert comparison.upper_bound is None
    assert {"static", "schedule"} <= comparison.skipped.keys()


def test_a_level_cv_of_0_is_the_same_as_none():
    season = st.Season(**small_season(1))
    assert st.compare(season.replace(level_cv=0), runs=100).to_dict() == st.compare(season, runs=100).to_dict()


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"reviews": "continuous"}, '"reviews"'),
        ({"rules": {"sell_through": 0.5}}, '"rules.sell_through"'),
        ({"demand": {"model": "pmf", "probabilities": [0.5, 0.5]}}, '"pmf"'),
        ({"policy": "static"}, '"static"'),
        ({"policy": "schedule"}, '"schedule"'),
        ({"level_cv": -0.1}, "at least 0"),
        ({"level_cv": 2.5}, "at most 2"),
    ],
)
def test_what_cannot_allow_for_the_level_is_refused(keys, named):
    with pytest.raises(st.InputError, match=f'"level_cv".*{named}'):
        st.solve(one_price(5, **{"stock": 10, "level_cv": 0.3} | keys))
