"""What a workbook shows in a cell, where its stored value says something else."""

import zipfile

import pytest
import xlsxwriter

from sellthrough.tables import Role, read_table

ROLES = [Role("item", needed=True), Role("share", needed=True)]


def workbook(path, fill):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write_row(2, 1, ["item", "share"])
        sheet.write_row(3, 1, ["a", 2])
        sheet.write(4, 1, "b")
        fill(book, sheet)
    return path


@pytest.mark.parametrize(
    ("form", "value", "text"),
    [
        (9, 0.6, "60%"),
        (10, 1, "100%"),
        ("0.0%;[Red]-0.0%", -0.12345, "-12.3450%"),
        (9, 0, "0%"),
        ('0"%"', 60, "60"),
        ("0\\%", 60, "60"),
        ("0.00", 0.6, "0.6"),
    ],
)
@pytest.mark.parametrize("calculated", [False, True])
def test_a_percentage_reads_as_it_would_in_csv(tmp_path, form, value, text, calculated):
    def fill(book, sheet):
        style = book.add_format({"num_format": form})
        sheet.write(4, 2, *(["=C4/3", style, value] if calculated else [value, style]))
        sheet.write_blank(5, 2, None, style)
        sheet.write_formula(0, 0, "=1", None, 1)  # or a stored 0 would look like a placeholder

    table = read_table(workbook(tmp_path / "book.xlsx", fill), ROLES)
    assert table.text("share").to_list() == ["2", text]
    assert table.numbers("share").to_list() == pytest.approx([2, value])
    assert table.row_numbers.to_list() == [4, 5]


def test_an_error_is_unreadable_and_not_empty(tmp_path):
    path = workbook(tmp_path / "book.xlsx", lambda _, sheet: sheet.write_formula(4, 2, "=Z9", None, "#REF!"))
    table = read_table(path, ROLES)
    assert table.unreadable("share", table.numbers("share")).to_list() == [False, True]


@pytest.mark.parametrize(
    ("cell", "unreadable"),
    [
        (b"><f>Z9</f><v></v>", True),
        (b"><f>Z9</f><v />", True),
        (b"><f>Z9</f>", True),
        (b' t="str"><f>Z9</f><v/>', False),
    ],
)
def test_a_formula_that_was_never_calculated_is_warned_of(tmp_path, cell, unreadable):
    path = workbook(tmp_path / "book.xlsx", lambda _, sheet: sheet.write_formula(4, 2, "=Z9"))
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "new.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"><f>Z9</f><v>0</v>", cell))
    table = read_table(tmp_path / "new.xlsx", ROLES)
    assert table.unreadable("share", table.numbers("share")).to_list() == [False, unreadable]
    assert [change.first_row for change in table.changes if change.warns] == [5] * unreadable


@pytest.mark.parametrize(("row", "warned"), [(["c", 3], True), (["Notes", "By"], False), (["c", 3, 4], False)])
def test_a_sheet_that_may_go_on_without_a_header_is_named(tmp_path, row, warned):
    path = workbook(tmp_path / "book.xlsx", lambda book, _: book.add_worksheet("More").write_row(0, 0, row))
    found = ['"More"' in change.reason for change in read_table(path, ROLES).changes if change.warns]
    assert found == [True] * warned


@pytest.mark.parametrize(("form", "text"), [("00000", "00712"), ("000\\-00", "007-12"), ("00", "712"), ("0", "712")])
def test_a_number_keeps_the_zeros_that_it_is_shown_with(tmp_path, form, text):
    path = workbook(
        tmp_path / "book.xlsx", lambda book, sheet: sheet.write(4, 1, 712, book.add_format({"num_format": form}))
    )
    assert read_table(path, ROLES).text("item")[1] == text
