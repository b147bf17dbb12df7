"""Curves of the stock or the last price as a user meets them: simulated, as a truth, refused, and at fault."""

import pickle

import numpy as np
import polars as pl
import pytest

import sellthrough as st
from sellthrough import testing
from sellthrough.plugin import Curve
from sellthrough.season import SeasonPolicy
from tests.season.state_dependent.curves import CURVES, Both, Display, Reference, brute_force, season_of, small_keys

DEMAND = {"model": Display, "intercept": 14, "slope": 0.9}
SALES = {"item": "a", "week": range(1, 13), "price": [10, 8, 6] * 4, "units": [5, 8, 12] * 4}


@pytest.mark.parametrize(
    ("policy", "keys"),
    [
        ("optimal", {"stock": 70, "salvage": 5, "holding_cost": 0.6, "arrival_pattern": [3, 1]}),
        ("optimal", {"level_cv": 0.5, "rules": {"current_price": 13, "min_hold": 2}}),
        ("fluid", {"demand": {"noise": {"model": "gamma", "cv": 0.6}}, "holding_cost": 1, "holding_on": "leftover"}),
        ({"name": "schedule", "prices": [10, 12, 6]}, {"rules": {"current_price": 14}}),
    ],
)
def test_simulation_agrees_with_the_profit_and_the_stock(policy, keys):
    solution = st.solve(season := season_of(Both, **keys), policy)
    runs = season.play(solution.player(), st.plugin.Options(runs=5_000))
    assert runs.mean == pytest.approx(solution.expected_profit, abs=4 * runs.standard_error)
    stock = runs.paths["stock"][:, :-1]
    assert (abs(stock.mean(axis=0) - solution.expected_stock) <= 4 * stock.std(axis=0) / 5_000**0.5 + 1e-9).all()


@pytest.mark.parametrize("curve", CURVES)
def test_expected_sales_are_the_slope_of_profit_in_the_salvage(curve):
    class Fixed(SeasonPolicy):
        name = "fixed"

        def decide(self, season, state):
            return np.where(state.stock < 4, np.nan, state.prices[(state.stock + state.review) % len(state.prices)])

    season = season_of(curve, stock=25, reviews=[0, 0.5, 2.25])
    solution, higher = st.solve(season, Fixed()), st.solve(season.replace(salvage=1), Fixed())
    assert solution.expected_leftover == pytest.approx(higher.expected_profit - solution.expected_profit, rel=1e-9)


def test_a_curve_that_ignores_the_state_meets_the_same_customers():
    keys = {"holding_cost": 0.3, "level_cv": 0.3}
    plain, same = season_of("linear", **keys), season_of(Both, demand={"display": 0, "reference": 0}, **keys)
    ours, theirs = (st.simulate(season, "optimal", runs=300).expected_profit for season in (same, plain))
    assert ours == pytest.approx(theirs)


@pytest.mark.parametrize("policy", ["optimal", "schedule"])
def test_a_plan_on_a_plain_curve_against_customers_who_follow_the_state(policy):
    keys = small_keys(Both, 3, ["current_price"], stock=9, reviews=[0.0, 0.75, 1.25])
    belief = st.Season(**keys).replace({"demand.model": "linear"})
    plan = st.solve(belief, policy)
    last = (keys["rules"]["current_price"],)
    value = brute_force(
        keys, lambda seen, stock: plan.price_at(keys["reviews"][len(seen)], stock, last_price=(last + seen)[-1])
    )
    played = st.simulate(belief, policy, truth={"demand.model": Both}, runs=20_000)
    assert played.expected_profit == pytest.approx(value(9), abs=4 * played.standard_error)
    assert abs(plan.expected_profit - value(9)) > 8 * played.standard_error


class Greedy(SeasonPolicy):
    """The price with the most revenue now"""

    name = "greedy"

    def decide(self, season, state):
        mean = season.demand.mean(state.period, state.prices[:, None], stock=state.stock, last_price=state.last_price)
        return state.prices[(state.prices[:, None] * np.minimum(mean, state.stock)).argmax(axis=0)]


class GreedyByRun(Greedy):
    uses_history = True


@pytest.mark.parametrize("curve", ["linear", Both])
def test_a_policy_may_ask_the_curve_about_its_state_with_or_without_history(curve):
    season = season_of(curve, stock=25)
    table, by_run = st.simulate(season, Greedy(), runs=2_000), st.solve(season, GreedyByRun(), runs=2_000)
    assert by_run.expected_profit == pytest.approx(table.expected_profit)
    assert by_run.expected_profit == pytest.approx(table.solution.expected_profit, abs=4 * by_run.standard_error)


