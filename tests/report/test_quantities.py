"""The page of orders or shipments, worked in a real browser."""

import re
from functools import cache

import polars as pl
import pytest

import sellthrough as st
from sellthrough.examples import FOLDER
from tests.report.browser import figures

HOSTILE = "=1+2</script><img src=x onerror=alert(1)>"
RUNS = {
    "reorder": ("chain-stock.csv", {"lead_time": 9, "service_level": 0.95, "case_pack": 2, "budget": 90_000}),
    "allocate": ("chain-stock.csv", {"transfer_cost": 3, "case_pack": 2}),
    "buy": ("chain-new.csv", {"budget": 90_000}),
}


@cache
def fit():
    return st.fit(FOLDER / "chain-sales.csv", threads=1)


def decided(name):
    file, settings = RUNS[name]
    stock = pl.read_csv(FOLDER / file).with_columns(description=pl.lit(HOSTILE), supplier=pl.lit(HOSTILE))
    return getattr(st, name)(fit(), stock, settings=settings, threads=1)


@pytest.mark.parametrize("name", RUNS)
def test_changing_quantities_moves_the_units_the_money_and_the_download(name, visit):
    result, quantity = decided(name), "ship" if name == "allocate" else "order"
    page, rows = visit(result), result.to_frame()
    ids, file = [key for key in ("item", "store") if rows[key].count()], "shipments" if name == "allocate" else "orders"

    def downloaded():
        found = pl.read_csv(page.download(file)).join(
            rows.select(*ids, "style", "unit_cost"), on=ids, maintain_order="left"
        )
        assert figures(page.text("#headline"))[0] == found[quantity].sum()
        assert figures(page.text("#spend b")) == pytest.approx([(found[quantity] * found["unit_cost"]).sum()])
        return found

    assert downloaded().select(*ids, quantity).equals(rows.filter(pl.col(quantity) > 0).select(*ids, quantity))
    rejected, changed = page.names[:2]
    page.press("r", "Enter", *"1001", "Tab")
    page.page.wait_for_selector("#note:has-text('packs of')")
    assert page.page.evaluate("document.activeElement.type") == "number"
    assert ("the warehouse has only" in page.text("#note")) == (name == "allocate")
    found = downloaded()
    assert (rejected in found["style"], found.filter(pl.col(quantity) == 1001)["style"].to_list()) == (False, [changed])
    page.page.select_option("#change-all", label="150% of the advice")
    page.page.click("#apply")
    page.page.wait_for_selector("#said:has-text('150%')")
    assert 1.4 < downloaded()[quantity].sum() / rows[quantity].sum() < 2
    assert name == "allocate" or set(found["supplier"]) == {f"'{HOSTILE}"}
    assert HOSTILE in page.texts("#lines small")
    assert not re.search("NaN|Infinity|undefined", "".join(page.every_detail()))


def test_a_rejected_style_is_not_transferred(visit):
    result = decided("allocate")
    page, style = visit(result), result.transfers["item"][0].split("-")[0]
    page.page.fill("#search", style)
    page.press("Enter", "r")
    page.press("Enter", "1", "Tab")  # which does not bring them back
    expected = result.transfers.filter(~pl.col("item").str.starts_with(style))
    assert pl.read_csv(page.download("transfers")).rows() == expected.rows() != []
