"""A plan's page, worked in a real browser."""

import re
from functools import cache

import numpy as np
import polars as pl
import pytest

import sellthrough as st
from sellthrough.examples import FOLDER
from sellthrough.report.decisions import content
from tests.catalogue import exports
from tests.catalogue.example_shop import ITEMS, tables
from tests.report.browser import figures

LADDER = {"discounts": [0, 0.1, 0.3, 0.5]}  # short, as each price is a plan of its own
NAMES = [
    "=1+2",
    "</script><script>alert(1)</script>",
    "$x$",
    'a,"b"',
    "007",
    "<!--<img src=x onerror=alert(1)>",
    "Crème {{1}}",
]


@cache
def shop():
    """Its fit and its stock list, with awkward names, a part week, rows with no history, stock or time, and an exit."""
    names = dict(zip(ITEMS, NAMES, strict=False))
    sales, stock = (table.with_columns(pl.col("item").replace(names)) for table in tables())
    stock = stock.with_columns(
        weeks_left=7.0,
        description="<b onmouseover=alert(1)>\u202e" + pl.col("item"),
        department=pl.when(pl.col("full_price") > 50).then(pl.lit("__proto__")).otherwise(pl.lit("<i>Small")),
    )
    stock[0, "weeks_left"], stock[1, "item"], stock[1, "department"], stock[4, "stock"] = 6.5, "New", None, 0
    stock[7, "weeks_left"], stock[10, "price"], stock[13, "stock"], stock[13, "price"] = 0, 29.99, 0, 39.99
    stock = stock.with_columns(salvage=pl.when(item="Wool scarf").then(500).otherwise("salvage"))
    return st.fit(sales, threads=1), stock


@cache
def chain():
    stock = pl.read_csv(FOLDER / "chain-stock.csv").filter(pl.col("style") > "ST122")
    zone = pl.col("store").replace_strict({"DC": None, "Store 1": "North"}, default="South")
    return st.fit(FOLDER / "chain-sales.csv", threads=1), stock.with_columns(zone=zone)


@cache
def planned_price():
    """Two items, of which one has a price planned for this week, and the other one of many decimals."""
    sales, stock = (table.filter(pl.col("item").is_in(["Ankle boots", "Knit dress"])) for table in tables())
    events = pl.DataFrame({"date": ["2026-01-05"], "item": ["Ankle boots"], "price": [60.0]})
    stock = stock.with_columns(price=pl.when(item="Knit dress").then(400 / 7).otherwise("price"))
    return st.fit(sales, events=events, threads=1), stock


@cache
def shop_plan():
    return st.plan(*shop(), one_price=True, overrides=LADDER, threads=1)


def totals_of(plan):
    return pytest.approx({key: getattr(plan, key) for key in ("gain", "expected_profit", "markdown_spend")}, abs=0.011)


def choose_at_random(page, seed):
    """Leave, accept, reject or reprice each line, by keyboard."""
    random = np.random.default_rng(seed)
    page.page.select_option("#show", "all")
    page.press("Escape")
    for _ in page.names:
        page.press(*random.choice(["j", "a", "r", "ArrowRight j", "- - j", "ArrowLeft j"]).split())


RULES = {"vat": 0.2, "ticket_cost": 0.3, "min_gain": 0.002, "price_ending": 0.99, "rules": {"max_step": 0.25}}
RISES = {"budget_on": "stock", "rules": {"markdown_only": False, "sell_through": 0.7}}


