"""The workbook opens on the decisions and adds them up in formulas, and money has two decimals."""

import json
import re

import openpyxl
import polars as pl
import pytest

import sellthrough as st
from sellthrough.tables import spreadsheet
from tests.catalogue.example_shop import ITEMS, tables

NAMES = ["=1+2", "<script>alert(1)</script>", "$x$", "[/red]", "007"]
DEPARTMENTS = ["*", ">5", "wear", "Wear", None]
PLAN = ("plan", "sales.csv", "--stock", "stock.csv")


@pytest.fixture
def shop(command):
    sales, stock = (table.filter(pl.col("item").is_in(list(ITEMS)[:5])) for table in tables())
    stock = stock.with_columns(
        dept=pl.col("item").replace_strict(dict(zip(ITEMS, DEPARTMENTS, strict=False))),
        description=pl.col("item"),
        holding_cost=0.0125,
        high=0.004,
    )
    for name, table in (("sales.csv", sales), ("stock.csv", stock)):
        table.with_columns(pl.col("item").replace(dict(zip(ITEMS, NAMES, strict=False)))).write_csv(name)
    return command


def lines(sheet, first=0):
    headers, *rows = list(sheet.values)[first:]
    return [dict(zip(headers, row, strict=True)) for row in rows]


def evaluated(book, cell):
    """A summary's formula, worked out here from the cells that it names."""

    def values(reference):
        sheet, _, span = reference.replace("$", "").rpartition("!")
        found = book[sheet.strip("'") or "Summary"][span]
        return [evaluated(book, each) for (each,) in found] if ":" in span else evaluated(book, found)

    if cell.data_type != "f":
        return cell.value
    if found := re.fullmatch(r"=SUM\((.*)\)", cell.value):
        return sum(values(found[1]))
    if found := re.fullmatch(r"=(\w+)-(\w+)", cell.value):
        return values(found[1]) - values(found[2])
    labels, label, cells, action = re.fullmatch(
        r'=SUMPRODUCT\(--EXACT\((.*?),(.*?)\),(?:--\()?(.*?)(?:="(\w+)"\))?\)', cell.value
    ).groups()
    pairs = zip(values(labels), values(cells), strict=True)
    return sum(
        value == action if action else value
        for name, value in pairs
        if name == (None if label == '""' else values(label))
    )


@pytest.mark.parametrize(
    ("flags", "opens_on", "count", "in_memory"), [((), "Table", 15, 0), (("--one-price",), "Decisions", 5, 1e6)]
)
def test_the_summarys_formulas_give_the_plans_totals(shop, flags, opens_on, count, in_memory, monkeypatch):
    monkeypatch.setattr(spreadsheet, "_IN_MEMORY", in_memory)
    plan = json.loads(shop(*PLAN, *flags, "--set", "budget=9000", "--out", "plan.xlsx", "--json").out)
    book, stored = (openpyxl.load_workbook("plan.xlsx", data_only=flag) for flag in (False, True))
    assert (book.sheetnames[0], book.active.title, len(lines(book.active))) == ("Table", opens_on, count)
    assert {line["description"] for line in lines(book.active)} == set(list(ITEMS)[:5])
    assert list(book["Summary"].tables) == ["Totals"] * bool(in_memory)
    formulas = [cell for row in book["Summary"] for cell in row if cell.data_type == "f"]
    assert len(formulas) == 6 * 7 + 1
    for cell in formulas:
        assert evaluated(book, cell) == pytest.approx(stored["Summary"][cell.coordinate].value)
    totals = {line["department"]: line for line in lines(stored["Summary"], 2)}
    for each in [*plan["departments"], plan | {"department": "Total"}]:
        for key in ("expected_profit", "gain", "markdown_spend"):
            assert totals[each["department"] or "(none)"][key] == pytest.approx(each[key], abs=0.1)
    assert totals["Budget left"]["markdown_spend"] == pytest.approx(9000 - plan["markdown_spend"], abs=0.1)


def test_prices_typed_into_the_decisions_come_back_as_overrides(shop):
    shop(*PLAN, "--one-price", "--out", "plan.xlsx")
    book = openpyxl.load_workbook("plan.xlsx")
    headers = [cell.value for cell in book.active[1]]
    (row,) = (row for row in book.active if row[headers.index("price_group")].value == "007")
    row[headers.index("fixed_price")].value = 21.5
    book.save("plan.xlsx")
    for given, written in (("plan.xlsx", "again.xlsx"), ("again.xlsx", "third.xlsx")):
        rows = json.loads(shop(*PLAN, "--one-price", "--overrides", given, "--out", written, "--json").out)["plan"]
        assert [row["item"] for row in rows if row["price"] == 21.5] == ["007"] * 3


def test_money_has_two_decimals_unless_that_would_lose_a_price(shop, tmp_path):
    for suffix in ("csv", "parquet"):
        shop(*PLAN, "--out", f"plan.{suffix}")
    text, exact = pl.read_csv("plan.csv", infer_schema=False), pl.read_parquet("plan.parquet")
    for name in ("current_price", "price", "expected_profit", "unchanged_profit", "markdown_spend", "salvage"):
        assert text[name].to_list() == [f"{value:.2f}" for value in exact[name]]
    assert set(text.select("holding_cost", "high").rows()) == {("0.0125", "0.004")}
    assert text["sell_through"].cast(pl.Float64).equals(exact["sell_through"])
    assert (exact["expected_profit"] != exact["expected_profit"].round(2)).any()


def test_names_stay_text_in_the_terminal_the_charts_and_the_tables(shop, tmp_path):
    pl.read_csv("stock.csv", infer_schema=False).filter(store="High Street").with_columns(stock=400).write_csv(
        "stock.csv"
    )
    run = shop(*PLAN, "--out", "plan.xlsx", "--report", "plan.html", "--price-file", "prices.csv")
    assert all(f"\n  {name} " in run.out for name in NAMES)
    drawn = re.findall(
        r">([^<>]*) at High S[a-z]*</text>|>(&lt;script[^<>]*)</text>", (tmp_path / "plan.html").read_text("utf-8")
    )
    assert {"=1+2", "$x$", "[/red]", "007"} <= {name for name, _ in drawn}
    assert any(escaped for _, escaped in drawn)

    table = openpyxl.load_workbook("plan.xlsx").active
    assert [(cell.value, cell.data_type) for cell in table["A"][1:]] == [(name, "s") for name in NAMES]
    assert (table.freeze_panes, table.auto_filter.ref) == ("A2", table.dimensions)
    formats = {head.value: cell.number_format for head, cell in zip(table[1], table[2], strict=True)}
    assert (formats["price"], formats["sell_through"]) == ("#,##0.00", "0.0%")

    shop(*PLAN, "--out", "plan.csv")
    assert all("\n'=1+2," in (tmp_path / name).read_text("utf-8") for name in ("plan.csv", "prices.csv"))
    again = st.plan("sales.csv", "plan.csv", overrides=["weeks_left=4"], stock_columns={"price": "current_price"})
    assert again.to_frame()["item"].to_list() == NAMES
