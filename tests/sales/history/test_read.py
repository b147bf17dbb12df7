from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from sellthrough.base.errors import InputError
from sellthrough.sales.history.companions.future import read_future
from sellthrough.sales.history.read import read_sales
from tests.tables.saving import account, saved

MONDAY = date(2024, 1, 1)


def table(*rows, names="date,item,units,price"):
    """Rows whose first cell counts days from a Monday."""
    dated = [(MONDAY + timedelta(row[0]), *row[1:]) for row in rows]
    return pl.DataFrame(dated, schema=names.split(","), orient="row", strict=False)


def figures(history, *names):
    return history.weeks.select(names or ("units", "price", "exposure")).rows()


def plain_elasticity(weeks):
    """Poisson maximum likelihood with the series' levels profiled out."""
    series = weeks.select(pl.struct("item", "store").rank("dense") - 1).to_series().to_numpy()
    units, log_price = weeks["units"].to_numpy(), np.log(weeks["price"].to_numpy())

    def score(elasticity):
        shape = np.exp(-elasticity * log_price)
        return (units - shape * (np.bincount(series, units) / np.bincount(series, shape))[series]) @ log_price

    return brentq(score, 0, 10)


@pytest.mark.parametrize(
    ("name", "rows", "features", "elasticity"),
    [
        ("gadgets-sales.csv", 4400, ("feat_main_page",), 2.270413),
        ("orange-juice-sales.csv", 106_139, ("deal", "feat"), 3.596650),
        ("pizza-sales.csv", 9996, ("DISPLAY", "FEATURE"), 3.907484),
        ("markdown-game-sales.xlsx", 225, (), 1.8906),
    ],
)
def test_real_files_read_without_flags(real_data, name, rows, features, elasticity):
    history = read_sales(real_data / name)
    assert (history.rows, history.rows_used, history.features) == (rows, rows, features)
    assert plain_elasticity(history.weeks) == pytest.approx(elasticity, abs=5e-5)


def test_till_lines_are_summed_at_the_weighted_price_and_returns_net_off():
    lines = [(0, "A", 3, 10), (0, "A", 1, 6), (4, "A", -1, -20), (7, "A", 1, 9), (13, "A", -2.5, 9)]
    history = read_sales(table(*lines))
    assert figures(history) == [(3, 9, 1), (0, 9, 1)]
    assert account(history) == {
        "returns, netted off their week": (2, 4),
        "summed to weeks, at the average price paid": (5, 2),
        "in a week of more returns than sales, which counts as 0": (2, 5),
    }


