import json
import re

import openpyxl
import polars as pl
import pytest

import sellthrough as st
from sellthrough.report import plan_data, plan_review
from sellthrough.report.plan_page import write_plan_page
from tests.catalogue.example_shop import ITEMS, tables
from tests.report.browser import run_in

NAMES = ["=1+2", "<script>alert(1)</script>", "$x$", "[/red]", "007", "<!--<img src=x onerror=alert(1)>", "Crème {{1}}"]


def shop():
    """With awkward names, a part week, a row with no history, one with no stock, and one best pulled out."""
    names = dict(zip(ITEMS, NAMES, strict=False))
    sales, stock = (table.with_columns(pl.col("item").replace(names)) for table in tables())
    stock = stock.cast({"weeks_left": pl.Float64})
    stock[0, "weeks_left"], stock[1, "item"], stock[4, "stock"], stock[5, "salvage"] = 6.5, "New", 0, 500.0
    return sales, stock


def data_of(page):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', page.read_text("utf-8"))[1])


@pytest.fixture(scope="module")
def plan():
    return st.plan(*shop(), threads=1)


@pytest.fixture(scope="module")
def page(plan, tmp_path_factory):
    path = tmp_path_factory.mktemp("page") / "plan.html"
    write_plan_page(plan, path, "a plan")
    return path


@pytest.fixture(scope="module")
def seen(page):
    """One visit, as a browser is slow to start."""
    return run_in(
        page,
        """
        const seen = { total: $("#gain").textContent, gains: column("gain"), items: column("item") };
        seen.details = visitAll();
        sortBy("stock"); seen.falling = column("stock");
        sortBy("stock"); seen.rising = column("stock");
        sortBy("next price"); sortBy("next price"); seen.next = column("next price");
        sortBy("store"); seen.stores = column("store");
        enter("#search", "CREME river"); seen.searched = [column("item"), column("store"), texts("#detail h2")];
        enter("#search", "[/red]"); seen.brackets = column("item");
        enter("#search", "zzz"); seen.none = [column("item"), $("#count").textContent, $("#detail").hidden];
        enter("#search", ""); enter("#show", "look"); seen.looks = column("action");
        $("#markdowns a").click();
        seen.followed = [$("#markdowns a").textContent, column("item"), texts("#detail figcaption")];
        seen.elements = [$$("img").length, $$("script").length];
        return seen;
        """,
    )


def numbers(cells):
    return [float(cell.replace(",", "")) for cell in cells if cell]


def test_it_opens_on_the_total_and_the_largest_gains(plan, seen):
    frame = plan.to_frame()
    gains = (frame["expected_profit"] - frame["unchanged_profit"]).drop_nulls()
    assert numbers([seen["total"]]) == pytest.approx([gains.sum()], abs=0.006)
    assert numbers(seen["gains"]) == pytest.approx(gains.sort(descending=True).to_list(), abs=0.006)


def test_sorting(plan, seen):
    frame = plan.to_frame()
    assert numbers(seen["rising"]) == sorted(frame["stock"]) == numbers(seen["falling"])[::-1]
    assert seen["stores"] == sorted(frame["store"])
    assert seen["next"] == [f"{price:.2f}" if price else "" for price in frame["next_price"].sort(nulls_last=True)]


def test_searching(seen):
    assert seen["searched"] == [[NAMES[-1]], ["Riverside"], [f"{NAMES[-1]} at Riverside"]]
    assert seen["brackets"] == ["[/red]"] * 3
    assert seen["none"] == [[], "No row matches.", True]


def test_the_rows_that_need_a_look(plan, seen):
    assert sorted(seen["looks"]) == sorted(plan.to_frame().drop_nulls("look")["action"])
    assert {"skipped", "exit"} < set(seen["looks"])


def test_a_markdown_leads_to_its_item(plan, seen):
    name, items, charts = seen["followed"]
    cut = plan.to_frame().filter(action="markdown")
    gains = cut.group_by("item").agg(gain=(pl.col("expected_profit") - pl.col("unchanged_profit")).sum())
    assert name == gains.sort("gain")["item"][-1]
    assert items == [name] * 3
    assert charts == ["Units sold, in all 3 stores", "Demand curve: units a week", "Planned price", "Stock left"]


def test_every_row_can_be_drawn(seen):
    assert len(seen["details"]) == 30
    assert not re.search("NaN|Infinity|undefined|null", "".join(seen["details"]))


def test_names_stay_text_in_the_page(plan, seen):
    assert sorted(seen["items"]) == sorted(plan.to_frame()["item"])
    assert seen["elements"] == [0, 4]  # two scripts are the page's, and two the test's


def test_it_needs_no_other_file(page):
    text = page.read_text("utf-8")
    assert set(re.findall(r'(?:href="|src="|url\(|@import)(#|data:|.{0,20})', text)) == {"#", "data:"}


