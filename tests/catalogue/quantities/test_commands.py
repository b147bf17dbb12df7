import json

import openpyxl
import polars as pl
import pytest

from sellthrough.examples import FOLDER

HOSTILE = "=1+2<script>alert(1)</script>"
RUNS = {
    "reorder": ("chain-stock.csv", "Orders by supplier", "--set", "lead_time=8"),
    "allocate": ("chain-stock.csv", "Transfers", "--set", "transfer_cost=3"),
    "buy": ("chain-new.csv", "Orders by supplier"),
}


@pytest.mark.parametrize("name", RUNS)
def test_each_writes_its_json_workbook_and_page_with_users_text_as_text(name, command, tmp_path):
    file, sheet, *options = RUNS[name]
    for given, copy in (("chain-sales.csv", "sales.csv"), (file, "stock.csv")):
        pl.read_csv(FOLDER / given).with_columns(sku=HOSTILE + pl.col("sku")).write_csv(copy)
    done = command(
        name, "sales.csv", "--stock", "stock.csv", *options, "--json", "--out", "a.xlsx", "--report", "a.html"
    )
    rows, book, page = json.loads(done.out)["plan"], openpyxl.load_workbook("a.xlsx"), (tmp_path / "a.html").read_text()
    assert [row["item"] for row in rows] == pl.read_csv("stock.csv")["sku"].to_list()
    assert book.sheetnames == ["Table", sheet, "Summary"]
    assert {cell.data_type for line in book[sheet] for cell in line if HOSTILE in str(cell.value)} == {"s"}
    assert ("<script>alert" in page, "&lt;script&gt;" in page) == (False, True)


def test_with_no_row_to_plan_it_exits_2_with_the_reason(command):
    done = command("reorder", FOLDER / "shop-sales.csv", "--stock", FOLDER / "shop-stock.csv", "--out", "a.csv")
    assert (done.status, done.out, "the lead_time is missing" in done.err) == (2, "", True)
