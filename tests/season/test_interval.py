"""Prices from a whole interval."""

import pickle

import numpy as np
import pytest
from scipy import optimize, special, stats

import sellthrough as st
from sellthrough.base import limits
from sellthrough.season import SeasonPolicy
from sellthrough.season.interval import single_price
from sellthrough.season.timeline import spans
from tests.reference import example
from tests.season.problems import small_season
from tests.season.twins import brute_force

WIDE = {"min": 1, "max": 12}
ONE_PERIOD = {"periods": 1, "stock": 5, "demand": {"model": "exponential", "arrivals": 20, "mean_reservation": 1}}


def best_of_one_period():
    def loss(price):
        return -price * stats.poisson.sf(np.arange(5), 20 * np.exp(-price)).sum()

    found = optimize.minimize_scalar(loss, bounds=(0.5, 6), options={"xatol": 1e-9})
    return found.x, -found.fun


@pytest.mark.parametrize("top", [6, 1e5])
def test_each_policy_finds_the_best_price_of_one_period(top):
    season, (price, profit) = st.Season(**ONE_PERIOD, prices={"min": 0, "max": top}), best_of_one_period()
    static, optimal, schedule = (st.solve(season, policy) for policy in ("static", "optimal", "schedule"))
    assert static.expected_profit - 1e-12 <= profit <= static.upper_bound <= static.expected_profit * (1 + 1e-6)
    assert -1e-12 <= profit - optimal.expected_profit <= optimal.error_estimate <= 1e-5 * profit
    assert [static.price, optimal.price, schedule.price] == pytest.approx([price] * 3, abs=0.005)
    assert (optimal.method, optimal.upper_bound, optimal.problem) == ("approximate", None, season)


@pytest.mark.parametrize("seed", range(4))
def test_the_bound_on_a_cell_covers_every_price_in_it(seed):
    # Much stock and dear holding make prices below the salvage worth charging.
    keys = small_season(seed, prices=WIDE, salvage=5, stock=[6, 25][seed % 2], holding_cost=[0.3, 4, 2])
    season, edges = st.Season(**keys), np.array([[1, 3, 4.5, 7, 12.0]])
    profits, bounds = single_price._Cells(season, spans(season), keys["stock"]).value(edges)
    inside = np.linspace(edges[0, :-1], edges[0, 1:], 3)
    wanted = np.vectorize(lambda price: brute_force(keys, keys["stock"], calendar=[price] * 4)[-1])(inside)
    assert profits[0, :-1] == pytest.approx(wanted[0], rel=1e-9)
    assert (wanted <= bounds + 1e-9).all()


@pytest.mark.parametrize(
    "changes",
    [
        {
            "stock": None,
            "unit_cost": 4,
            "order_cost": [{"from": 0, "cost": 9}, {"from": 14, "cost": 2}],
            "case_pack": 2,
        },
        {"stock": None, "unit_cost": 50},
        {"stock": 25, "salvage": 6, "holding_cost": 5},
        {"rules.sell_through": 0.97},
        {"rules.current_price": 6.3, "rules.markdown_only": True},
        {"rules.current_price": 11.5, "rules.max_step": 0.1},
        {"rules.current_price": 7.5, "rules.min_step": 0.3},
        {"rules.current_price": 13, "rules.hold_first": 1},
        {"reviews": None, "demand.noise": {"model": "lognormal", "cv": 0.5}},
        {"reviews": "continuous", "demand.noise": "poisson", "arrival_pattern": [1, 3]},
    ],
)
def test_no_single_price_beats_the_bound_of_static(changes):
    season = st.Season(**small_season(2, prices=WIDE | {"tolerance": 1e-4})).replace(changes)
    found, dense = st.solve(season, "static"), st.solve(season.replace(prices=WIDE | {"step": 0.05}), "static")
    assert dense.expected_profit <= found.upper_bound + 1e-9
    assert 0 <= found.upper_bound - found.expected_profit <= 1e-4 * abs(found.expected_profit)
    alone = [found.price] if 1 <= found.price <= 12 else [1]
    assert st.solve(season.replace(prices=alone), "static").expected_profit == pytest.approx(found.expected_profit)


def test_a_bound_cut_short_by_the_limits_still_holds(monkeypatch):
    monkeypatch.setattr(limits, "MAX_WORK", 2e5)
    found, (_, profit) = st.solve(st.Season(**ONE_PERIOD, prices=WIDE), "static"), best_of_one_period()
    assert found.upper_bound > profit * (1 + 1e-4)
    assert found.expected_profit == pytest.approx(profit, rel=1e-6)
    assert [note.code.key for note in found.notes] == ["bound_not_closed"]


