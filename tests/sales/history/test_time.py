"""Fiscal years, week codes, months, and weeks across the columns."""

from datetime import date, timedelta

import polars as pl
import pytest

import sellthrough as st
from sellthrough.sales.history.read import read_sales
from tests.tables.saving import saved, workbook

# The 4-5-4 calendar of the National Retail Federation: fiscal 2023 has 53 weeks, and 2024 starts on 4 February.
FISCAL = [(2023, 51), (2023, 52), (2023, 53), (2024, 1), (2024, 2)]
FIGURES = {"units": [5, 9, 4, 8, 6], "price": [9, 6, 9, 7, 9]}


@pytest.mark.parametrize(
    "when",
    [
        {"Fiscal Year": [year for year, _ in FISCAL], "Fiscal Week": [week for _, week in FISCAL]},
        {"FY": [f"{year}/{year - 1999}" for year, _ in FISCAL], "FW": [week for _, week in FISCAL]},
        {"KW": [f"{week}/{year}" for year, week in FISCAL]},
        {"Year": [year for year, _ in FISCAL], "Week": [week for _, week in FISCAL]},
        *(
            {"Week": [form.format(*pair, pair[0] % 100) for pair in FISCAL]}
            for form in (
                "{}{}",
                "{}{:02}",
                "{}-W{:02}",
                "FY{2} W{1}",
                "W{1} FY{2}",
                "{2}W{1}",
                "KW {1}/{2}",
                "1{2}{1:02}",
            )
        ),
        {"Week": [f"{year}/{year - 1999} Wk {week}" for year, week in FISCAL]},
    ],
)
def test_a_fiscal_year_is_dated_by_its_start_and_warned_of_without(when):
    sales = pl.DataFrame(when | FIGURES)
    found = st.check(sales, year_start="2024-02-04").to_frame()["week"]
    assert found.to_list() == [date(2024, 1, 14) + timedelta(7 * at) for at in range(5)]
    assert st.check(sales).to_frame()["week"].diff().drop_nulls().to_list() == [timedelta(7)] * 4
    stock = pl.DataFrame({"stock": [9], "price": 9, "exit_date": "2024-03-16"})
    assert "--year-start" in st.check(sales, stock).warnings[0]
    by_date = st.plan(sales, stock, year_start=date(2024, 2, 4), plain=True)
    by_code = st.plan(sales, stock.with_columns(exit_date=pl.lit("2024-W06")), plain=True)
    assert by_date.problem(0).periods == by_code.problem(0).periods == (1, 1, 1, 1)
    assert "--year-start" not in str(by_date.warnings + by_code.warnings)


@pytest.mark.parametrize(
    "when",
    [
        {"date": ["2023-12-01", "2024-01-01", "2024-02-01"]},
        {"date": ["2023-12-31", "2024-01-31", "2024-02-29"]},
        {"period": [202312, 202401, 202402]},
        {"Month": ["12/2023", "1/2024", "2/2024"]},
        {"Month": ["Dec-23", "Jan-24", "Feb-24"]},
        {"Year": [2023, 2024, 2024], "Month": [12, 1, 2]},
        {"Year": [2023, 2024, 2024], "Period": ["P12", "P1", "P2"]},
        {"Year": [2023, 2024, 2024], "Monat": ["Dezember", "Januar", "Februar"]},
    ],
)
def test_a_month_counts_for_its_days(when):
    fit = st.fit(pl.DataFrame(when | {"units": [310, 310, 290], "price": 2}), plain=True)
    assert (7 * fit.history.weeks["exposure"]).to_list() == pytest.approx([31, 31, 29])
    assert fit.history.calendar.last_day == date(2024, 2, 29)
    for future, units in (({"month": ["2024-04"]}, 300), ({"date": ["2024-03-04"]}, 70)):
        assert st.forecast(fit, pl.DataFrame(future | {"price": 2})).expected_units == pytest.approx(units)


@pytest.mark.parametrize("form", ["{}-P03-W{}", "{} Q1 Wk {}", "{}-03 W{}", "Week 1{1}-2{1}"])
def test_other_numbered_parts_of_a_year_are_not_taken_for_days_or_years(form):
    with pytest.raises(st.InputError, match="is not a date"):
        read_sales(pl.DataFrame({"Week": [form.format(2024, week) for week in range(1, 10)], "units": 3, "price": 9}))


