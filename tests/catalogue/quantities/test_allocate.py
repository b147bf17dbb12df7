from datetime import timedelta

import numpy as np
import polars as pl
import pytest

import sellthrough as st
from sellthrough.allocation import AllocationPolicy
from tests.catalogue.quantities.known import MONDAY, codes, known_fit, shops, together, warehouse


def allocate(stock, settings=(), **options):
    return st.allocate(known_fit(), stock, settings={"weeks_left": 4, "salvage": 2} | dict(settings), **options)


def test_it_ships_what_the_exact_optimum_does_to_a_unit_and_says_what_that_is_worth():
    found = allocate(together(shops(stock=[1, 0, 0, 5]), warehouse(["A", "B"], [18, 6])), {"holding_cost": 0.1})
    rows, exact = found.to_frame(), [st.solve(found.problem(row), "optimal") for row in (0, 5)]
    assert rows["ship"].to_list()[:2] == pytest.approx(exact[0].shipments, abs=2)
    assert rows["stock_after"].sum() == rows["stock"].sum()
    best = sum(solution.expected_profit for solution in exact)
    assert found.expected_profit == pytest.approx(best, rel=0.015)
    assert found.upper_bound >= best
    assert found.gain > 0


def test_units_that_are_still_due_are_counted_but_never_shipped():
    stock, soon = together(shops(), warehouse(["A", "B"], [3.9, 50])), MONDAY + timedelta(weeks=1)
    orders = pl.DataFrame({"item": ["A", "B"], "store": ["DC", "big"], "units": [40, 30], "due_date": [soon, MONDAY]})
    rows = allocate(stock, orders=orders).to_frame()
    assert rows["ship"].to_list()[:3] == [3, 0, 0]
    assert rows["on_order"].to_list() == [0, 0, 30, 0, 40, 0]


def test_packs_displays_and_capacities():
    stock = shops(case_pack=[None, None, 1, 1], min_display=[0, 0, 0, 9], capacity=[None, None, 3, None])
    found = allocate(together(stock, warehouse(["A", "B"], [14, 40], case_pack=6)))
    assert found.to_frame()["ship"].to_list()[:4] in ([6, 0, 3, 9], [12, 0, 3, 9])
    short = allocate(together(stock, warehouse(["B"], [4])))
    assert (short.to_frame()["ship"][3], "B at small" in codes(short)["below_min_display"]) == (4, True)


def test_transfers_pay_for_themselves_and_need_no_warehouse():
    stock = shops(stock=[0, 20, 16, 4])
    found = allocate(stock, {"transfer_cost": 2})
    (move,) = found.to_dict()["transfers"]
    assert (move["item"], move["from_store"], move["to_store"]) == ("A", "small", "big")
    assert found.to_frame()["transfer"].to_list() == [move["units"], -move["units"], 0, 0]
    assert found.gain > 100
    assert allocate(stock, {"transfer_cost": 19}).transfers.is_empty()
    with pytest.raises(st.InputError, match="no warehouse to send from"):
        allocate(stock)


def test_a_warehouses_item_that_no_store_lists_is_skipped_and_two_warehouses_are_one():
    stored = together(warehouse(["C", "A"], [9, 2]), warehouse(["A"], [50]).with_columns(store=pl.lit("DC 2")))
    rows = allocate(together(shops(), stored)).to_frame()
    assert (rows["action"][4], "no shop" in rows["note"][4]) == ("skipped", True)
    assert rows["stock_after"].to_list()[5:] == [0, 52 - rows["ship"].sum()]
    assert rows["ship"].sum() > 2


def test_a_plans_calendar_sets_the_prices():
    stock = together(shops(), warehouse(["A", "B"], [300, 300]))
    plan = shops(price=[12.0, 20, 20, 20], current_price=20.0, action="hold", unchanged_profit=0, week=MONDAY)
    found = allocate(stock, previous=plan.with_columns(next_price=pl.Series([None, None, 10.0, None]), next_week=2))
    assert found.to_frame()["expected_units"][0] == pytest.approx(4 * (20 / 12) ** 2.5)
    assert found.to_frame()["ship"][0] > 1.8 * found.to_frame()["ship"][2]
    assert found.problem(2).stores[0].prices == (20, 20, 10, 10)


def test_a_row_without_a_forecast_gives_nothing_and_a_policy_that_fails_everywhere_is_an_error():
    found = allocate(shops(stock=[0, 50, 0, 0], price=[20, 1e-4, 20, 20]), {"transfer_cost": 1})
    assert (found.actions["skipped"], found.to_dict()["transfers"]) == (1, [])
    with pytest.raises(st.InputError, match='"optimal" could allocate no item'):
        allocate(together(shops(case_pack=2), warehouse(["A"], 9)), policy="optimal")


class OneEach(AllocationPolicy):
    """One unit to each store"""

    name = "one-each"

    def decide(self, chain, state):
        return np.ones_like(state.shelves) * (state.warehouse[:, None] >= chain.stores)


def test_a_plugin_policy_decides():
    found = allocate(together(shops(case_pack=[1, 1, 4, 1]), warehouse(["A", "B"], [9, 9])), policy=OneEach())
    assert (found.to_frame()["ship"].to_list()[:4], found.policy) == ([1, 1, 4, 1], "one-each")
