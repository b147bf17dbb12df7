"""Past the limits of `optimal`, the default is the policy that earns the most."""

import math
import pickle

import pytest

import sellthrough as st
from sellthrough.plugin.registry import registry
from sellthrough_plugins import PROBLEMS
from tests.allocation.chains import large_chain
from tests.reference import example, small

BACKLOG = example("replenish-small", "shortage=backlog", "shortage_cost=3", "lead_time=3")
TWICE = BACKLOG.replace({"demand.seasonality": [0.6, 0.8, 1.5, 1.6, 0.9, 0.5] * 2}, periods=12)
TOO_LARGE = {
    "projected": TWICE,
    "fixed-price": TWICE.replace({"rules.markdown_only": True, "rules.current_price": 12}),
    "shadow-price": large_chain(6, 3, size=6),
    "resolve": example("lineup-logit-stocked", "arrivals=500", *(f"products.{at}.stock=130" for at in range(3))),
}


@pytest.mark.parametrize("winner", TOO_LARGE)
def test_no_policy_that_fits_beats_the_default(winner):
    solution, compared = st.solve(TOO_LARGE[winner], runs=400), st.compare(TOO_LARGE[winner], runs=400)
    assert solution.policy == compared.solutions[0].policy == winner
    assert solution.expected_profit == compared.solutions[0].expected_profit
    assert solution.upper_bound == compared.upper_bound
    assert solution.notes[-1] == f'"optimal" is past the limits, so "{winner}" was used.'


RANDOM_LEAD = {"values": [1, 2], "probabilities": [0.7, 0.3]}
UNSUPPORTED = {
    '"service_level"': example("replenish-small", "service_level=0.9"),
    '"case_pack" with a backlog': BACKLOG.replace(lead_time=0, case_pack=6),
    '"service_level" or "min_order" with a backlog': BACKLOG.replace(lead_time=0, min_order=6, service_level=0.9),
    'a "pipeline" that is due as late as a new order': example("replenish-small", "lead_time=1", "pipeline=[7]"),
    'a random "lead_time" with more than one price': BACKLOG.replace(lead_time=RANDOM_LEAD),
    '"case_pack"': large_chain(2, 2, stock=20).replace({"stores.0.case_pack": 4}),
    '"min_display"': large_chain(2, 2, stock=20).replace({"stores.1.min_display": 4}),
}


@pytest.mark.parametrize("cause", UNSUPPORTED)
def test_a_key_that_rules_out_the_optimum_is_named(cause):
    solution = st.solve(UNSUPPORTED[cause], runs=20)
    assert solution.notes[-1] == f'"optimal" cannot allow for {cause}, so "{solution.policy}" was used.'
    with pytest.raises(st.TooLargeError) as refusal:
        st.solve(UNSUPPORTED[cause], "optimal")
    assert f"cannot allow for {cause}. Use the policy" in str(pickle.loads(pickle.dumps(refusal.value)))


def test_an_optimum_that_is_planned_for_the_mean_level_gives_way_only_to_a_better_policy():
    rushed = example("replenish-small", "level_cv=0.8", "shortage=emergency", "shortage_cost=40")
    solution = st.solve(rushed, runs=400)
    assert solution.policy == "projected"
    assert solution.expected_profit > st.solve(rushed, "optimal", runs=400).expected_profit + 50
    assert solution.to_dict()["notices"][-1]["code"] == "policy_earns_more"
    mild = st.solve(example("replenish-small", "level_cv=0.1"), runs=400)
    assert (mild.policy, mild.notes) == ("optimal", ())


@pytest.mark.parametrize(("noise", "method"), [("poisson", "exact"), ("geometric", "simulated")])
def test_a_season_with_an_uncertain_level_learns_it(noise, method):
    demand = {"model": "linear", "intercept": 12, "slope": 1, "noise": noise}
    season = st.Season(periods=3, stock=9, prices=[4, 6, 8, 10], salvage=1, demand=demand, level_cv=0.8)
    solution = st.solve(season)
    assert (solution.policy, solution.method) == ("learning", method)
    assert solution.expected_profit > st.solve(season, "fluid").expected_profit


def test_a_season_too_large_to_learn_is_planned_on_the_mean_level():
    demand = {"model": "linear", "intercept": 12, "slope": 1}
    solution = st.solve(st.Season(periods=1, stock=20_001, prices=[6], demand=demand, level_cv=0.1), runs=20)
    assert solution.notes[-1] == '"learning" is past the limits, so "optimal" was used.'


@pytest.mark.parametrize("kind", sorted(set(PROBLEMS) - {"promotion"}))  # whose policies share one limit
def test_every_built_in_policy_is_tried(kind):
    built_in = {name for name, entry in registry.of_kind(f"{kind} policy").items() if entry.package == "sellthrough"}
    assert set(small(kind).default_policies) == built_in - {"thompson"}  # which could lead `learning` only by luck


def test_a_season_too_large_for_continuous_review_gets_a_calendar():
    season = example("season-continuous", "stock=300", "demand.arrivals=3e8", "prices=[0.5,15]")
    solution = st.solve(season)
    assert solution.notes[-1] == '"optimal" is past the limits, so "schedule" was used.'
    assert solution.expected_profit == pytest.approx(15 * 3e8 * math.exp(-15))  # the stock never runs out


def test_a_bound_on_single_prices_is_not_put_on_a_calendar_that_beats_it():
    demand = "demand.arrivals=3e8", "demand.mean_reservation=[1,0.5]"
    season = example("season-continuous", "stock=300", "periods=2", "prices={min=0.5,max=15}", *demand)
    solution = st.solve(season)
    assert (solution.policy, solution.upper_bound) == ("schedule", None)
    assert solution.expected_profit > st.solve(season, "static").upper_bound


def test_a_fault_that_stops_every_policy_is_reported():
    with pytest.raises(st.InputError, match="profit is unbounded"):
        st.solve(TWICE.replace(shortage="lost", lead_time=5, salvage=20))
