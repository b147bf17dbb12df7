"""Small tables saved to disk, and roles to read them with."""

import openpyxl

from sellthrough.tables import ITEM, STORE, Role, read_table

ROLES = (ITEM, STORE, Role("stock", "on hand", needed=True), Role("price", needed=True, yields="base"))


def saved(folder, content, name="table.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


def read(source, **options):
    return read_table(source, ROLES, **options)


def content(table):
    return list(zip(table.text("item"), table.numbers("stock"), table.numbers("price"), strict=True))


def account(read):
    return {change.reason: (change.count, change.first_row) for change in read.changes}
