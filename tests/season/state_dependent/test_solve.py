"""Seasons whose curve depends on the stock or the last price, against brute force and the plain solver."""

from itertools import product

import numpy as np
import pytest

import sellthrough as st
from sellthrough.plugin.levels import gamma_levels
from sellthrough.season import SeasonPolicy
from sellthrough.season.solver.state_dependent import backward, step
from tests.season.problems import RULES
from tests.season.state_dependent.curves import CURVES, Both, Display, Reference, brute_force, season_of, small_keys
from tests.season.twins import obeys

SHORT = {"reviews": [0.0, 0.75, 1.25], "prices": [6.0, 8.0, 10.0], "stock": 7}


class Panic(SeasonPolicy):
    name = "panic"
    uses_last_price = False

    def decide(self, season, state):
        return np.where(state.stock > 3, state.prices[0], np.nan if state.review == 2 else state.prices[-1])


def figures(solution):
    """Its JSON, to compare with another but for rounding."""
    found = solution.to_dict().items()
    return {key: value if "{" in str(value) else pytest.approx(value, abs=1e-7) for key, value in found}


@pytest.mark.parametrize("seed", range(12))
def test_the_optimum_is_the_brute_forces(seed):
    rules = [rule for rule in RULES if np.random.default_rng([seed, *rule.encode()]).random() < 0.3]
    keys = small_keys(CURVES[seed % 3], seed, rules, **SHORT)
    solution, value = st.solve(st.Season(**keys)), brute_force(keys)
    assert solution.method == "exact"
    assert [solution.value_at(0, stock) for stock in range(8)] == pytest.approx(list(map(value, range(8))), abs=1e-8)
    assert solution.expected_profit == pytest.approx(value(7), rel=1e-9)


@pytest.mark.parametrize("curve", CURVES)
def test_later_values_and_the_table(curve):
    keys = small_keys(curve, 1, **SHORT, policy_table="states")
    solution, value = st.solve(st.Season(**keys)), brute_force(keys)
    assert solution.value_at(0.75, 5, last_price=10) == pytest.approx(value(5, (10.0,)))
    rows = solution.to_frame().filter(time=0.75).to_dicts()
    assert len(rows) == 7 * (3 if curve.uses_last_price else 1)
    for row in rows:
        assert row["value"] == pytest.approx(value(row["stock"], (row.get("last_price", 6.0),)))


@pytest.mark.parametrize(("curve", "rules"), [(Display, []), (Reference, ["current_price"]), (Both, ["markdown_only"])])
def test_calendars_are_the_best_of_all(curve, rules):
    keys = small_keys(curve, 4, rules, **SHORT)
    prices = {*keys["prices"], keys["rules"].get("current_price", 6.0)}
    worth = {
        calendar: brute_force(keys, lambda history, _, calendar=calendar: calendar[len(history)])(7)
        for calendar in product(prices, repeat=3)
        if all(obeys(keys["rules"], calendar[:end]) for end in (1, 2, 3))
        and {calendar[0], *keys["prices"]} >= set(calendar)
    }
    schedule, static = (st.solve(st.Season(**keys), policy) for policy in ("schedule", "static"))
    assert schedule.expected_profit == pytest.approx(worth[schedule.calendar]) == max(worth.values())
    assert static.expected_profit == pytest.approx(max(worth[(price,) * 3] for price in prices))
    assert schedule.value_at(0, 7) == pytest.approx(schedule.expected_profit)


def test_an_outside_policy_under_an_uncertain_level():
    keys = small_keys(Both, 2, **SHORT | {"stock": 5}, allow_exit=True, level_cv=0.4)

    def panic(history, stock):
        return 6.0 if stock > 3 else None if len(history) == 2 else 10.0

    wanted = sum(chance * brute_force(keys, panic, level)(5) for level, chance in zip(*gamma_levels(0.4), strict=True))
    assert st.solve(st.Season(**keys), Panic()).expected_profit == pytest.approx(wanted, rel=1e-9)


