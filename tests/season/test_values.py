"""The value of each state, and the exit sets."""

import numpy as np
import pytest
from scipy import special

import sellthrough as st
from sellthrough.base import limits
from sellthrough.base.results.charts import figure
from tests.reference import example
from tests.season.problems import small_season
from tests.season.twins import brute_force


@pytest.mark.parametrize("seed", range(4))
def test_a_state_is_worth_the_season_that_starts_there(seed):
    keys = small_season(seed, ["markdown_only", "max_changes"], reviews=[0, 1, 2], periods=[1, 1, 1])
    frame = st.solve(st.Season(**keys, policy_table="states")).to_frame()
    for (last_price, changes_left), rows in frame.filter(time=1).group_by("last_price", "changes_left"):
        rules = {"markdown_only": True, "current_price": last_price, "max_changes": changes_left}
        demand = keys["demand"] | {"intercept": keys["demand"]["intercept"][1:]}
        rest = keys | {"reviews": [0, 1], "periods": [1, 1], "rules": rules, "demand": demand}
        assert rows["stock"].to_list() == [*range(1, keys["stock"] + 1)]
        assert rows["value"].to_numpy() == pytest.approx(brute_force(rest, keys["stock"])[1:], rel=1e-9)


@pytest.mark.parametrize(
    ("policy", "overrides"),
    [
        ("optimal", ["rules.sell_through=0.97"]),
        ("optimal", ["level_cv=0.4"]),
        ("optimal", ["reviews=[0,2.5,7]"]),
        ("fluid", []),
        ("schedule", []),
        ("static", ["reviews=continuous", "demand.noise=poisson", "rules.min_hold=1", "arrival_pattern=[2,1]"]),
    ],
)
def test_the_table_opens_with_the_expected_profit_and_agrees_with_value_at(policy, overrides):
    solution = st.solve(example("season-clearance", "stock=40", "demand.scale=12000", *overrides), policy)
    frame = solution.to_frame()
    assert frame.filter(time=0)["value_to"][-1] == pytest.approx(solution.expected_profit, rel=1e-9)
    for row in frame.sample(3, seed=0).iter_rows(named=True):
        state = {key: row[key] for key in ("time", "last_price", "changes_left", "hold_left") if key in row}
        for end in ("from", "to"):
            assert solution.value_at(stock=row[f"stock_{end}"], **state) == row[f"value_{end}"]


@pytest.mark.kernel
def test_values_in_continuous_time_are_those_of_gallego_and_van_ryzin():
    solution, units = st.solve(example("season-continuous")), np.arange(6)
    wanted = np.log(((20 * 0.4 / np.e) ** units / special.factorial(units)).cumsum())
    assert [solution.value_at(0.6, stock) for stock in units] == pytest.approx(wanted, abs=1e-4)


@pytest.mark.kernel
def test_values_in_continuous_time_follow_rules_and_exits():
    overrides = ["holding_cost=2", "salvage=0.4", "prices.step=0.5", "rules.max_changes=1", "rules.current_price=2"]
    solution = st.solve(example("season-continuous", *overrides))
    assert solution.exit_probability > 0.1
    assert solution.value_at(0, 5) == pytest.approx(solution.expected_profit, rel=1e-4)
    with pytest.raises(st.InputError, match=r"the value at time 0\.5 depends on more: give last_price"):
        solution.value_at(0.5, 2)


def test_a_long_ladder_that_was_solved_is_not_refused_for_its_values(monkeypatch):
    solution = st.solve(example("season-fashion", "prices.step=1"))
    monkeypatch.setattr(limits, "MAX_WORK", 1e6)
    assert solution.value_at(0, solution.order) == pytest.approx(solution.expected_profit + 60 * solution.order)


def test_the_chart_of_exit_sets_has_a_bar_for_each():
    (chart,) = (chart for chart in st.solve(example("season-fashion")).charts() if "exit" in chart.title)
    bars = [(bar.get_center()[0], bar.get_y(), bar.get_height()) for bar in figure([chart]).axes[0].patches]
    assert np.array(bars) == pytest.approx(np.array([(6, 296.5, 74), (12, 63.5, 307)]))
    assert not any("exit" in chart.title for chart in st.solve(example("season-fashion"), "static").charts())
