from datetime import date, timedelta

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sellthrough.base.errors import InputError
from sellthrough.tables import Role, read_table
from tests.tables.saving import read, saved


def column(*cells):
    return read_table(pl.DataFrame({"x": cells, "other": range(len(cells))}), [Role("x")])


def test_numbers_as_people_write_them():
    spellings = {"1,234.5": 1234.5, "1.234,5": 1234.5, "1'234.50": 1234.5, "1 234 567,5": 1234567.5}
    spellings |= {"1,23,456.5": 123456.5, "1.5E+3": 1500, "15%": 0.15, "0,125": 0.125, "１２": 12, ".5": 0.5, "+3": 3}
    spellings |= {"$5": 5, "R$ 5,50": 5.5, "5.50 EUR": 5.5, "kr. 12,-": 12, "12 pcs": 12, "$ -": 0}
    spellings |= dict.fromkeys(["(5.00)", "($5)", "$(5)", "5-", "−5", "-$5", "$-5"], -5)
    spellings |= dict.fromkeys(
        ["about 5", "5 or 6", "1 2", "1.2.3", "3-4", "2024-01-02", "inf", "1e999", "#REF!", "2k"]
    )
    table = column(*spellings)
    assert dict(zip(spellings, table.numbers("x"), strict=True)) == spellings


def test_unreadable_is_not_the_same_as_empty():
    table = column("1", None, " ", "n/a", "-", "lots")
    assert table.unreadable("x", table.numbers("x")).to_list() == [False] * 5 + [True]


@pytest.mark.parametrize(
    ("text", "stock", "remarked"),
    [
        ("stock;price\n1.234;2\n0.5;2", 1.234, False),  # by the column
        ("stock;price\n1.234;2,5\n5;2", 1234, False),  # by its neighbours
        ("stock;price\n1.234;2.5\n500;2", 1.234, False),
        ('stock,price\n"1,234",2\n5,2', 1234, True),  # by the separator
        ("stock\tprice\n1.234\t2\n950\t2", 1234, True),  # by the sizes
    ],
)
def test_a_mark_before_three_digits_is_settled_by_the_rest_of_the_file(tmp_path, text, stock, remarked):
    table = read(saved(tmp_path, text))
    assert table.numbers("stock")[0] == stock
    assert bool(table.changes) == remarked


@settings(max_examples=15)
@given(st.lists(st.integers(-(10**10), 10**10), min_size=1), st.sampled_from([",.", ".,", " ,", "'."]))
def test_money_survives_any_convention(cents, marks):
    texts = [f"{amount / 100:,.2f}".translate(str.maketrans(",.", marks)) for amount in cents]
    assert column(*texts).numbers("x").to_list() == [amount / 100 for amount in cents]


def test_flags():
    assert column("TRUE", "no", "Y", "ja", "0.5", "maybe").flags("x").to_list() == [1, 0, 1, 1, 0.5, None]


def test_dates_as_people_write_them():
    spellings = [
        *("2024-01-15", "2024/1/15", "20240115", "15.01.2024", "15/1/24", "15012024", "45306", "45306.75", "45,306"),
        *("15-Jan-24", "15JAN2024", "January 15th, 2024", "Mon, 15 Jan 2024", "15. Januar 2024", "15 de enero de 2024"),
        *("2024-01-15T23:59:59.123-08:00", "2024-01-15 23:10:00 -0500", "15/01/2024 1:05 PM", "2024-01-15T00:00:00Z"),
        *("Mon Jan 15 10:00:00 EST 2024", "15JAN2024:00:00:00", "1705320000", "1705320000000", "2024年1月15日"),
        *("2024-W03", "2024W3", "202403", "W03 2024", "w/c 15/01/2024", "15/01/2024 - 21/01/2024", "Jan 15 - 21, 2024"),
    ]
    assert dict(zip(spellings, column(*spellings).dates("x"), strict=True)) == dict.fromkeys(
        spellings, date(2024, 1, 15)
    )
    assert column("2024-02-30", "soon", "Jan 2024", "12", "0000-00-00", "9999-12-31").dates("x").count() == 0


@settings(max_examples=15)
@given(st.dates(date(1990, 1, 1), date(2060, 1, 1)), st.sampled_from(["%d/%m/%Y", "%m/%d/%y", "%y-%m-%d", "%d.%m.%y"]))
def test_a_quarter_of_weeks_settles_its_own_order(first, pattern):
    days = [first + timedelta(7 * week) for week in range(13)]
    assert column(*(f"{day:{pattern}}" for day in days)).dates("x").to_list() == days


def test_dates_that_read_two_ways_need_the_flag():
    table = column("01/02/2024", "08/02/2024")
    with pytest.raises(InputError, match=r"01 February 2024 or 02 January 2024.*--date-format %d/%m/%Y"):
        table.dates("x")
    for day_first in ("%d/%m/%Y", "DD/MM/YYYY", "%d.%m.%y"):
        assert table.dates("x", day_first)[1] == date(2024, 2, 8)
    assert table.dates("x", usual="%m/%d/%Y")[1] == date(2024, 8, 2)


@pytest.mark.parametrize(
    ("cells", "date_format", "message"),
    [
        (["13/01/2024", "01/14/2024"], None, "written two ways"),
        (["01/07/2024", "01/14/2024"], "%d/%m/%Y", 'does not fit "01/14/2024"'),
        ([f"2024-0{n}-01" for n in range(1, 5)] + [f"2{n}/01/2024" for n in range(4)], None, "swapped day and month"),
        (["01/07/2024"], "%Q", 'does not fit "01/07/2024"'),
    ],
)
def test_dates_that_contradict(cells, date_format, message):
    with pytest.raises(InputError, match=message):
        column(*cells).dates("x", date_format)


@pytest.mark.parametrize(
    ("given_ids", "ids"),
    [
        (["007", "7.0", " 8 ", "1,234,567", "NA", "1E5"], ["007", "7", "8", "1234567", "NA", "1E5"]),
        (["1.0", "1.5", "1.10"], ["1.0", "1.5", "1.10"]),
        (["1.111087396e+09"], ["1111087396"]),
    ],
)
def test_ids_stay_text(given_ids, ids):
    assert read(pl.DataFrame({"item": given_ids, "stock": 1, "price": 2})).text("item").to_list() == ids


def test_barcodes_that_a_spreadsheet_rounded_are_pointed_out():
    assert "rounded the ids" in str(read(pl.DataFrame({"item": ["5.01235E+12"], "stock": 1, "price": 2})).changes[0])
