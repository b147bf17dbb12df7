"""What a user sees: words, tables, files and errors."""

import json
import math
import pickle
import re

import pytest
from hypothesis import given, settings

import sellthrough as st
from sellthrough.examples import FOLDER
from sellthrough.replenish.solver import backward
from tests.reference import example
from tests.replenish.twins import problems

SMALL = FOLDER / "replenish-small.toml"


def test_the_rule_in_words(command):
    out = command("solve", FOLDER / "replenish-dress.toml").out
    assert out.startswith("Order up to 205 and charge 40.00.\nAverage profit: 925.55.")
    assert "below 205 units, order up to 205. Charge 40.00; above 513 units, discount as follows." in out
    assert "at 6 units or fewer, order up to 40." in str(st.solve(example("replenish-order-cost")))
    assert "but 9 at most" in str(st.solve(example("replenish-small", "capacity=9", "prices=[12]")))


def test_every_command(command, tmp_path):
    assert command("solve", SMALL, "--report", "page.html", "--out", "rule.csv").status == 0
    assert (tmp_path / "page.html").read_text().count("<svg") == 4
    assert (tmp_path / "rule.csv").read_text("utf-8-sig").startswith("period,stock_from,stock_to,order_up_to,price")
    compared = json.loads(command("compare", SMALL, "--json", "--runs", 200).out)
    assert [row["policy"] for row in compared["policies"]] == ["optimal", "fixed-price", "projected"]
    assert all("backlog" in row["reason"] for row in compared["skipped"])
    swept = json.loads(command("sweep", SMALL, "lead_time=0,1,2", "--json").out)["results"]
    assert swept[0]["expected_profit"] > swept[1]["expected_profit"] > swept[2]["expected_profit"]
    played = json.loads(command("simulate", FOLDER / "replenish-order-cost.toml", "--json", "--runs", 50).out)
    assert played["average_profit"] == pytest.approx(114.98, abs=0.5)


@settings(max_examples=30)
@given(problems())
def test_the_table_is_the_rule(problem):
    solution = pickle.loads(pickle.dumps(st.solve(problem)))
    assert str(solution).startswith("Order")
    json.dumps(solution.to_dict(), allow_nan=False)
    frame = solution.to_frame()
    for row in frame.sample(min(frame.height, 8), seed=0).iter_rows(named=True):
        due = row.get("pipeline", 0)
        state = {"last_price": row.get("last_price"), "pipeline": [due] * (problem.lead_time == 2)}
        for stock in (row["stock_from"], row["stock_to"]):
            order = row.get("order") or (0 if row["order_up_to"] is None else row["order_up_to"] - stock - due)
            assert solution.order_at(row["period"], stock, **state) == order
            assert solution.price_at(row["period"], stock, **state) == row["price"]


def test_asking_about_more_stock_than_was_solved_for():
    solution = st.solve(example("replenish-small", "salvage=0"))
    assert solution.price_at(1, 900) == st.solve(example("replenish-small", "salvage=0", "stock=900")).price
    for arguments in [(0, 5), (7, 5), (1, -1), (1, 2.5)]:
        with pytest.raises(st.InputError):
            solution.price_at(*arguments)


def test_no_order_is_null():
    answer = st.solve(example("replenish-small", "order_periods=[2]")).to_dict()
    assert (answer["order_up_to"], answer["reorder_point"], answer["order"]) == (None, None, 0)
    assert [row["order_up_to"] is not None for row in answer["by_period"]] == [False, True, False, False, False, False]
    assert "no order could arrive" in str(st.solve(example("replenish-small", "lead_time=6")))


def test_where_salvage_repays_any_order_there_is_no_reorder_point():
    problem = example("replenish-small", "capacity=20", "salvage=9")
    solution = st.solve(problem)
    assert (solution.order, solution.reorder_point) == (20, None)
    assert set(solution.to_frame()["order"]) == {20}
    assert solution.price_at(1, 150) == st.solve(problem.replace(stock=150)).price


def test_no_demand_holds_the_stock_for_ever():
    assert st.solve(example("replenish-order-cost", "demand.rates=[0]", "stock=5")).average_profit == -5


@pytest.mark.parametrize("lead_time", [0, 1, 2])
@pytest.mark.parametrize("order_cost", [0, 10])
@pytest.mark.parametrize("owed", [0, 3])
def test_with_no_demand_just_the_backlog_is_ordered(lead_time, order_cost, owed):
    demand, costs = {"model": "linear", "intercept": 0, "slope": 1}, {"unit_cost": 2.3, "holding_cost": 0.7}
    keys = {"lead_time": lead_time, "order_cost": order_cost, "stock": -owed, "shortage_cost": 3, **costs}
    averaged = st.Replenish(periods="infinite", prices=[5, 10], shortage="backlog", demand=demand, **keys)
    solution, discounted = st.solve(averaged), st.solve(averaged.replace(discount=0.9))
    assert (solution.order, discounted.order, solution.average_profit) == (owed, owed, pytest.approx(0))
    waiting = sum(3 * 0.9**period for period in range(lead_time))
    assert discounted.expected_profit == pytest.approx(-owed * (2.3 + waiting) - order_cost * bool(owed))


def test_a_horizon_that_has_not_converged_says_so(monkeypatch):
    monkeypatch.setattr(backward, "MOST_STEPS", 5)
    solution = st.solve(example("replenish-order-cost"))
    assert (solution.converged, solution.method) == (False, "approximate")
    assert "did not converge" in str(solution)
    assert abs(solution.average_profit - 114.978445) <= solution.error_bound