def test_the_charts_hold_the_plans_figures(plan, page):
    rows, items = data_of(page)["rows"], data_of(page)["items"]
    sales, series = shop()[0], plan.fit.series
    for row, name, place, prices, stocks in zip(
        *map(rows.get, ("row", "item", "item_index", "prices", "stocks")), strict=True
    ):
        if prices:
            path, item = plan.path(row), items[str(place)]
            assert prices == path["price"].to_list()
            assert stocks[:-1] == pytest.approx(path["stock"].to_list(), abs=0.051)
            sold = sales.filter(item=name).group_by("week").agg(pl.sum("units")).sort("week")
            assert item["units"] == sold["units"].to_list()
            level = series.filter(item=name)["level"].sum() * plan.fit.season(1)[place, 0]
            curve = [level * price ** -item["elasticity"] for price in item["curve_prices"]]
            assert item["curve_units"] == pytest.approx(curve, rel=1e-3)
            assert item["curve_prices"][0] < prices[0] < item["curve_prices"][-1]
    assert sum(map(bool, rows["prices"])) == 27


def test_a_long_plan_shows_the_most_important_rows_and_says_so(plan, tmp_path, monkeypatch):
    monkeypatch.setattr(plan_review, "MOST_ROWS", 12)
    monkeypatch.setattr(plan_review, "_EXAMPLES", 1)
    monkeypatch.setattr(plan_review, "_TOP_ITEMS", 2)
    monkeypatch.setattr(plan_data, "MOST_ITEMS", 2)
    write_plan_page(plan, tmp_path / "plan.html", "a plan")
    text, data = (tmp_path / "plan.html").read_text("utf-8"), data_of(tmp_path / "plan.html")
    changed = plan.to_frame().with_row_index().filter(pl.col("action").is_in(["markdown", "exit"]))
    largest = changed.sort(pl.col("unchanged_profit") - pl.col("expected_profit"))["index"][:4]
    assert {*largest, *map(int, re.findall(r'data-row="(\d+)"', text)), 1} <= set(data["rows"]["row"])
    assert (len(data["rows"]["row"]), len(data["items"])) == (12, 2)
    assert "12 of the 30 rows" in text
    assert "the 2 most important items" in text


@pytest.mark.parametrize("case", ["nothing planned", "one unnamed item", "steady price"])
def test_bare_plans(case, tmp_path):
    sales, stock = tables()
    if case == "nothing planned":
        stock = stock.with_columns(item=pl.lit("New"))
    else:
        sales, stock = (t.filter(item="Wool scarf", store="Station").drop("item", "store") for t in (sales, stock))
        sales = sales.with_columns(price=24.99, week=pl.col("week").rank()) if case == "steady price" else sales
    write_plan_page(st.plan(sales, stock, threads=1), tmp_path / "plan.html", "a plan")
    details = run_in(tmp_path / "plan.html", "return visitAll();")
    assert len(details) == stock.height
    assert not re.search("NaN|Infinity|undefined|null", "".join(details))


def test_names_stay_text_in_the_terminal_the_charts_and_the_tables(command, tmp_path):
    sales, stock = shop()
    sales.write_csv("sales.csv")
    stock.filter(pl.col("item").is_in(NAMES[:5]), store="High Street").with_columns(stock=400).write_csv("stock.csv")
    run = command("plan", "sales.csv", "--stock", "stock.csv", "--out", "plan.xlsx", "--report", "plan.html")
    assert all(f"\n  {name} " in run.out for name in NAMES[:5])
    drawn = re.findall(
        r">([^<>]*) at High S[a-z]*</text>|>(&lt;script[^<>]*)</text>", (tmp_path / "plan.html").read_text("utf-8")
    )
    assert {"=1+2", "$x$", "[/red]", "007"} <= {name for name, _ in drawn}
    assert any(escaped for _, escaped in drawn)

    book = openpyxl.load_workbook("plan.xlsx")
    table, summary = book.worksheets
    assert [(cell.value, cell.data_type) for cell in table["A"][1:]] == [(name, "s") for name in NAMES[:5]]
    assert set(NAMES[:5]) <= {cell.value for cell in summary["A"] if cell.data_type == "s"}
    assert (table.freeze_panes, table.auto_filter.ref) == ("A2", "A1:AB6")
    formats = {head.value: cell.number_format for head, cell in zip(table[1], table[2], strict=True)}
    assert (formats["price"], formats["sell_through"]) == ("#,##0.00", "0.0%")

    command("plan", "sales.csv", "--stock", "stock.csv", "--out", "plan.csv")
    assert "\n'=1+2," in (tmp_path / "plan.csv").read_text("utf-8")
    again = st.plan(sales, "plan.csv", overrides=["weeks_left=4"], stock_columns={"price": "current_price"})
    assert again.to_frame()["item"].to_list() == NAMES[:5]