def test_the_curve_gets_whole_arrays_of_what_it_declares():
    calls = []

    class Spy(Curve):
        name = "spy"
        uses_stock = True

        def rate(self, price, **state):
            calls.append((set(state), state["stock"].shape == price.shape, state["stock"].min() >= 1))
            state["stock"] += 1  # which must not reach the solver
            return 20 / price * np.log(state["stock"])

    solution = st.solve(st.Season(periods=12, prices=[1, 2, 3], stock=200, demand={"model": Spy}))
    assert calls == [({"stock"}, True, True)] * 4  # whatever the periods, prices and stock
    assert solution.value_at(0, 200) == pytest.approx(solution.expected_profit)


def test_sweeps_charts_and_pickles():
    season = season_of(Both, stock=12)
    solution = pickle.loads(pickle.dumps(st.solve(season)))
    assert solution.charts()[0].title == "Price by stock and time, at the likeliest last price"
    swept = st.sweep(season, "demand.display", [0.3, 0.6]).to_frame()["expected_profit"]
    assert solution.expected_profit == swept[0] != swept[1]


@pytest.mark.parametrize(
    "use",
    [
        lambda: st.solve(st.Replenish(periods=2, prices=[8], demand=DEMAND, shortage="lost", unit_cost=1)),
        lambda: st.solve(st.Allocation(stock=9, stores=[{"name": "a", "prices": [8, 6], "demand": DEMAND}])),
        lambda: st.fit(pl.DataFrame(SALES), curve=Display),
        lambda: season_of(Display, reviews="continuous"),
        lambda: season_of(Display).demand.mean(0, np.ones(2), last_price=3),
    ],
)
def test_whatever_cannot_give_the_state_refuses_the_curve(use):
    with pytest.raises(st.InputError, match='the curve "display" depends on the stock'):
        use()


@pytest.mark.parametrize(
    ("members", "fault"),
    [
        ({"rate": lambda self, price, stock: price}, 'takes "stock" in its rate, but does not set uses_stock'),
        ({"rate": lambda self, price, last_price: price}, "does not set uses_last_price"),
        ({"uses_stock": True, "rate": lambda self, price: price}, 'sets uses_stock, but its rate takes no "stock"'),
        ({"uses_stock": True, "rate": lambda self, price, stock: 30 - stock}, "at least 0"),
        ({"uses_stock": True, "rate": lambda self, price, stock: np.sqrt(stock - 2)}, "nan"),
        ({"uses_last_price": True, "rate": lambda self, price, last_price: np.outer(price, price)}, "shape"),
        ({"uses_stock": True, "rate": lambda self, price, stock: max(stock, 3)}, "failed with ValueError"),
        ({"uses_stock": True, "rate": lambda self, price, stock: stock / stock.max()}, "two rates"),
        ({"uses_last_price": True, "rate": lambda self, price, last_price: last_price.mean() / price}, "two rates"),
    ],
)
def test_a_curve_at_fault_is_named(members, fault):
    curve = type("Wrong", (Curve,), {"name": "wrong", "__module__": __name__, **members})
    with pytest.raises(st.PluginError, match=f'the curve "wrong".*{fault}'):
        st.solve(st.Season(periods=2, prices=[1, 2], stock=40, demand={"model": curve}))


class Sorted(Display):
    def rate(self, price, stock):
        return stock / stock.max() / price


class Snob(Reference):
    def rate(self, price, last_price):
        return np.where(last_price > 9, price, 1 / price)


def test_the_kit_tries_each_state():
    for curve in CURVES:
        testing.check_curve(curve(intercept=14, slope=0.9), [6, 8, 10])
    for curve, fault in [(Sorted, "on its own"), (Snob, "higher price")]:
        with pytest.raises(AssertionError, match=fault):
            testing.check_curve(curve(intercept=14, slope=0.9), [6, 8, 10])


def test_an_optional_argument_that_is_not_declared_keeps_its_default():
    curve = type("Own", (Curve,), {"name": "own", "__module__": __name__, "rate": lambda _, p, stock=3: stock + 0 * p})
    season = st.Season(periods=1, prices=[2], stock=40, demand={"model": curve})
    assert st.solve(season).expected_profit == pytest.approx(6)