@pytest.mark.parametrize(
    ("files", "options"),
    [
        (shop, {}),
        (planned_price, {"one_price": True}),
        (shop, {"one_price": True, "settings": RULES}),
        (shop, {"one_price": True, "settings": RISES}),
        (
            chain,
            {"price_by": "style,zone", "orders": FOLDER / "chain-orders.csv"},
        ),
    ],
)
def test_the_downloads_give_the_totals_and_the_prices_that_the_page_showed(files, options, visit, tmp_path):
    plan, shown = st.plan(*files(), overrides=LADDER, threads=1, **options), []
    for seed in range(2):  # the second time, on top of the first time's overrides
        page = visit(plan)
        assert page.totals == totals_of(plan)
        choose_at_random(page, seed)
        plan = st.plan(*files(), fixed_prices=page.download("overrides"), overrides=LADDER, threads=1, **options)
        assert page.totals == totals_of(plan)
        plan.write_price_file(tmp_path / "planned.csv")
        assert page.download("prices").read_bytes() == (tmp_path / "planned.csv").read_bytes()
        shown.append(page.totals)
    assert shown[0] != shown[1]


@pytest.mark.parametrize("system", exports.SYSTEMS)
def test_a_shop_systems_price_file_is_the_one_that_the_command_writes(system, visit, tmp_path):
    page = visit(exports.planned(system, tmp_path, {"Knit dress": 70.0}))
    page.press("ArrowDown", "ArrowRight", "ArrowDown", "ArrowDown", "ArrowRight")
    again = st.plan(
        exports.fit(system == "Square"),
        tmp_path / "export.csv",
        settings={"weeks_left": 6},
        fixed_prices=page.download("overrides"),
    )
    again.write_price_file(tmp_path / "planned.csv")
    assert page.download("prices").read_bytes() == (tmp_path / "planned.csv").read_bytes()
    if system == "Shopify":
        whole, without = exports.records(tmp_path / "planned.csv"), exports.records(page.download("prices", tick=True))
        assert [{key: row[key] for key in row if "Qty" not in key} for row in whole] == without


def test_work_can_be_undone_and_outlasts_the_page(visit):
    page = visit(shop_plan())
    advised = page.totals
    page.press("r", "ArrowRight")
    worked, marks = page.totals, page.column("Status")
    assert (marks[:2], worked != advised) == (["✕ rejected", "✎ repriced"], True)
    page.press("Shift+A")  # accepts the rest, and leaves those two
    assert (page.column("Status")[:3], page.totals) == ([*marks[:2], "✓ accepted"], worked)
    page.press("u", "Control+z", "u")
    assert (page.totals, page.page.is_disabled("#undo")) == (advised, True)
    page.press("Shift+U", "Control+y")
    page.page.close()
    page.open()
    assert (page.totals, page.column("Status")) == (worked, marks)


def test_keys_mean_the_same_after_a_click_and_undo_selects_no_hidden_line(visit):
    page = visit(shop_plan())
    names = page.names
    page.page.click("#ladder input >> nth=1")
    page.press("ArrowDown", "ArrowDown")
    page.page.click("#accept")
    page.press("ArrowDown")
    assert page.text("#name").startswith(names[4])
    assert [at for at, mark in enumerate(page.column("Status")) if mark.startswith(("✓", "✕", "✎"))] == [0, 2]
    page.page.fill("#search", "creme")
    page.press("Enter", "u")
    assert page.text("#name").startswith(NAMES[-1])


def test_a_filtered_set_is_decided_together_within_its_own_budget(visit):
    settings = {"budget": 20_000, "max_markdowns": 9, "except": [{"where": {"department": "<i>Small"}, "budget": 3000}]}
    plan = st.plan(*shop(), one_price=True, settings=settings, overrides=LADDER, threads=1)
    page = visit(plan)
    for each in plan.constraints[:2]:
        assert f"{each['limit'] - each['used']:,.2f} left of the budget of {each['limit']:,.2f}" in page.text("#spend")
    page.page.select_option("#department", label="<i>Small")
    small, before = page.names, page.totals["markdown_spend"]
    page.page.select_option("#change-all", label="about 50% off")
    page.page.click("#apply")
    fixed = pl.read_csv(page.download("overrides"), infer_schema=False).join(shop()[1], on=["item", "store"])
    assert set(fixed["department"]) == {"<i>Small"}
    assert set((fixed["fixed_price"].cast(float) / fixed["full_price"]).round(2)) == {0.5}
    over = figures(page.text("#spend .over:has-text('Small')"))[0]
    assert over == pytest.approx(plan.constraints[1]["used"] + page.totals["markdown_spend"] - before - 3000, abs=0.02)
    page.press("Shift+R")
    assert (set(page.column("New")), len(small)) == ({"hold"}, 6)