@pytest.mark.parametrize("start", range(7))
def test_days_make_the_weeks_that_prices_keep_and_part_weeks_count_for_their_days(start):
    days = [(start + day, "A", 10, [9.99, 7.99, 9.99, 5.99][day // 7]) for day in range(2, 24)]
    history = read_sales(table(*days))
    assert figures(history) == [(50, 9.99, pytest.approx(5 / 7)), (70, 7.99, 1), (70, 9.99, 1), (30, 5.99, 3 / 7)]
    assert history.calendar.last_day == MONDAY + timedelta(start + 27)


def test_a_shop_that_closes_on_sundays_has_whole_weeks_of_six_days():
    history = read_sales(table(*((day, "A", 1, 2) for day in range(31) if day % 7 != 6)))
    assert history.weeks["exposure"].to_list() == [1, 1, 1, 1, 0.5]


def test_a_day_without_a_row_sold_nothing_only_where_that_is_likely():
    sales = table(
        *((day, item, units, 2) for item, units in (("busy", 40), ("slow", 1)) for day in range(21) if day != 9)
    )
    assert figures(read_sales(sales), "exposure") == [(1,), (6 / 7,), (1,), (1,), (1,), (1,)]
    assert set(read_sales(sales, missing="zero").weeks["exposure"]) == {1}


def test_a_day_without_a_price_counts_only_if_it_sold_nothing():
    days = [(day, "A", 1, 2) for day in range(2, 7)]
    history = read_sales(table((0, "A", 0, None), (1, "A", 5, None), *days))
    assert figures(history) == [(5, 2, 6 / 7)]
    assert history.rows_used == 6


def test_stock_is_the_weeks_last_and_a_feature_its_share_of_the_days():
    days = [(day, "A", 1, 2, 9 - 2 * day, day < 2) for day in range(7)]
    history = read_sales(table(*days, names="date,item,units,price,stock,promo"))
    assert figures(history, "stock", "feature:promo") == [(0, pytest.approx(2 / 7))]


@pytest.mark.parametrize(("header", "last_day"), [("week", 22), ("Week Ending", 16), ("W/E", 16)])
def test_a_weekly_date_starts_its_week_unless_the_header_says_that_it_ends_it(header, last_day):
    history = read_sales(table((2, "A", 1, 2), (16, "A", 1, 2), names=f"{header},item,units,price"))
    assert history.weeks["week"].diff()[1] == 2
    assert history.calendar.last_day == MONDAY + timedelta(last_day)
    assert history.calendar.label(history.calendar.last_week) == MONDAY + timedelta(16)


def test_a_weekly_row_moved_by_a_holiday_keeps_its_week():
    history = read_sales(table(*((day, "A", day, 2) for day in (0, 7, 14, 20, 28, 35, 42, 49))))
    assert history.weeks["week"].diff().drop_nulls().to_list() == [1] * 7
    assert set(history.weeks["exposure"]) == {1}


@pytest.mark.parametrize(
    "when",
    [
        {"week": ["Week 51", "Week 52", "Week 53"]},
        {"week": [202351, 202352, 202401]},
        {"week": ["2020-W52", "2020-W53", "2021-W01"]},
        {"year": [2023, 2023, 2024], "week": [51, 52, 1]},
        {"year": [2023, 2023, 2024], "week": [11, 12, 13]},
        {"year": [2023, 2024, 2024], "month": [12, 1, 1], "day": [25, 1, 8]},
        {"week": [45285, 45292, 45299]},
    ],
)
def test_consecutive_weeks_differ_by_one(when):
    history = read_sales(pl.DataFrame(when | {"units": [1, 2, 3], "price": 2}))
    assert history.weeks.select(pl.col("week") - pl.col("week").min(), "units").rows() == [(0, 1), (1, 2), (2, 3)]


def test_every_row_is_used_or_accounted_for(tmp_path):
    good = "".join(f"{week},A,5,2\n" for week in range(1, 51))
    bad = "soon,A,5,2\n51,,5,2\n52,A,many,2\n53,A,5,0\n54,A,5,\n55,A,0,\n56,A,1,200,2\n999,A,5,2\n1,A,5,2\n"
    history = read_sales(saved(tmp_path, f"week,item,units,price\n{good}{bad}Total,,250,\n"))
    assert (history.rows, history.rows_used) == (59, 50)
    assert account(history) == {
        "no date that can be read": (1, 52),
        "no item": (1, 53),
        "no units that can be read": (1, 54),
        "no usable price": (2, 55),
        "nothing sold and no usable price": (1, 57),
        "more cells than the header has": (1, 58),
        "a date over a year from all the others": (1, 59),
        "an exact copy of another row": (1, 60),
        "a total": (1, 61),
    }


def test_till_lines_that_are_alike_are_all_sales():
    assert figures(read_sales(table((0, "A", 1, 2), (0, "A", 1, 2), (6, "A", 1, 2))), "units") == [(3,)]


def test_till_lines_without_an_item_are_not_given_to_the_line_above():
    lines = [(day, item, 1, 2) for day in range(7) for item in ("A", None, "B")]
    assert figures(read_sales(table(*lines)), "item", "units") == [("A", 7), ("B", 7)]


def test_a_bundle_price_is_divided_by_its_size():
    assert read_sales(pl.DataFrame({"WEEK": [1], "MOVE": [30], "QTY": [3], "PRICE": [6]})).weeks["price"][0] == 2


def test_the_wrong_column_is_refused_with_an_example():
    with pytest.raises(InputError, match=r'row 2: "500 ml" in column "volume" is not a number.*--columns units='):
        read_sales(pl.DataFrame({"week": [1, 2], "volume": "500 ml", "price": 2}))


LINES = st.lists(
    st.tuples(st.integers(0, 40), st.sampled_from("AB"), st.floats(-2, 9), st.floats(0.5, 20)), min_size=1, max_size=30
)


@settings(max_examples=15)
@given(LINES, st.randoms(), st.sampled_from(["unknown", "zero"]))
def test_order_never_matters_and_no_unit_is_lost(lines, random, missing):
    lines = list(dict.fromkeys(lines))
    history = read_sales(table(*lines), missing=missing)
    assert history.weeks.equals(read_sales(table(*random.sample(lines, len(lines))), missing=missing).weeks)
    assert history.weeks["exposure"].is_between(1 / 7, 1).all()
    assert history.weeks.select("item", "week").is_unique().all()
    sold = sum(max(line[2], 0) for line in lines)
    assert sum(line[2] for line in lines) - 1e-6 <= history.weeks["units"].sum() <= sold + 1e-6


def test_the_future_keeps_its_rows_and_borrows_from_the_sales(tmp_path):
    sales = saved(tmp_path, "quando;cosa;qty;price;promo\n22/01/2024;007;5;2,5;1\n29/01/2024;007;4;3;0\n")
    history = read_sales(sales, columns={"date": "quando", "item": "cosa"})
    future = read_future(saved(tmp_path, "quando,cosa,price\n12/02/2024,9,2\n05/02/2024,007,2.5\n", "f.csv"), history)
    last = history.calendar.last_week
    assert future.weeks.rows() == [(2, "9", "", last + 2, 2, 1, 0), (3, "007", "", last + 1, 2.5, 1, 0)]
    assert future.original.rows() == [("12/02/2024", "9", 2), ("05/02/2024", "007", 2.5)]
    assert 'no column "promo"' in str(future.changes[0])


def test_a_future_by_the_day_follows_sales_by_the_day():
    history = read_sales(table(*((day, "A", 5, 2) for day in range(14))))
    for days, exposure in (((14, 15), 1 / 7), ((14, 21), 1)):
        future = read_future(table(*((day, "A", 2) for day in days), names="date,item,price"), history)
        assert future.weeks["exposure"].to_list() == [exposure] * 2


@pytest.mark.parametrize(
    ("future", "message"),
    [
        ({"date": ["2024-02-05"], "item": "A", "price": 0}, "row 2 needs a price above zero"),
        ({"date": [7], "item": "A", "price": 2}, "week numbers where the sales have dates"),
        ({"date": ["2024-02-05"], "price": 2}, "no column looks like the item"),
    ],
)
def test_a_future_that_cannot_be_forecast(future, message):
    with pytest.raises(InputError, match=message):
        read_future(pl.DataFrame(future), read_sales(table((0, "A", 1, 2))))


@pytest.mark.parametrize("stamp", ["{day}/01/2024 9:{minute}", "Jan {day} 09:{minute}:00 2024"])
def test_lines_alike_but_for_their_minute_are_two_sales(stamp):
    stamps = [stamp.format(day=day, minute=minute) for day, minute in ((15, 10), (15, 20), (21, 10))]
    history = read_sales(pl.DataFrame({"Created at": [*stamps, "Total:"], "qty": [5, 5, 5, 15], "price": 2}))
    assert (figures(history), history.rows) == ([(15, 2, 1)], 3)


def test_sales_split_evenly_over_like_lines_are_not_taken_for_copies():
    assert figures(read_sales(table(*[(0, "A", 4, 2), (7, "A", 3, 2)] * 2)), "units") == [(8,), (6,)]


def test_stock_given_as_yes_or_no_marks_the_sell_outs():
    sales = table((0, "A", 4, 2, "yes"), (7, "A", 3, 2, "no"), names="date,item,units,price,In stock")
    assert figures(read_sales(sales), "stock") == [(None,), (0,)]
