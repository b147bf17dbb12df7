import csv
import subprocess
import sys
from datetime import date, datetime

import openpyxl
import polars as pl
import pytest

from sellthrough.base.errors import InputError, TooLargeError
from sellthrough.base.files import check_target
from sellthrough.base.results.summary import Summary, TextTable
from sellthrough.tables import SUFFIXES, write_table
from tests.tables.saving import content, read

NAMES = [
    "=1+2",
    "+a",
    "-b",
    "@c",
    "'=d",
    "'e",
    "007",
    "-5",
    "<script>",
    "http://x.example",
    'a,"b"\nc',
    "Café",
    "{=1}",
    "＝1+2",
    "＠x",
]
FRAME = pl.DataFrame({"item": NAMES, "stock": range(len(NAMES)), "price": -1.5})


@pytest.mark.parametrize("suffix", [*SUFFIXES, ".CSV"])
def test_what_is_written_reads_back_the_same(tmp_path, suffix):
    write_table(FRAME, tmp_path / f"out{suffix}", Summary("Done."))
    assert content(read(tmp_path / f"out{suffix}")) == FRAME.rows()
    assert len(list(tmp_path.iterdir())) == 1


def test_csv_holds_nothing_that_a_spreadsheet_would_run(tmp_path):
    write_table(FRAME.rename({"stock": "=x"}).cast({"item": pl.Categorical}), tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.reader(file))
    assert rows[:2] == [["item", "'=x", "price"], ["'=1+2", "0", "-1.5"]]
    assert [row[0] for row in rows[-2:]] == ["'＝1+2", "'＠x"]
    assert [row[0] for row in rows[2:9]] == ["'+a", "'-b", "'@c", "''=d", "'e", "007", "-5"]


def test_csv_has_a_byte_order_mark_only_where_excel_needs_it(tmp_path):
    for rows, start in ((FRAME, b"\xef\xbb\xbfitem"), (FRAME.head(2), b"item")):
        write_table(rows, tmp_path / "out.csv")
        assert (tmp_path / "out.csv").read_bytes().startswith(start)


def test_a_workbook_is_ready_to_read(tmp_path):
    frame = pl.DataFrame(
        {
            "item": ["=1+2", "<r>a & b</r>"],
            "price": [20.0, float("nan")],
            "sell_through": [0.25, 1.0],
            "day": [date(2024, 1, 15), None],
            "barcode": [2**60, 1],
        }
    )
    summary = Summary(
        "=Mark down 2.", ["More."], [TextTable("Top", ["item", "gain"], [["007", "1.50"]])], ["Take care."]
    )
    write_table(frame, tmp_path / "out.xlsx", summary)
    sheet, words = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert (sheet.freeze_panes, sheet.auto_filter.ref) == ("A2", "A1:E3")
    assert [cell.value for cell in sheet[2]] == ["=1+2", 20, 0.25, datetime(2024, 1, 15), str(2**60)]
    assert [cell.number_format for cell in sheet[2]] == ["@", "#,##0.00", "0.0%", "yyyy-mm-dd", "@"]
    assert (sheet["A2"].data_type, sheet["A3"].value.strip(), sheet["B3"].value) == ("s", "<r>a & b</r>", None)
    assert sheet.column_dimensions["C"].width > len("sell_through")
    cells = [cell for row in words for cell in row if cell.value]
    assert {cell.data_type for cell in cells} == {"s"}
    assert {"=Mark down 2.", "Warning: Take care.", "007"} < {cell.value for cell in cells}


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_the_same_table_gives_the_same_bytes(tmp_path, suffix):
    for name in "ab":
        write_table(FRAME.clear(), tmp_path / f"{name}{suffix}")
    assert (tmp_path / f"a{suffix}").read_bytes() == (tmp_path / f"b{suffix}").read_bytes()


def test_a_refusal_leaves_the_old_file(tmp_path):
    (tmp_path / "out.xlsx").write_text("old")
    with pytest.raises(TooLargeError, match=r"out\.xlsx: .*1,048,576 rows.*\.csv or \.parquet"):
        write_table(pl.select(n=pl.int_range(2**20)), tmp_path / "out.xlsx")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
    with pytest.raises(InputError, match=r"must end in \.csv"):
        write_table(FRAME, tmp_path / "out.txt")


def test_a_workbook_that_one_sheet_was_read_from_is_not_overwritten(tmp_path):
    (tmp_path / "book.xlsx").touch()
    with pytest.raises(InputError, match="one of the input files"):
        check_target(tmp_path / "book.xlsx", SUFFIXES, inputs=(f"{tmp_path}/book.xlsx#Sales",))


FULL_DISK = """
import resource, sys
import polars as pl
from sellthrough.tables import spreadsheet, write_table
resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
for path in sys.argv[1:]:
    try:
        write_table(pl.select(n=pl.int_range(5000).sqrt()), path)
    except OSError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_disk_leaves_the_old_file(tmp_path):
    paths = [tmp_path / f"out{suffix}" for suffix in SUFFIXES]
    for path in paths:
        path.write_text("old")
    run = subprocess.run([sys.executable, "-c", FULL_DISK, *paths], capture_output=True, text=True, check=True)
    assert (run.stdout.count("cannot be written"), run.stderr) == (3, "")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"] * 3
