import numpy as np
import polars as pl
import pytest

import sellthrough as st
from tests.catalogue.quantities.known import codes
from tests.sales.outsiders import RecentMean

SHARES = {"S": 0.2, "M": 0.5, "L": 0.3}


def launches(spread):
    """30 styles in 3 sizes and 2 stores, each on sale for 12 weeks. Half the stock of M is missing, so it sells out."""
    random, rows = np.random.default_rng(0), []
    levels = 20 * np.exp(spread * np.linspace(-1.65, 1.65, 30) - spread**2 / 2)
    for style, level in enumerate(random.permutation(levels)):
        for (size, share), (store, traffic) in (
            (a, b) for a in SHARES.items() for b in {"big": 1.5, "small": 0.5}.items()
        ):
            left = round(level * share * traffic * (7 if size == "M" else 40))
            for age in range(12):
                price = 50 - 15 * (age >= 6 + style % 5)
                sold = min(left, random.poisson(level * share * traffic * (50 / price) ** 2))
                if left:
                    rows.append(
                        (style + age + 1, f"{style}{size}", str(style), size, "Tops", store, sold, price, left - sold)
                    )
                left -= sold
    return pl.DataFrame(
        rows, ["week", "item", "style", "size", "department", "store", "units", "price", "stock"], orient="row"
    )


@pytest.fixture(scope="module")
def fit():
    return st.fit(launches(0.6))


def lines(**columns):
    known = {"item": ["nS", "nM", "nL"], "style": "n", "size": list(SHARES), "department": "Tops", "price": 50.0}
    return pl.DataFrame(known | {"unit_cost": 20.0, "salvage": 5.0, "weeks_left": 12} | columns, strict=False)


def test_sizes_are_bought_by_demand_and_not_by_sales(fit):
    bought = st.buy(fit, lines())
    rows = bought.to_frame()
    assert (rows["order"] / rows["order"].sum()).to_list() == pytest.approx(list(SHARES.values()), abs=0.04)
    assert rows["expected_units"].sum() == pytest.approx(20 * 2 * 12, rel=0.15)
    assert (rows["low"] < rows["expected_profit"]).all()
    assert (rows["expected_profit"] < rows["high"]).all()
    assert bought.high - bought.low > 0.7 * (rows["high"] - rows["low"]).sum()  # a style's sizes flop together


def test_a_buy_that_counts_on_markdowns_says_so(fit):
    bought, at_full_price = (st.buy(fit, lines(unit_cost=8.0), settings=keys) for keys in ({}, {"discounts": [0]}))
    wanted = round(bought.to_frame()["expected_units"].sum())
    assert f"only about {wanted} would be wanted, so the buy counts on markdowns" in str(bought)
    assert "counts on markdowns" not in str(at_full_price)


def test_the_doubt_is_the_spread_of_earlier_launches_even_with_a_like(fit):
    wide, like = (st.buy(fit, rows).to_frame()["level_cv"][0] for rows in (lines(), lines(like="7")))
    assert [wide, like] == pytest.approx([0.65, 0.65], abs=0.1)
    assert st.buy(launches(0.1), lines()).to_frame()["level_cv"][0] < 0.3


def test_a_row_for_the_chain_is_its_stores_together(fit):
    rows = st.buy(fit, lines(item="nM", size="M", store=["big", "small", None])).to_frame()
    big, small, chain = rows["expected_units"]
    assert (big / small, big + small) == pytest.approx((3, chain), rel=0.1)
    assert rows["store"].to_list() == ["big", "small", None]


def test_the_open_to_buy_is_used_up_in_whole_packs(fit):
    free, held = (st.buy(fit, lines(case_pack=6), settings={"budget": budget}) for budget in (1e6, 4_000))
    assert 4_000 - 120 < held.order_value <= 4_000 < free.order_value
    assert (held.to_frame()["order"] % 6 == 0).all()
    assert held.constraints[0]["cost"] == pytest.approx(free.expected_profit - held.expected_profit)


def test_units_already_bought_come_off_the_order(fit):
    free, owned = (st.buy(fit, rows).to_frame()["order"] for rows in (lines(), lines(stock=10, on_order=5)))
    assert (free - owned).to_list() == pytest.approx([15] * 3, abs=2)


def test_weeks_count_from_the_start_and_an_exit_date_is_a_date(fit):
    last = fit.history.calendar.last_week
    rows = lines(start_date=[last + 5, last + 5, last - 2], weeks_left=[12, None, 12], exit_date=last + 14)
    found = st.buy(fit, rows)
    assert found.to_frame().select("start_date", "weeks_left").rows() == [
        (str(last + 5), 12),
        (str(last + 5), 10),
        (str(last + 1), 9),
    ]
    assert "start_passed" in codes(found)
    assert len(found.problem(1).periods) == 10


def test_rows_that_cannot_be_bought_or_may_be_misread_are_named(fit):
    found = st.buy(fit, lines(unit_cost=[60, 4, 20], size=["S", "M", None]))
    assert found.to_frame()["action"].to_list() == ["skipped", "skipped", "order"]
    assert {"cost_above_price", "salvage_repays_cost", "no_size"} <= set(codes(found))
    assert "no known group" in st.buy(fit, lines().drop("department", "style", "size")).to_frame()["note"][0]


def test_a_warehouse_is_the_chain_and_a_line_listed_twice_is_named(fit):
    chain, stored = (st.buy(fit, rows) for rows in (lines(), lines(store="DC")))
    assert stored.to_frame()["order"].equals(chain.to_frame()["order"])
    assert "2 rows" in codes(st.buy(fit, lines(item=["nS", "nS", "nX"], size=["S", "S", "XXL"])))["bought_twice"]
    assert "nX" in codes(st.buy(fit, lines(item=["nS", "nM", "nX"], size=["S", "M", "XXL"])))["no_size"]


def test_stock_in_hand_is_valued_even_if_no_more_would_pay(fit):
    at_cost, below = (st.buy(fit, lines(stock=900, unit_cost=cost)).expected_profit for cost in (50, 49.9))
    assert at_cost == pytest.approx(below, rel=0.01)


def test_a_planned_price_below_cost_stops_the_buy():
    weeks = pl.DataFrame({"week": range(42, 54), "department": "Tops", "price": 19})
    assert st.buy(launches(0.6), lines(), events=weeks).order_value == 0


def test_a_named_policy_chooses_the_order(fit):
    found = st.buy(fit, lines()[:1], policy="optimal")
    assert found.to_frame()["order"][0] == st.solve(found.problem(0), "optimal").order


def test_an_estimator_that_knows_no_new_items_gives_their_response_to_price():
    sales = launches(0.6)
    flat, steep = (st.buy(sales, lines(), estimator=RecentMean(elasticity=each)) for each in (0.5, 4))
    assert flat.order_value < 0.8 * steep.order_value
    assert "recent-mean" in codes(flat)["launches_by_default_estimator"]


def test_a_group_in_another_case_is_the_fits_group(fit):
    usual, shouted = (st.buy(fit, lines(department=names)) for names in ("Tops", ["TOPS", "Tops", "tops"]))
    assert shouted.order_value == usual.order_value > 0
