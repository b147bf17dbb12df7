"""However a table is damaged, the outcome is a sound history or a clear error."""

import io
import zipfile

import polars as pl
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from sellthrough.base.errors import InputError
from sellthrough.sales.history.companions.future import read_future
from sellthrough.sales.history.read import read_sales
from sellthrough.tables import SUFFIXES, write_table

SALES = pl.DataFrame(
    [(f"2024-01-{day:02}", item, "North", day, 9.5 - day % 2, 20, day % 2) for item in "AB" for day in (1, 8, 15, 17)],
    schema=["date", "item", "store", "units", "price", "stock", "promo"],
    orient="row",
)
ODD = ["", "-", "0", "-1", "1e308", "1e-308", "NaN", "Total", "A Total", "99999", "1,234", "13/13/13", "3/4/5", "date"]
CELLS = st.one_of(st.sampled_from(ODD), st.text(max_size=6))
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 30), st.binary(max_size=3) | st.sampled_from([b'"', b",", b"\n"])),
    max_size=4,
)


# Item, units and takings in each week. The 15th and the 17th are in one week.
WEEKS = [(item, *week) for item in "AB" for week in [(1, 8.5), (8, 8 * 9.5), (32, 32 * 8.5)]]


def weeks_of(history):
    return history.weeks.select("item", "units", takings=pl.col("units") * pl.col("price")).rows()


def check(source, missing="unknown", *, sound):
    """A `sound` table must be read rightly. Any other may also be refused, in one line."""
    if sound:
        assert weeks_of(read_sales(source, missing=missing)) == WEEKS
    try:
        history = read_sales(source, missing=missing)
        weeks = history.weeks
        assert 0 < history.rows_used <= history.rows
        assert all(weeks.drop("item", "store", "stock").select(pl.all().is_finite().fill_null(False).all()).row(0))
        assert ((weeks["units"] >= 0) & (weeks["price"] > 0) & (weeks["exposure"] > 0)).all()
        assert weeks.equals(weeks.sort("item", "store", "week"))
        assert read_future(source, history).weeks.null_count().sum_horizontal()[0] == 0
    except InputError as error:
        assert not sound
        assert "\n" not in str(error)  # noqa: PT017


def edited(data, edits):
    for where, cut, insert in edits:
        at = int(where * len(data))
        data = data[:at] + insert + data[at + cut :]
    return data


@pytest.mark.parametrize("suffix", SUFFIXES)
@settings(max_examples=20)
@example(edits=[])
@given(edits=EDITS)
def test_damaged_bytes(tmp_path, suffix, edits):
    path = tmp_path / f"sales{suffix}"
    write_table(SALES, path)
    path.write_bytes(edited(path.read_bytes(), edits))
    check(path, sound=not edits)


@settings(max_examples=15)
@example(edits=[])
@given(edits=EDITS)
def test_a_damaged_sheet_in_a_sound_archive(tmp_path, edits):
    path = tmp_path / "sales.xlsx"
    write_table(SALES, path)
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            new.writestr(name, edited(old.read(name), edits if "sheet1" in name else []))
    check(path, sound=not edits)


@settings(max_examples=30)
@example([], "unknown")
@example([], "zero")
@given(
    st.lists(st.tuples(st.integers(0, 8), st.integers(0, 6), CELLS), max_size=8), st.sampled_from(["unknown", "zero"])
)
def test_odd_cells(changes, missing):
    columns = SALES.cast(pl.String).to_dict(as_series=False)
    for row, column, cell in changes:
        for at in range(8) if row == 8 else [row]:
            columns[SALES.columns[column]][at] = cell
    check(pl.DataFrame(columns), missing, sound=not changes)


@pytest.mark.parametrize("cell", ["", "-", "NaN", "many"])
@pytest.mark.parametrize("column", ["date", "units", "price", "stock", "promo"])
def test_one_odd_cell_leaves_the_other_item_whole(column, cell):
    columns = SALES.cast(pl.String).to_dict(as_series=False)
    columns[column][1] = cell
    assert weeks_of(read_sales(pl.DataFrame(columns)))[-3:] == WEEKS[-3:]
