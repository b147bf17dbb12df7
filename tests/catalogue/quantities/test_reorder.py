from datetime import timedelta
from itertools import product

import numpy as np
import polars as pl
import pytest
from scipy import stats

import sellthrough as st
from sellthrough.replenish import ReplenishPolicy
from tests.catalogue.quantities.known import MONDAY, codes, known_fit, shops, together, warehouse

TERMS = {"unit_cost": 11.0, "holding_cost": 1.0, "lead_time": 0}


def reorder(stock, settings=(), **options):
    return st.reorder(known_fit(), stock, settings=TERMS | dict(settings), **options)


def column(result, name="order"):
    return result.to_frame()[name].to_list()


def test_with_no_lead_time_it_is_a_newsvendor_without_tax():
    level = stats.poisson([4, 1, 4, 1]).ppf(0.9)
    assert column(reorder(shops(stock=[0, 0, 3, 9]))) == np.maximum(level - [0, 0, 3, 9], 0).tolist()
    taxed = reorder(shops(), {"vat": 0.6})
    assert column(taxed) == stats.poisson([4, 1, 4, 1]).ppf(0.6).tolist()
    assert taxed.order_value == 11 * sum(column(taxed))


def test_a_backlog_orders_up_to_a_quantile_counting_what_is_due_in_time():
    due = [MONDAY + timedelta(weeks=weeks) for weeks in (1, 3, 4, -3, 1)]
    orders = pl.DataFrame({"item": [*"AAAB", "Z"], "store": "big", "units": [2, 3, 50, 4, 7], "due_date": due})
    found = reorder(
        shops(stock=[-2, 0, 0, 0]), {"lead_time": 3, "shortage": "backlog", "shortage_cost": 9}, orders=orders
    )
    assert column(found)[::2] == (stats.poisson(16).ppf(0.9) - np.array([3, 4])).tolist()
    assert column(found, "on_order") == [55, 0, 4, 0]
    assert column(found, "due_date")[0] == str(due[1])
    assert "1 row" in codes(found)["orders_overdue"]
    assert "B at big" in codes(found)["orders_overdue"]
    assert "7 units" in codes(found)["orders_left_out"]
    assert "Z at big" in codes(found)["orders_left_out"]


def test_cover_and_the_week_in_which_it_runs_out():
    found = reorder(shops(stock=[10, 0, 400, 3], on_order=[0, 0, 0, 2]), {"lead_time": 2})
    assert column(found, "weeks_of_cover") == pytest.approx([2.5, 0, 100, 5])
    assert column(found, "runs_out") == [str(MONDAY + timedelta(weeks=w)) if w < 9 else None for w in (2, 0, 99, 5)]


@pytest.mark.parametrize(
    ("cells", "reason"),
    [
        ({"lead_time": None}, "the lead_time is missing"),
        ({"unit_cost": 21}, "the unit_cost is above the price"),
        ({"unit_cost": None}, "the unit_cost is missing"),
        ({"case_pack": 2.5}, "the case_pack is not a whole number"),
        ({"min_order": "ten"}, 'cannot read the min_order "ten"'),
        ({"service_level": "100%"}, "must be below 100%"),
        ({"shortage": "wait"}, '"wait" is none of'),
        ({"stock": -1}, "the stock is negative"),
    ],
)
def test_a_bad_row_is_skipped_with_its_reason(cells, reason):
    usual = TERMS | {"stock": 0}
    columns = usual | {name: [cell, *[usual.get(name)] * 3] for name, cell in cells.items()}
    rows = st.reorder(known_fit(), shops(**columns)).to_frame()
    assert (rows["action"].to_list(), rows["order"][0]) == (["skipped", *["order"] * 3], None)
    assert reason in rows["note"][0]


def test_packs_minimums_and_floors_come_from_usual_headers_and_exceptions():
    stock = shops().with_columns(
        **{"Pack size": pl.Series([6, 1, 1, 1]), "Service level": pl.Series([None, None, "99.9%", "99"])}
    )
    found = reorder(stock, {"except": [{"where": {"item": "A", "store": "small"}, "min_order": 3}]})
    assert column(found) == [6, 3, 11, 4]
    assert min(np.array(column(found, "fill_rate"))[2:] - [0.999, 0.99]) >= 0


@pytest.mark.parametrize("budget", [0, 25, 70, 140])
def test_a_budget_goes_to_the_units_that_return_most(budget):
    costs = np.array([5.0, 5, 14, 14])
    found, units = reorder(shops(unit_cost=costs), {"budget": budget}), np.arange(10)
    sold = [np.append(0, stats.poisson(mean).sf(units).cumsum()) for mean in (4, 1, 4, 1)]

    def profit(order):
        return sum((21 - cost) * own[q] - q for cost, own, q in zip(costs, sold, order, strict=True))

    best = max(profit(order) for order in product(units, repeat=4) if costs @ order <= budget)
    assert found.order_value <= budget
    assert profit(column(found)) >= 0.97 * best
    assert found.constraints[0]["cost"] == pytest.approx(
        profit(column(reorder(shops(unit_cost=costs)))) - profit(column(found))
    )


