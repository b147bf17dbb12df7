"""The hierarchy, from wherever it is given, and the table of events."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

import sellthrough as st
from sellthrough.sales.history.hierarchy import column_name
from tests.sales.shops import shop

SALES = shop(items=6, stores=2, weeks=20, promoted=0).table().drop("promo")
ITEMS = pl.DataFrame(
    {"item": SALES["item"].unique().sort(), "Dept Code": ["hats", "socks"] * 3, "buyer": list("aabbcc")}
)
DEPARTMENTS = SALES.join(ITEMS, on="item")


@pytest.mark.parametrize(
    ("header", "name"),
    [
        ("Dept Code", "department"),
        ("Größe", "size"),
        ("Product Type", "category"),
        ("StyleNo", "style"),
        ("Pack Size", "pack size"),
    ],
)
def test_usual_names(header, name):
    assert column_name(header) == name


def test_it_is_the_same_from_the_sales_the_items_or_the_stock_list():
    stock = DEPARTMENTS.filter(week=20).drop("week", "units").with_columns(weeks_left=4)
    fits = [st.fit(DEPARTMENTS), st.fit(SALES, items=ITEMS), st.plan(SALES, stock).fit]
    assert fits[0].to_dict()["hierarchy"] == {"department": "Dept Code"}
    assert [group["group"] for group in fits[0].to_dict()["groups"]] == ["hats", "socks"]
    assert fits[0].to_dict() == fits[1].to_dict() == fits[2].to_dict()


def test_group_by_names_other_columns():
    for fit in (st.fit(DEPARTMENTS, group_by="Buyer"), st.fit(SALES, items=ITEMS, group_by=["buyer"])):
        assert [group["group"] for group in fit.to_dict()["groups"]] == ["a", "b", "c"]
    assert st.fit(DEPARTMENTS, group_by="").to_dict()["hierarchy"] == {}


def test_a_column_that_varies_within_items_is_no_hierarchy():
    sales = SALES.with_columns(category=pl.col("week") % 3)
    assert st.fit(sales).to_dict()["hierarchy"] == {}
    with pytest.raises(st.InputError, match="does not give each item one value"):
        st.fit(sales, group_by="category")


def test_an_item_that_moved_keeps_its_commonest_department():
    moved = pl.when(item="A000000", week=1).then(pl.lit("socks")).otherwise("Dept Code").alias("Dept Code")
    fit = st.fit(DEPARTMENTS.with_columns(moved))
    assert fit.items.equals(st.fit(DEPARTMENTS).items)
    assert 'give 1 item more than one "Dept Code"' in str(fit)


def test_a_full_price_may_be_given():
    fit = st.fit(SALES, items=ITEMS.with_columns(pl.Series("List price", ["$ 39"] * 5 + ["3900"])))
    assert fit.fitted.items["full_price"].to_list() == [39] * 5 + [SALES.filter(item="A000005")["price"].max()]
    assert 'full_price = "List price"' in str(fit)


def test_items_that_are_not_listed_are_warned_of():
    assert 'such as "A000004"' in st.fit(SALES, items=ITEMS[:4]).summary().warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"items": ITEMS.with_columns(item="x" + pl.col("item"))}, "none of the items"),
        ({"items": ITEMS.with_columns(item=pl.lit("A000000"))}, 'gives the item "A000000" two values'),
        ({"stores": pl.DataFrame({"store": ["Leeds"], "zone": ["north"]})}, "none of the stores"),
        ({"items": ITEMS.with_columns(full_price=pl.lit("about 5"))}, "row 2.*an amount"),
        ({"group_by": "floor"}, '"floor" is not in the sales'),
        ({"events": pl.DataFrame({"week": [3], "item": ["B"], "sale": [1]})}, 'no row matches.*item "B"'),
        ({"events": pl.DataFrame({"week": [3000], "sale": [1]})}, "no row matches.*date"),
        ({"events": pl.DataFrame({"week": [3], "department": ["hats"]})}, "no other table says"),
        ({"events": pl.DataFrame({"date": ["2026-01-05"]})}, "has dates where the sales have week numbers"),
        ({"events": pl.DataFrame({"week": [3, 4], "seasonality": [1, 120]})}, "row 3.*1 is a usual week"),
        ({"events": pl.DataFrame({"week": [3, 4], "price": ["5", "20%"]})}, "row 3.*above 0"),
        ({"events": pl.DataFrame({"week": [3, 4, 5], "sale": ["1", "1", "soon"]})}, "row 4.*a number"),
        ({"events": pl.DataFrame({"week": [4], "until": [3]})}, "after its start"),
    ],
)
def test_bad_tables_are_refused_by_name(options, message):
    with pytest.raises(st.InputError, match=message):
        st.fit(SALES, **options)


def coming(sales, weeks):
    series = sales.group_by("item", "store").agg(pl.max("price")).sort("item", "store")
    return series.join(pl.DataFrame({"week": weeks}), how="cross")


def units(fit, future):
    return st.forecast(fit, future).to_frame()["expected_units"].to_numpy()


@pytest.mark.parametrize("plain", [False, True])
def test_an_event_is_learnt_from_past_weeks_and_applied_to_its_own_group(plain):
    sales = shop(items=12, weeks=40, dispersion=0.02, promoted=0).table().drop("promo")
    sales = sales.with_columns(department=pl.col("item") < "A000006")
    busy = pl.col("week").is_in([5, 6, 20, 21, 33]) & pl.col("department")
    events = pl.DataFrame(
        {"week": [5, 20, 33, 42], "until": [6, 21, None, None], "department": "true", "event": "Fair"}
    )
    fit = st.fit(sales.with_columns(pl.col("units") * (1 + busy)), events=events, plain=plain)
    lift = units(fit, coming(sales, [42])) / units(fit, coming(sales, [41]))
    assert (lift[:6].mean(), lift[6:].mean()) == pytest.approx((2, 1), rel=0.08)


def test_an_event_is_as_a_feature_in_the_sales():
    sales = shop(items=5, weeks=30).table()
    monday = date(2025, 1, 6)
    sales = sales.with_columns(date=pl.Series([monday + timedelta(7 * week) for week in sales["week"]])).drop("week")
    events = sales.filter(promo=1).select(pl.col("date") + timedelta(3), "item", "promo")
    assert st.fit(sales.drop("promo"), events=events).items.equals(st.fit(sales).items)


def test_a_seasonal_index_replaces_the_fitted_one():
    sales = shop(items=15, weeks=110, season=0.5, promoted=0).table().drop("promo")
    fit = st.fit(sales, events=pl.DataFrame({"week": [112, 117], "seasonality": [1.0, 2.0]}))
    assert fit.to_dict()["seasonal"]
    assert units(fit, coming(sales, [117])).sum() / units(fit, coming(sales, [112])).sum() == pytest.approx(2, rel=0.01)


def test_a_past_index_is_taken_out_of_the_level():
    index = np.where(np.arange(1, 21) > 16, 3.0, 1.0)
    events = pl.DataFrame({"week": np.arange(1, 21), "seasonality": index})
    fit = st.fit(SALES.with_columns(pl.col("units") * pl.Series(index).gather(SALES["week"] - 1)), events=events)
    assert units(fit, coming(SALES, [21])).sum() == pytest.approx(
        units(st.fit(SALES), coming(SALES, [21])).sum(), rel=0.05
    )


def test_events_that_cannot_count_are_warned_of():
    events = pl.DataFrame({"week": [22, 3], "item": [None, "typo"], "holiday": [1, 1], "note": ["Easter", "?"]})
    unmatched, unseen = st.fit(SALES, events=events).summary().warnings
    assert "first row 3" in unmatched
    assert '"holiday"' in unseen


def test_the_more_specific_event_stands():
    zones = pl.DataFrame({"store": ["S000", "S001"], "zone": "north"})
    places = {
        "store": ["S000", None, None, None],
        "zone": [None, "north", None, None],
        "dept": [None, None, "hats", None],
    }
    events = pl.DataFrame({"week": 21, "price": [5, 8, 3, 2], "item": [None, None, None, "A000000"]} | places)
    fit = st.fit(SALES, items=ITEMS, stores=zones, events=events)
    prices = st.forecast(fit, coming(SALES, [21]).with_columns(price=None)).rows["price"]
    assert prices[:6].to_list() == [2, 2, 5, 8, 3, 3]


def test_names_that_clash_do_no_harm():
    items = ITEMS.with_columns(week=1, store=pl.lit("x"), promo=1)
    events = pl.DataFrame({"week": [3, 9], "store": "S000", "promo": 1, "like": [0, 1], "others' price": [1, 0]})
    fit = st.fit(SALES, items=items, events=events, group_by="dept")
    assert [name.removeprefix("feature:") for name in fit.to_dict()["features"]] == ["promo", "like", "others' price"]


def test_letter_case_makes_no_new_group():
    sloppy = ITEMS.with_columns(pl.Series("Dept Code", ["hats", "socks", "Hats", "socks", "ｈａｔｓ", "socks"]))
    assert st.fit(SALES, items=sloppy).items.equals(st.fit(SALES, items=ITEMS).items)


def test_a_failed_lookup_is_no_group():
    fit = st.fit(SALES, items=ITEMS.with_columns(pl.col("Dept Code").replace("socks", "#N/A")))
    assert [group["group"] for group in fit.to_dict()["groups"]] == ["", "hats"]


def test_the_items_table_may_be_by_style():
    sales = DEPARTMENTS.drop("Dept Code").rename({"buyer": "style"})
    groups = st.fit(sales, items=pl.DataFrame({"style": list("abc"), "dept": list("xxy")})).to_dict()["groups"]
    assert [(group["group"], group["items"]) for group in groups] == [("x", 4), ("y", 2)]


def test_sizes_without_ids_of_their_own_are_warned_of():
    sales = DEPARTMENTS.rename({"buyer": "style", "Dept Code": "size"}).drop("item")
    assert "added together" in st.fit(sales).summary().warnings[0]


def test_an_event_s_other_prices_and_indices_are_features():
    events = pl.DataFrame({"from": [3, 9], "to": [4, 9], "rival price": [1, 2], "weather index": [30, 0]})
    fit = st.fit(SALES, events=events)
    assert list(fit.to_dict()["features"]) == ["rival price", "weather index"]
    assert fit.history.events.tables[0]["week"].sort().to_list() == [3, 4, 9]