def test_static_claims_no_bound_where_demand_rises_however_briefly():
    demand = {"model": "table", "prices": [1, 5, 5.00001, 5.00002, 12], "rates": [9, 5, 5.0001, 4.999, 0]}
    found = st.solve(st.Season(periods=1, stock=5, prices=WIDE | {"tolerance": 1e-3}, demand=demand), "static")
    assert found.upper_bound is None
    assert found.error_estimate <= 1e-3 * found.expected_profit


@pytest.mark.kernel
def test_continuous_review_reaches_the_closed_form_of_gallego_and_van_ryzin():
    found = st.solve(example("season-continuous", "prices={min=0.5,max=6,tolerance=1e-4}"))
    exact = np.log(((20 / np.e) ** np.arange(6) / special.factorial(np.arange(6))).sum())
    assert 0 <= exact - found.expected_profit <= found.error_estimate <= 1e-4 * exact


@pytest.mark.parametrize(
    "changes",
    [
        {"stock": None, "unit_cost": 4},
        {"level_cv": 0.3},
        {"rules.markdown_only": True, "rules.max_changes": 1, "rules.current_price": 9.1},
        {"rules.max_step": 0.1, "rules.current_price": 11.5},
        {"rules.sell_through": 0.9, "reviews": None},
    ],
)
def test_optimal_is_within_its_estimate_of_a_finer_ladder(changes):
    season = st.Season(**small_season(2, prices=WIDE | {"tolerance": 3e-3})).replace(changes)
    found, dense = st.solve(season), st.solve(season.replace(prices=WIDE | {"step": 0.05}))
    assert found.upper_bound is None
    assert dense.expected_profit - found.expected_profit <= found.error_estimate <= 3e-3 * found.expected_profit


def test_compare_plays_every_policy_and_does_not_measure_them_against_the_bound_of_static():
    class Highest(SeasonPolicy):
        name = "highest"

        def decide(self, season, state):
            return state.prices[-1]

    season = st.Season(**small_season(2, prices=WIDE | {"tolerance": 1e-3}))
    compared = st.compare(season, ["optimal", "static", "schedule", "fluid", Highest()], runs=2_000)
    found = {solution.policy: solution for solution in compared.solutions}
    assert found["optimal"].expected_profit > found["schedule"].expected_profit > found["static"].upper_bound
    assert (compared.upper_bound, found["highest"].price) == (None, 12)
    assert "No single price can earn more than" in repr(found["static"])
    for row in compared.to_dict()["policies"]:
        assert abs(row["simulated_profit"] - row["expected_profit"]) < 4.5 * row["standard_error"]


def test_a_calendar_may_hold_any_price_of_the_interval():
    keys, calendar = small_season(3, prices=WIDE), [11.37, 9.02, 9.02, np.pi]
    found = st.solve(st.Season(**keys), {"name": "schedule", "prices": calendar})
    assert found.expected_profit == pytest.approx(brute_force(keys, keys["stock"], calendar=calendar)[-1], rel=1e-9)


def test_an_interval_survives_pickling():
    season = st.Season(**ONE_PERIOD, prices=WIDE | {"tolerance": 0.01})
    assert st.solve(pickle.loads(pickle.dumps(season))).to_dict() == st.solve(season).to_dict()


@pytest.mark.parametrize(
    ("name", "overrides", "words"),
    [
        ("season-fashion", "prices={min=9,max=3}", '"prices.max" must be at least min'),
        ("season-fashion", "prices={min=9}", '"prices.max" is missing'),
        ("season-fashion", "prices={min=3,max=9,stp=1}", 'Did you mean "step"'),
        ("season-fashion", "prices={min=3,max=9,tolerance=0}", '"prices.tolerance" must be at least'),
        ("season-fashion", "prices={min=3,max=9} rules.max_step=0.001", '"rules.max_step" leaves too few changes'),
        ("season-fashion", "prices={min=3,max=9} policy={name='schedule',prices=[9,4,2]}", "2 at time 12 is not among"),
        ("replenish-small", "prices={min=3,max=9}", '"prices.step" is missing'),
        ("substitutes-small", "products.0.prices={min=3,max=9}", '"products.0.prices.step" is missing'),
    ],
)
def test_bad_input_names_its_cause(name, overrides, words):
    with pytest.raises(st.InputError, match=words):
        st.solve(example(name, *overrides.split()))