def test_sorting_and_searching(visit):
    page, rows = visit(shop_plan()), shop_plan().to_frame()
    stocks = sorted(rows.group_by("item").agg(pl.sum("stock"))["stock"])
    for expected in (stocks[::-1], stocks):
        page.page.click("#lines th:has-text('To sell') span")
        assert figures(" ".join(page.column("To sell"))) == expected
    page.press("/")
    page.page.keyboard.type("CREME proto")  # whose letters are no commands here
    assert (page.names, page.page.is_disabled("#undo")) == ([], True)
    page.page.fill("#search", "CREME small")
    assert (page.names, page.text("#name").startswith(NAMES[-1])) == ([NAMES[-1]], True)
    page.page.fill("#search", "")
    page.page.select_option("#show", "look")
    assert set(page.names) == set(rows.drop_nulls("look")["item"]) >= {"New", "Wool scarf"}


def test_users_text_stays_text_and_every_line_can_be_drawn(visit):
    page = visit(shop_plan())
    details = page.every_detail()
    assert sorted(page.names) == sorted(shop_plan().to_frame()["item"].unique())
    assert len(details) == 11
    assert not re.search("NaN|Infinity|undefined|\u202e", "".join(details))
    assert "<b onmouseover=alert(1)>\ufffd=1+2" in page.texts("#lines small")
    assert [page.page.locator(tag).count() for tag in ("img", "script", "[onmouseover]")] == [0, 4, 0]


def test_it_reads_on_a_phone_and_prints_every_line(visit):
    page = visit(shop_plan(), width=360)
    overflow = "[document.documentElement, byId('detail')].map((box) => box.scrollWidth - box.clientWidth)"
    assert (page.page.evaluate(overflow), page.page.is_visible("#detail")) == ([0, 0], False)
    page.page.click("#lines td >> nth=0")
    page.page.click("#ladder tbody tr >> nth=1")
    assert page.page.evaluate(overflow) == [0, 0]
    page.page.click("#close")
    assert page.column("Status")[0] == "✎ repriced"
    page.page.evaluate("view.drawn = 2; drawList(); dispatchEvent(new Event('beforeprint'))")
    page.page.emulate_media(media="print")
    assert (page.page.locator("#lines .reason:visible").count(), page.page.locator("button:visible").count()) == (11, 0)


def test_lines_that_do_not_fit_still_count_and_are_in_the_price_file(visit, monkeypatch, tmp_path):
    monkeypatch.setattr(content, "MOST_LINES", 3)
    page = visit(plan := st.plan(*shop(), threads=1))
    assert (len(page.names), "Another 27" in page.text("#partial"), page.totals) == (3, True, totals_of(plan))
    plan.write_price_file(tmp_path / "planned.csv")
    assert page.download("prices").read_bytes() == (tmp_path / "planned.csv").read_bytes()


@pytest.mark.parametrize("case", ["nothing planned", "one unnamed item", "steady price"])
def test_bare_plans(case, visit):
    sales, stock = tables()
    if case == "nothing planned":
        stock = stock.with_columns(item=pl.lit("New")).head(2)
    else:
        sales, stock = (t.filter(item="Wool scarf", store="Station").drop("item", "store") for t in (sales, stock))
        sales = sales.with_columns(price=24.99, week=pl.col("week").rank()) if case == "steady price" else sales
    page = visit(st.plan(sales, stock, threads=1))
    page.press("ArrowRight")
    details = page.every_detail()
    assert len(details) == stock.height
    assert not re.search("NaN|Infinity|undefined", "".join(details) + page.page.inner_text("header"))
    again = st.plan(sales, stock, fixed_prices=page.download("overrides"), threads=1)
    assert page.totals == totals_of(again)
