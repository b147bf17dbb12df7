import json
import os
import subprocess
import sys
import zipfile
from datetime import UTC, date, datetime
from decimal import Decimal

import arro3.io
import openpyxl
import pandas as pd
import polars as pl
import pytest
import xlsxwriter
from arro3.core import Array, DataType, Table

from sellthrough.base.errors import InputError, TooLargeError
from sellthrough.tables import Role, read_table
from tests.tables.saving import content, read, workbook

HEADER = ["Item", "Stock", "Price"]


def test_a_workbook_with_a_title_an_offset_and_notes(tmp_path):
    rows = [[], [None, "Stock list"], [None, *HEADER], [None, 7.0, 5, 1.125], [None, "007", "1.200", 2]]
    table = read(
        workbook(tmp_path, Notes=[["Prices exclude tax"]], Empty=[], Data=[*rows, [None, 1234567890123, 30, 3]])
    )
    assert content(table) == [("7", 5, 1.125), ("007", 1200, 2), ("1234567890123", 30, 3)]
    assert table.row_numbers.to_list() == [4, 5, 6]


def test_chart_sheets_and_hidden_sheets_are_passed_over(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        chart = book.add_chart({"type": "line"})
        chart.add_series({"values": "=Now!$B$2:$B$2"})
        book.add_chartsheet().set_chart(chart)
        for name, stock in (("Old", 9), ("Now", 1)):
            sheet = book.add_worksheet(name)
            sheet.write_row(0, 0, HEADER)
            sheet.write_row(1, 0, ["A", stock, 2])
        book.get_worksheet_by_name("Old").hide()
    assert content(read(tmp_path / "book.xlsx")) == [("A", 1, 2)]


def test_sheets_that_continue_one_another_are_one_table(tmp_path):
    path = workbook(tmp_path, One=[HEADER, ["A", 1, 2]], Two=[HEADER, ["B", 3, 4]])
    assert content(read(path)) == [("A", 1, 2), ("B", 3, 4)]


def test_rival_sheets_are_settled_by_name(tmp_path):
    path = workbook(tmp_path, Old=[HEADER, ["A", 1, 2]], Stock=[HEADER, ["A", 3, 4]])
    with pytest.raises(InputError, match=r'"Old", "Stock" could each be the table\. Put "#Old"'):
        read(path)
    assert content(read(f"{path}#old")) == [("A", 1, 2)]
    assert content(read(path, name="the stock list")) == [("A", 3, 4)]
    with pytest.raises(InputError, match='no sheet "New"'):
        read(f"{path}#New")


def test_a_workbook_that_unpacks_too_far_is_refused(tmp_path):
    path = workbook(tmp_path, Data=[HEADER, ["A", 1, 2]])
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet2.xml", b" " * 70_000_000)
    with pytest.raises(TooLargeError, match="unpacks to 70 MB"):
        read(path)


def test_a_cell_in_the_far_corner_is_refused(tmp_path):
    path = workbook(tmp_path, Data=[HEADER, ["A", 1, 2]])
    book = openpyxl.load_workbook(path)
    book.active["XFD1048576"] = 1
    book.save(path)
    with pytest.raises(TooLargeError, match="17,179,869,184 cells"):
        read(path)


def test_a_folder_of_parquet_files_with_values_in_its_names(tmp_path):
    for item, stock in (("007", 1), ("B%2F1", 2.5)):
        (tmp_path / f"item={item}").mkdir()
        pl.DataFrame({"stock": [stock], "price": [3.0]}).write_parquet(tmp_path / f"item={item}" / "part[0].parquet")
    (tmp_path / "_metadata.parquet").write_text("not a table")
    assert content(read(tmp_path)) == [("007", 1, 3), ("B/1", 2.5, 3)]
    assert read(tmp_path / "item=007" / "part[0].parquet").numbers("stock").to_list() == [1]


@pytest.mark.parametrize(
    "frame",
    [
        pl.DataFrame({"item": [7.0, 8.0], "stock": [1, None], "price": pl.Series([9.99, 2], dtype=pl.Float32)}),
        pl.LazyFrame(
            {"item": [7, 8], "stock": [1, float("inf")], "price": [Decimal("9.99"), Decimal(2)]}, strict=False
        ),
        pl.DataFrame({"item": pl.Series(["7", "8"], dtype=pl.Categorical), "stock": ["1", ""], "price": [9.99, 2]}),
        pd.DataFrame({"item": [7, "8"], "stock": pd.array([1, None], "Int64"), "price": ["$9.99", 2], 0: [[1], [2]]}),
        pd.DataFrame({"item": pd.Categorical([7, 8]), "stock": [1, None], "price": [9.99, 2]}).set_index("item"),
    ],
)
def test_frames_of_any_types(frame):
    assert content(read(frame)) == [("7", 1, 9.99), ("8", None, 2)]


def test_a_time_belongs_to_its_local_day(tmp_path):
    late = datetime(2024, 3, 4, 23, 30)
    zoned = pd.DataFrame({"n": [1]}, index=pd.DatetimeIndex([late], tz="America/Los_Angeles"))
    polar = pl.DataFrame({"date": [late]}).with_columns(pl.col("date").dt.replace_time_zone("America/Los_Angeles"))
    for source in (zoned, polar, workbook(tmp_path, Data=[["date", "n"], [late, 1]])):
        assert read_table(source, [Role("date")]).dates("date").to_list() == [date(2024, 3, 4)]


def test_what_is_no_table_is_named():
    with pytest.raises(InputError, match="must be a path, a pandas or Polars frame or an Arrow table, and not int"):
        read(3)


def test_decimals_in_pandas_are_numbers():
    frame = pd.DataFrame({"item": ["a", "b"], "stock": [1, 2], "price": [Decimal("1.125"), Decimal(2)]})
    assert content(read(frame)) == [("a", 1, 1.125), ("b", 2, 2)]


@pytest.mark.parametrize("save", [None, arro3.io.write_parquet, arro3.io.write_ipc])
def test_arrow_types_that_polars_lacks(tmp_path, save):
    late = int(datetime(2024, 3, 4, 20, tzinfo=UTC).timestamp())
    source = Table.from_pydict(
        {
            "date": Array([1000 * late], DataType.int64()).cast(DataType.timestamp("ms", tz="+05:30")),
            "price": Array(["1.125"], DataType.string()).cast(DataType.decimal256(50, 3)),
        }
    )
    if save:
        save(source, source := tmp_path / "table")
    table = read_table(source, [Role("date"), Role("price")])
    assert (table.dates("date")[0], table.numbers("price")[0]) == (date(2024, 3, 5), 1.125)


@pytest.mark.parametrize("frequency", ["D", "h", "M", "W", "W-MON", "W-WED", "W-THU", "W-SAT"])
def test_a_pandas_period_in_parquet_is_its_first_day(tmp_path, frequency):
    period = pd.Period("2025-03-05", frequency)
    kind = pl.Extension("pandas.period", pl.Int64, json.dumps({"freq": period.freqstr}))
    pl.DataFrame({"date": pl.Series([period.ordinal]).ext.to(kind)}).write_parquet(tmp_path / "t.parquet")
    assert read_table(tmp_path / "t.parquet", [Role("date")]).dates("date")[0] == period.start_time.date()


def test_an_apostrophe_that_kept_an_id_as_text_is_no_part_of_it():
    frame = pl.DataFrame({"item": ["'007", "'t Hoekje", "'80s tee"], "stock": 1, "price": 2})
    assert read(frame).text("item").to_list() == ["007", "'t Hoekje", "'80s tee"]


def delta_table(folder, *commits):
    (folder / "_delta_log").mkdir()
    for stock, name in enumerate("abc"):
        pl.DataFrame({"item": [name], "stock": [stock], "price": [3]}).write_parquet(folder / f"{name} 1.parquet")
    for version, actions in commits:
        (folder / "_delta_log" / f"{version:020}.json").write_text("\n".join(map(json.dumps, actions)))
    return folder


A, B, C = ({"path": f"{name}%201.parquet"} for name in "abc")


def test_a_delta_table_is_its_checkpoint_and_the_commits_since(tmp_path):
    delta_table(tmp_path, (9, [{"add": C}]), (11, [{"remove": A}, {"commitInfo": {}}]))
    checkpoint = pl.DataFrame({"add": [A, B, None], "metaData": [None, None, {"schemaString": "{}"}]})
    checkpoint.write_parquet(tmp_path / "_delta_log" / f"{10:020}.checkpoint.parquet")
    assert content(read(tmp_path)) == [("b", 1, 3)]


@pytest.mark.parametrize(
    ("commit", "words"),
    [
        ((1, [{"add": A}]), "lacks some versions"),
        ((0, [{"add": A | {"deletionVector": {"cardinality": 1}}}]), "marks rows as deleted"),
        ((0, [{"add": {"path": "../a%201.parquet"}}]), "not in the folder"),
        ((0, [{"metaData": {"schemaString": "delta.columnMapping.physicalName"}}]), "renames the columns"),
        ((0, [[]]), "is damaged"),
    ],
)
def test_a_delta_table_that_would_be_misread_is_refused(tmp_path, commit, words):
    with pytest.raises(InputError, match=words):
        read(delta_table(tmp_path, commit))


def test_an_ods_that_repeats_a_cell_too_often_is_refused(tmp_path):
    cell = '<table:table-cell table:number-columns-repeated="16000" office:value="1"/>'
    with zipfile.ZipFile(tmp_path / "book.ods", "w") as archive:
        archive.writestr("content.xml", f'<table:table-row table:number-rows-repeated="1000000">{cell}')
    with pytest.raises(TooLargeError, match="16,000,000,000 cells"):
        read(tmp_path / "book.ods")


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_child_forked_after_polars_was_used_fails_and_does_not_hang():
    code = (
        "import multiprocessing, sellthrough as st; from sellthrough.examples import FOLDER\n"
        "def plan(): return st.plan(FOLDER / 'shop-sales.csv', FOLDER / 'shop-stock.csv', plain=True).gain\n"
        "def in_child(): return multiprocessing.get_context('fork').Pool(1).apply(plan)\n"
        "print(in_child() == plan()); in_child()"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=120, check=False)
    assert done.stdout == "True\n"
    assert "forked after Polars had been used" in done.stderr