def test_floors_give_way_only_to_a_budget_that_cannot_pay_for_them():
    enough, short = (reorder(shops(), {"service_level": 0.8, "budget": budget}) for budget in (140, 60))
    assert min(column(enough, "fill_rate")) >= 0.8
    assert (enough.order_value, short.order_value) == (132, 55)
    assert "below_service_level" in codes(short)


def test_a_warehouse_orders_for_its_shops_together():
    found = reorder(together(shops(stock=[1, 1, 0, 500]), warehouse(["A", "B", "C"], [2, 0, 9])))
    assert column(found)[:5] == [0, 0, 0, 0, stats.poisson(5).ppf(0.9) - 4]
    assert column(found, "action")[6] == "skipped"
    assert found.problem(0) == found.problem(4)


def test_a_warehouses_terms_come_from_sound_rows_and_hold_for_its_shops():
    stock = together(
        shops(stock=[0, 0, -5, 0], shortage=["wait", None, "backlog", None]),
        warehouse(["A", "B"], 0, shortage=[None, "lost"]),
    )
    found = reorder(stock, {"lead_time": 1})
    assert column(found, "action") == ["skipped", "hold", "skipped", "hold", "order", "order"]
    assert "2 rows" in codes(found)["shops_skipped"]
    assert column(reorder(together(shops(), warehouse(["A"], 0, weeks_left=1)), {"lead_time": 3}))[4] == 0


def test_a_budget_out_of_reach_drops_only_its_own_rows_floors():
    found = reorder(shops(), {"service_level": 0.999, "except": [{"where": {"item": "A"}, "budget": 10}]})
    assert column(found) == [0, 0, 11, 5]


@pytest.mark.parametrize(("header", "cell"), [("Lead time (days)", 14), ("lead_days", 10), ("Lead time (months)", 0.4)])
def test_a_lead_time_in_other_units_is_turned_into_weeks(header, cell):
    found = reorder(shops(**{header: cell}))
    assert (found.problem(0).lead_time, header in codes(found)["lead_time_converted"]) == (2, True)


def test_a_planned_price_brings_its_demand_and_its_margin():
    orders = [column(st.reorder(known_fit(price), shops(), settings=TERMS))[0] for price in (16, 10)]
    assert orders == [stats.poisson(4 * 1.25**2.5).ppf(5 / 6), 0]


def test_a_line_that_ends_is_not_overbought():
    found = reorder(shops(weeks_left=[3, 2, 3, 30]), {"lead_time": 2, "holding_cost": 0.001})
    assert column(found)[:3] == [stats.poisson(4).ppf(9 / 20), 0, stats.poisson(4).ppf(9 / 20)]
    assert "after the sale ends" in column(found, "note")[1]


def test_repricing_discounts_a_glut_and_lets_a_price_come_back():
    stock = shops(stock=[5, 60, 5, 1], price=[20.0, 20, 12, 20], full_price=20.0, elasticity=2.5)
    found = reorder(stock, {"unit_cost": 12, "holding_cost": 0.3}, reprice=True)
    exact = st.solve(found.problem(1), "optimal").price
    assert exact < 20
    assert column(found, "price") == [20, pytest.approx(exact, abs=2), 20, 20]
    assert column(reorder(stock), "price") == [20, 20, 12, 20]


class Seven(ReplenishPolicy):
    """Top the position up to seven"""

    name = "seven"

    def decide(self, problem, state):
        return np.clip(7 - state.position, 0, state.capacity), state.prices[-1]


def test_a_plugin_policy_decides_and_its_orders_are_whole_packs():
    found = reorder(shops(stock=[0, 2, 9, 0], case_pack=[1, 1, 1, 4]), policy=Seven())
    assert (column(found), found.policy) == ([7, 5, 0, 8], "seven")
    assert column(found, "fill_rate")[0] == pytest.approx(stats.poisson(4).sf(np.arange(7)).sum() / 4)
    with pytest.raises(st.InputError, match='cannot allow for "budget"'):
        reorder(shops(), {"budget": 9}, policy=Seven())


def test_what_is_assumed_or_not_used_is_said():
    found = codes(st.reorder(known_fit(), shops(unit_cost=11, lead_time=1), settings={"price_by": "item"}))
    assert "0.5% of the unit_cost" in found["no_holding_cost"]
    assert '"price_by"' in found["settings_not_used"]


def test_real_sales_of_orange_juice(real_data):
    fit = st.fit(real_data / "orange-juice-sales.csv")
    series = fit.fitted.series.select("item", "store", price="reference_price", stock=pl.col("reference_units").round())
    rows = st.reorder(
        fit, series, settings={"lead_time": 2, "case_pack": 12, "unit_cost": 0.5 * series["price"].min()}
    ).to_frame()
    assert (rows["order"] % 12 == 0).all()
    assert 1 < (rows["order"] / rows["expected_units"]).median() < 4
    assert rows["fill_rate"].median() > 0.95