@pytest.mark.parametrize(
    ("policy", "keys"),
    [
        ("optimal", {"stock": None, "unit_cost": 4, "salvage": 1, "holding_cost": 0.2}),
        ("optimal", {"stock": 90, "salvage": 5, "holding_cost": 1, "arrival_pattern": [1, 0, 3]}),
        ("optimal", {"stock": 20, "rules": {"sell_through": 0.93, "current_price": 11}}),
        ("optimal", {"stock": 0}),
        ("fluid", {"rules": {"max_changes": 1}, "holding_cost": 0.3, "holding_on": "leftover"}),
        ("static", {"stock": None, "unit_cost": 4, "case_pack": 4}),
        ("schedule", {"stock": 15, "rules": {"sell_through": 0.95}}),
        *[
            ("optimal", {"stock": None, "unit_cost": 4, "demand": {"noise": noise, "seasonality": [1, 2, 1]}})
            for noise in ["geometric", "none", {"model": "normal", "sd": 3}, {"model": "empirical", "ratios": [0.5, 2]}]
        ],
    ],
)
def test_a_curve_that_ignores_what_it_declares_is_the_plain_curve(policy, keys):
    plain = figures(st.solve(season_of("linear", **keys), policy))
    unused = {"display": 0, "reference": 0, **keys.get("demand", {})}
    for curve in (Reference, Both):
        assert st.solve(season_of(curve, **keys | {"demand": unused}), policy).to_dict() == plain


class Window(Display):
    """Sells well only with about 150 on show"""

    def rate(self, price, stock):
        return np.maximum(0, self.intercept - self.slope * price) * (1 + 30 * np.exp(-(((stock - 150) / 20) ** 2)))


class Wall(Display):
    """Sells far more from 300 units on, though never that many"""

    def rate(self, price, stock):
        return np.maximum(0, self.intercept - self.slope * price) * np.where(stock < 300, 1, 8)


@pytest.mark.parametrize(("curve", "least"), [(Both, 20), (Reference, 10), (Window, 130), (Wall, 300)])
def test_no_order_beyond_the_bound_earns_more(curve, least):
    season = season_of(curve, stock=None, unit_cost=4, salvage=3, allow_exit=False, periods=2, prices=[7, 10])
    solution, wide = st.solve(season), st.solve(season.replace(stock=600))
    profits = [wide.value_at(0, order) - 4 * order for order in range(601)]
    assert (solution.order, solution.expected_profit) == (np.argmax(profits), pytest.approx(max(profits)))
    assert solution.order >= least


class Waves(Display):
    def rate(self, price, stock):
        return 5 + np.sin(stock)


@pytest.mark.parametrize(("curve", "display"), [(Display, 1), (Display, 40), (Waves, 0)])
def test_an_order_with_no_bound_needs_a_limit(curve, display):
    season = season_of(curve, stock=None, unit_cost=4, demand={"display": display})
    with pytest.raises(st.InputError, match=r'no known bound.*"display".*max_order'):
        st.solve(season)
    assert 0 < st.solve(season.replace(max_order=9)).order <= 9


@pytest.mark.parametrize("policy", ["optimal", "static", "schedule"])
def test_an_interval_of_prices_beats_a_ladder_in_it(policy):
    season = season_of(Both, stock=6, periods=2, prices={"min": 6, "max": 14, "tolerance": 1e-3})
    solution, ladder = st.solve(season, policy), st.solve(season.replace(prices=np.arange(6, 14.1, 0.25)), policy)
    assert solution.expected_profit == pytest.approx(ladder.expected_profit, rel=2e-3)
    assert (solution.method, solution.upper_bound) == ("approximate", None)


def test_small_blocks_and_more_threads_change_nothing(monkeypatch):
    season = season_of(Both, stock=20, holding_cost=0.1, arrival_pattern=[1, 2], rules={"max_changes": 1})
    whole = figures(st.solve(season, threads=1))
    for module, name in [(step, "_BLOCK"), (step, "WAVE"), (backward, "WAVE")]:
        monkeypatch.setattr(module, name, 1_000 if name == "_BLOCK" else 100)
    assert st.solve(season, threads=2).to_dict() == whole


def test_the_size_is_checked_first():
    for stock in (3 * 10**5, 10**12):
        with pytest.raises(st.TooLargeError, match='with the curve "both" needs'):
            st.solve(season_of(Both, stock=stock, periods=200, demand={"intercept": 500}), "optimal")
