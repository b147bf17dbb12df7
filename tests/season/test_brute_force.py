from itertools import combinations, product

import numpy as np
import pytest

import sellthrough as st
from tests.season.problems import RULES, small_season
from tests.season.twins import brute_force, obeys

EVERY_COMBINATION = list(enumerate(rules for count in range(8) for rules in combinations(RULES, count)))


def calendars(keys):
    rules = keys["rules"]
    for calendar in product({*keys["prices"], rules.get("current_price", 6.0)}, repeat=4):
        before = [rules.get("current_price"), *calendar]
        on_ladder = all(price in keys["prices"] or price == last for last, price in zip(before, calendar, strict=False))
        if on_ladder and all(obeys(rules, calendar[: review + 1]) for review in range(4)):
            yield calendar


@pytest.mark.parametrize(("seed", "rules"), EVERY_COMBINATION)
def test_every_combination_of_rules(seed, rules):
    keys = small_season(seed, rules)
    played = st.simulate(st.Season(**keys), runs=2_000, seed=seed, threads=1)
    exact = played.solution.expected_profit
    assert exact == pytest.approx(brute_force(keys, keys["stock"])[-1], rel=1e-9)
    assert abs(played.expected_profit - exact) <= 4.5 * played.standard_error + 1e-9


@pytest.mark.parametrize(("seed", "rules"), EVERY_COMBINATION)
def test_sell_through_is_the_best_policy_under_the_smallest_penalty_that_reaches_it(seed, rules):
    keys = small_season(seed, rules, stock=12)
    season = st.Season(**keys)
    free, most = st.solve(season), st.solve(season.replace(salvage=-1e6)).sell_through
    target = (free.sell_through + most) / 2
    found = st.solve(season.replace({"rules.sell_through": target}), "optimal")
    assert found.sell_through >= target - 1e-9
    if seed in (11, 44, 47):  # where the penalty misses a better policy
        default = st.solve(found.problem)
        assert default.sell_through >= target - 1e-9
        assert found.expected_profit < default.expected_profit <= default.upper_bound == found.upper_bound
    if found.method == "exact":
        assert found.expected_profit == free.expected_profit
        return
    # The bound is the penalised optimum less the penalty on the allowed leftover, which gives the penalty away.
    allowed = 12 * (1 - target)
    penalty = (found.upper_bound - found.expected_profit) / (allowed - found.expected_leftover)
    penalised = brute_force(keys | {"salvage": keys["salvage"] - penalty}, 12)[-1]
    assert found.expected_profit - penalty * found.expected_leftover == pytest.approx(penalised, rel=1e-6, abs=1e-6)
    assert st.solve(season.replace(salvage=keys["salvage"] - 0.99 * penalty)).sell_through < target
    assert found.expected_profit <= found.upper_bound <= free.expected_profit + 1e-9


@pytest.mark.parametrize("seed", range(30))
def test_no_order_beats_the_chosen_one(seed):
    random = np.random.default_rng(seed)
    breaks = [
        {"from": 0, "cost": 5.0},
        {"from": int(random.integers(2, 45)), "cost": float(random.choice([3.1, 4, 6]))},
    ]
    limits = {
        "order_cost": float(random.choice([0, 6])),
        "case_pack": int(random.choice([1, 1, 7])),
        "min_order": int(random.choice([0, 0, 20])),
        "max_order": int(random.choice([25, 150])),
    }
    keys = small_season(seed, RULES[1 : seed % 3 + 1], stock=None, unit_cost=breaks, **limits)
    values = brute_force(keys, 150)
    profits = {0: 0.0} | {
        x: values[x] - limits["order_cost"] - x * breaks[x >= breaks[1]["from"]]["cost"]
        for x in range(max(1, limits["min_order"]), limits["max_order"] + 1)
        if x % limits["case_pack"] == 0
    }
    solution = st.solve(st.Season(**keys))
    assert solution.order == max(profits, key=profits.get)
    assert solution.expected_profit == pytest.approx(max(profits.values()), rel=1e-9)


@pytest.mark.parametrize(("seed", "rules"), EVERY_COMBINATION[::12])
def test_static_and_schedule_are_the_best_calendars(seed, rules):
    keys = small_season(seed, rules)
    worth = {calendar: brute_force(keys, keys["stock"], calendar=calendar)[-1] for calendar in calendars(keys)}
    season = st.Season(**keys)
    assert st.solve(season, "schedule").expected_profit == pytest.approx(max(worth.values()), rel=1e-9)
    constant = max(value for calendar, value in worth.items() if len(set(calendar)) == 1)
    assert st.solve(season, "static").expected_profit == pytest.approx(constant, rel=1e-9)
    worst = min(worth, key=worth.get)
    assert st.solve(season, {"name": "schedule", "prices": worst}).expected_profit == pytest.approx(worth[worst])


@pytest.mark.parametrize(("seed", "rules"), EVERY_COMBINATION[::8])
def test_leftover_is_the_slope_of_profit_in_salvage(seed, rules):
    season = st.Season(**small_season(seed, rules))
    solution, nudged = st.solve(season), st.solve(season.replace(salvage=season.salvage - 1e-6))
    assert solution.expected_leftover == pytest.approx(
        (solution.expected_profit - nudged.expected_profit) / 1e-6, abs=1e-4
    )