@pytest.mark.parametrize("form", ["{0:%G-W%V-%u}", "{0:%b %d, %Y} - {1:%b %d, %Y}"])
def test_iso_week_dates_and_ranges_give_their_first_day(form):
    days = [date(2024, 12, 18) + timedelta(7 * at) for at in range(5)]
    sales = pl.DataFrame({"date": [form.format(day, day + timedelta(6)) for day in days]} | FIGURES)
    assert st.check(sales).to_frame()["week"].to_list() == days


@pytest.mark.parametrize(
    ("weeks", "warned"),
    [
        ([*range(40, 53), *range(1, 9)], True),
        ([*range(27, 53), *range(1, 27)], True),
        ([*range(1, 53), *range(1, 9)], True),
        ([*range(26, 0, -1), *range(52, 26, -1)], True),
        (range(1, 53), False),
        (range(52, 0, -1), False),
        (sorted(range(1, 53), key=str), False),
    ],
)
def test_week_numbers_that_pass_new_year_without_a_year_are_warned_of(weeks, warned):
    sales = pl.DataFrame({"week": weeks, "units": range(3, 3 + len(weeks)), "price": 9})
    assert ("New Year" in str(st.check(sales).warnings)) is warned


def test_numbered_days_are_warned_of():
    assert "if it counts days" in st.check(pl.DataFrame({"Day": range(1, 6)} | FIGURES)).warnings[0]


LONG = "date,item,units,price\n" + "".join(
    f"2025-01-{day:02},{item},{units},{price}\n"
    for item, weeks in {"A": [(3, 9), (5, 7), (4, 9)], "B": [(1, 2), (2, 2), (6, 1.5)]}.items()
    for day, (units, price) in zip((6, 13, 20), weeks, strict=True)
)
DATES = "2025-01-06,2025-01-13,2025-01-20"


@pytest.mark.parametrize(
    "text",
    [
        f"Sales,by week\nItem,Measure,{DATES},Total\nA,Units,3,5,4,12\n,Price,9,7,9,\n"
        "B,Units,1,2,6,9\n,Price,2,2,1.5,\nTotal,Units,4,7,10,21",
        "Item,Values,2025-W02,2025-W03,2025-W04\nA,Qty,3,5,4\nB,Qty,1,2,6\nA,Net sales,27,35,36\nB,Net sales,2,4,9",
        "Item,Values,KW 2/25,KW 3/25,KW 4/25\nA,Qty,3,5,4\nB,Qty,1,2,6\nA,Price,9,7,9\nB,Price,2,2,1.5",
        "SKU,Qty 06.01.2025,Qty 13.01.2025,Qty 20.01.2025,Price 06.01.2025,"
        "Price 13.01.2025,Price 20.01.2025\nA,3,5,4,9,7,9\nB,1,2,6,2,2,1.5",
        ",6 Jan 2025,,13 Jan 2025,,20 Jan 2025,\nItem,Units,Price,Units,Price,Units,Price\n"
        "A,3,9,5,7,4,9\nB,1,2,2,2,6,1.5",
    ],
)
@pytest.mark.parametrize("as_workbook", [False, True])
def test_weeks_across_the_columns_read_as_the_long_table(text, as_workbook, tmp_path):
    source = (
        workbook(tmp_path, Data=[line.split(",") for line in text.splitlines()])
        if as_workbook
        else saved(tmp_path, text)
    )
    assert read_sales(source).weeks.equals(read_sales(saved(tmp_path, LONG, "long.csv")).weeks)


def test_figures_under_bare_dates_are_the_units(tmp_path):
    weeks = read_sales(saved(tmp_path, f"Item,Price,{DATES}\nA,9,3,,4\nB,2,1,2,6\n")).weeks
    assert weeks.select("item", "units", "price").rows() == [
        ("A", 3, 9),
        ("A", 4, 9),
        ("B", 1, 2),
        ("B", 2, 2),
        ("B", 6, 2),
    ]
