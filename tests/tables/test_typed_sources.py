import zipfile
from datetime import date, datetime
from decimal import Decimal

import openpyxl
import pandas as pd
import polars as pl
import pytest
import xlsxwriter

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
    with pytest.raises(InputError, match="must be a path, a pandas frame or a Polars frame, and not int"):
        read(3)
