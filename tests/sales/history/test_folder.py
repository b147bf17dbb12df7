"""A folder read in shares is the folder read whole. The workers here only copy, so no cluster is started."""

import pickle
from datetime import date

import polars as pl
import pytest

import sellthrough as st
from sellthrough.base.parallel.workers import Workers
from sellthrough.sales.history.folder import read_shares
from sellthrough.sales.history.missing.complete import with_missing_weeks
from sellthrough.sales.history.read import Reading, read_sales
from sellthrough.tables.formats.folder import Selection
from tests.cluster.chain import as_folder, chain
from tests.sales.estimators.test_parts import elsewhere
from tests.sales.history.test_missing_weeks import shop

SALES = chain(items=6, stores=2, weeks=20)[0]
ITEM, WEEK, ROW = pl.col("item"), pl.col("week"), pl.int_range(pl.len())
MONDAY = pl.lit(date(2025, 1, 6))
DAILY = (
    SALES.join(pl.DataFrame({"day": range(7)}), how="cross")
    .with_columns(date=MONDAY + pl.duration(weeks=WEEK, days="day"))
    .filter((ITEM > "A000001") | (pl.col("date") > date(2025, 1, 15)))
    .drop("week", "day")
)
CASES = {
    "by store": (SALES, "store", {}),
    "by week": (SALES, "week", {}),
    "by item": (SALES, "item", {}),
    "named features": (SALES.rename({"promo": "sun"}), "store", {"features": ["sun"]}),
    "named columns": (SALES.rename({"item": " my  id"}), "store", {"columns": {"item": "my id"}}),
    "a flag that varies only between shares": (SALES.with_columns(promo=ITEM > "A000002"), "store", {}),
    "a flag that is none in one share": (SALES.with_columns(promo=(WEEK % 2) * ITEM.rank("dense")), "store", {}),
    "dates as text": (
        SALES.with_columns(week=(MONDAY + pl.duration(weeks=WEEK)).dt.strftime("%d/%m/%Y")), "store", {},
    ),
    "days, with items that start mid-week": (DAILY, "store", {}),
    "days, with zeros in one share only": (
        DAILY.filter((ROW % 11 > 0) & ((ITEM == "A000005") | (pl.col("units") > 0))), "store", {},
    ),
    "an item spelt two ways": (SALES.with_columns(item=pl.when(WEEK > 9).then(" " + ITEM).otherwise(ITEM)), "week", {}),
    "returns, voids and wild cells in different shares": (
        SALES.with_columns(
            type=pl.when(ROW == 5).then(pl.lit("Return")).when(ROW == 205).then(pl.lit("Void")),
            price=pl.when(ROW == 7).then(9999).otherwise("price"),
            units=pl.when(ROW == 207).then(99999).otherwise("units"),
        ),
        "store",
        {},
    ),
    "bad rows and copies": (
        pl.concat([SALES, SALES[200]]).with_columns(
            item=pl.when(ROW != 77).then(ITEM), price=pl.when(ROW % 50 != 49).then("price")
        ),
        "store",
        {},
    ),
}  # fmt: skip


def in_shares(folder, **options):
    usual = {"columns": None, "features": None, "date_format": None, "missing": None}
    return read_shares(folder, Workers(elsewhere), 2, **usual | options)


@pytest.mark.parametrize("case", CASES)
def test_shares_add_up_to_the_whole(case, tmp_path):
    sales, by, options = CASES[case]
    folder = as_folder(sales, tmp_path, by)
    whole, (history, parts) = read_sales(folder, **options), in_shares(folder, **options)
    assert len(parts) > 1
    assert pl.concat(parts).equals(whole.weeks)
    for key in ("features", "columns", "rows", "rows_used", "changes", "calendar", "name"):
        assert getattr(history, key) == getattr(whole, key)
    assert history.weeks_of(["A000000"]).equals(whole.weeks_of(["A000000"]))
    assert "weeks" not in vars(history)
    assert pickle.loads(pickle.dumps(history)).weeks.equals(whole.weeks)


@pytest.mark.parametrize("priced", [False, True])
def test_shares_get_the_missing_weeks_of_the_whole(tmp_path, priced):
    whole = shop(items=6, level=1).with_columns(style=ITEM // 3, size=ITEM % 3, promo=pl.col("price") < 45)
    folder = as_folder(whole.filter(pl.col("units") > 0), tmp_path, "store")
    reading = Reading(prices=whole.select("date", "item", "store", "price").head(500) if priced else None)
    expected, _ = with_missing_weeks(read_sales(folder, **vars(reading)), reading, Workers.local())
    history, parts = in_shares(folder, **vars(reading))
    history, parts = with_missing_weeks(history, reading, Workers(elsewhere), parts)
    assert (len(parts), history.changes) == (2, expected.changes)
    assert pl.concat(parts).equals(expected.weeks)
    assert history.weeks_of(["4"]).equals(expected.weeks_of(["4"]))


def test_a_share_opens_only_the_files_that_hold_its_items(tmp_path, monkeypatch):
    opened, read = [], Selection.read
    monkeypatch.setattr(Selection, "read", lambda share: opened.append(len(share.files)) or read(share))
    in_shares(as_folder(SALES, tmp_path, "item"))
    assert opened == [3, 3]


@pytest.mark.parametrize(
    ("sales", "cause"),
    [
        (
            SALES.with_columns(week=MONDAY + pl.duration(weeks=WEEK, days=2 * (ITEM > "A000002").cast(int))),
            "how their dates",
        ),
        (SALES.with_columns(item=pl.when(WEEK == 1).then(ITEM)), "row above"),
        (SALES.with_columns(price=pl.when(ITEM <= "A000002").then("price")), "no row can be used"),
    ],
)
def test_shares_that_disagree_are_read_whole_with_a_warning(sales, cause, tmp_path):
    folder = as_folder(sales, tmp_path, "store")
    with pytest.warns(UserWarning, match=f"{cause}.* one process read the whole folder"):
        history, parts = in_shares(folder)
    assert parts is None
    assert history.weeks.equals(read_sales(folder).weeks)


@pytest.mark.parametrize("fault", ["damaged", "no units", "no dates"])
def test_errors_are_those_of_one_process(fault, tmp_path):
    sales = {"no units": SALES.drop("units"), "no dates": SALES.with_columns(week=pl.lit("soon"))}.get(fault, SALES)
    folder = as_folder(sales, tmp_path, "store")
    if fault == "damaged":
        (folder / "late.parquet").write_bytes(b"PAR1 and no more")
    with pytest.raises(st.InputError) as whole:
        read_sales(folder)
    with pytest.raises(st.InputError) as apart:
        in_shares(folder)
    assert str(apart.value) == str(whole.value)