@pytest.mark.parametrize(
    ("name", "overrides", "complaint"),
    [
        ("small", ["discount=1.01"], '"discount" must be at most 1'),
        ("small", ["salvage=6"], "profit is unbounded"),
        ("small", ["salvage=5", "holding_cost=0"], "the order is unbounded"),
        ("small", ["stock=-1"], '"stock" must be at least 0'),
        ("small", ["periods=1e8"], '"periods" must be a whole number'),
        ("small", ["periods=infinite"], '"demand.seasonality" cannot go by period'),
        ("small", ["unit_cost=[1,2]"], '"unit_cost" lists 2 for 6 periods'),
        ("small", ["order_periods=[7]"], '"order_periods" must be periods from 1 to 6'),
        ("small", ["shortage=backlog"], '"shortage_cost" is missing'),
        ("small", ["lead_time=5", "policy=optimal"], "the limit for an exact answer is 4"),
        ("small", ["service_level=0.9", "policy=optimal"], 'cannot allow for "service_level"'),
        ("small", ["pipeline=[1,1,1,1,1,1]"], "due in period 7, after the last"),
        ("small", ["case_pack=6", "capacity=5"], '"capacity" is below 6'),
        ("dress", ["level_cv=0.2"], '"level_cv" needs a count of periods'),
        ("small", ["policy=held-price"], 'needs shortage = "backlog"'),
        ("small", ["demand.intercept=1e14"], "larger units"),
        ("small", ["stock=1e12", "policy=optimal"], "larger units"),
        ("dress", ["capacity=40"], "could never be cleared"),
        ("dress", ["capacity=50", "rules={markdown_only=true,current_price=40}"], "could never be cleared"),
        ("dress", ["holding_cost=0"], "the order is unbounded"),
        ("dress", ["shortage_cost=0"], "never fill the backlog"),
        ("dress", ["order_periods=[1]"], '"order_periods" needs a count of periods'),
        ("dress", ["order_cost=1e15"], "limit"),
    ],
)
def test_bad_input_gets_one_clear_line(command, name, overrides, complaint):
    sets = [word for override in overrides for word in ("--set", override)]
    status, out, err = command("solve", FOLDER / f"replenish-{name}.toml", *sets)
    assert (status, out) == (2, "")
    assert complaint in err


OWED = ("shortage=backlog", "shortage_cost=3")


@pytest.mark.parametrize(
    "keys",
    [
        ("case_pack=6",),
        ("case_pack=6", "capacity=12"),
        ("case_pack=4", "lead_time=2", "pipeline=[7]", *OWED),
        ("case_pack=6", "min_order=20"),
        ("lead_time=3", "pipeline=[7,4]", *OWED),
    ],
    ids=" ".join,
)
def test_the_printed_rule_gives_the_policy_s_orders(keys):
    problem = example("replenish-small", "prices=[12]", "stock=2", *keys)
    solution, pack = st.solve(problem, runs=20), problem.case_pack
    rule = solution.summary().details[1]
    assert ("counting what is on order as stock" in rule) == bool(problem.pipeline)
    assert (f"round the order up to whole cases of {pack}" in rule) == (pack > 1)
    point, target = re.search(r"(?:at (-?\d+) units? or fewer|below \d+ units), order up to (\d+)", rule).groups()
    most = problem.capacity[0] if problem.capacity else math.inf
    for stock in range(40):
        position = stock + sum(problem.pipeline)
        order = min(math.ceil((int(target) - position) / pack) * pack, most) * (position <= int(point or target))
        assert solution.order_at(1, stock, pipeline=problem.pipeline) == order


@pytest.mark.parametrize(("shortage", "level", "order"), [((), 27, 17), (OWED, 28, 18)])
def test_a_rule_for_an_empty_pipeline_says_so(shortage, level, order):
    said = str(st.solve(example("replenish-small", "lead_time=2", "pipeline=[7]", "stock=3", *shortage)))
    assert said.startswith(f"Order up to {level} in stock and on order (buy {order} units) and charge 14.00.")
    assert "In period 1, if nothing is on order: " in said
    assert "By period, with order_up_to and price for no stock and nothing on order" in said
    assert "Today's order and price allow for the 7 units on order" in said


@pytest.mark.parametrize("keys", [("service_level=0.9",), ("case_pack=6",), ("case_pack=6", "order_cost=15")])
def test_orders_that_keep_to_no_level_still_count_the_pipeline_as_stock(keys):
    solution = st.solve(example("replenish-small", "prices=[12]", "lead_time=3", *OWED, *keys), runs=20)
    rule = solution.summary().details[1]
    assert "counting what is on order as stock" in rule
    assert "depends on the stock" in rule
    assert (solution.order_at(1, range(40), pipeline=[7, 4]) == solution.order_at(1, range(11, 51))).all()


def test_an_order_of_cases_is_given_in_cases():
    assert str(st.solve(example("replenish-small", "case_pack=6"))).startswith("Order 2 cases of 6 (12 units) and")


@pytest.mark.parametrize(("capacity", "is_warned"), [(5, True), (50, False)])
def test_a_service_level_that_is_missed_is_warned_of(capacity, is_warned):
    demand = {"model": "linear", "intercept": 11, "slope": 1, "noise": "none"}
    keys = {"periods": 4, "prices": [1], "holding_cost": 0.1, "shortage": "lost", "demand": demand}
    found = st.solve(st.Replenish(**keys, service_level=0.95, capacity=capacity))
    assert ("the fill rate, 50.0%, is below the service_level of 95.0%" in str(found)) == is_warned
    assert len(found.warnings) == is_warned
