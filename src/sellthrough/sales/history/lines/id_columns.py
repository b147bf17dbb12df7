"""Find unrecognised columns that name the item or the store, as summing over them would merge different series."""

from itertools import combinations

import polars as pl

from sellthrough.base.errors import InputError
from sellthrough.sales.history.codes import SalesCode
from sellthrough.sales.history.columns.names import SAMPLE
from sellthrough.sales.history.columns.roles import SalesTable
from sellthrough.sales.history.hierarchy import column_name
from sellthrough.sales.history.lines.row_status import is_status_column
from sellthrough.tables.text import matches

_MOST_COLUMNS, _MOST_JOINED, _MOST_KINDS = 10, 3, 12
_FAR = 1.5  # a ratio of prices that coupons seldom reach


def check_ids(table: SalesTable, lines: pl.DataFrame) -> None:
    """Refuse a lacking item, and warn of a store, where other columns tell apart the many `lines` that share a date."""
    if "item" not in table and "item" in table.chosen:
        return
    sample = lines.select("series", "item", "day", "at").head(SAMPLE)
    labels = _labels(table, sample)
    headers, panel = _telling_apart(labels, sample)
    if headers is None or ("item" in table and not panel):
        if (
            "item" in table
            and (finer := _finer_than_items(labels, sample))
            and matches(table.cells[finer].head(99), r"\pL|^\d{4,}$").all()
        ):
            table.warn(SalesCode.FINER_ID(header=finer))
        if "item" not in table:
            table.warn(SalesCode.NO_ITEM_COLUMN())
        return
    found = f"{' and '.join(map(_quoted, headers))} tell{'s' * (len(headers) == 1)} apart rows of the same date"
    if "item" not in table:
        item = headers[0] if "store" not in table else "+".join(headers)
        store = f',store="{"+".join(headers[1:])}"' if item != "+".join(headers) else ""
        raise InputError(
            f"{table.name}: no column looks like the item, yet {found}. Say which is which, as in "
            f'--columns item="{item}"{store}. If there is only one item, give --columns item=.'
        )
    if "store" not in table:
        advice = f'{found}, and those were added up. If that is the store, give --columns store="{"+".join(headers)}"'
        table.warn(SalesCode.POSSIBLE_STORE_COLUMN(advice=advice))
    elif "size" not in map(column_name, headers):  # summed sizes have a warning of their own
        item, store = ("+".join([table.columns[role], *headers]) for role in ("item", "store"))
        table.warn(SalesCode.PART_OF_AN_ID(found=found, item=item, store=store))


def warn_of_unlike_prices(table: SalesTable, lines: pl.DataFrame) -> None:
    """Warn if a series often has prices far apart on one day, and name a column that accounts for it."""
    sample = (
        lines.head(SAMPLE).filter(pl.col("units") > 0).drop_nulls("price").filter(pl.len().over("series", "day") > 1)
    )

    def apart(*by: pl.Series) -> pl.Series:
        ratio = pl.col("price") / pl.col("price").quantile(0.5, "lower").over("series", "day", *by)
        return sample.select(~ratio.is_between(1 / _FAR, _FAR)).to_series()

    if (count := apart().sum()) < 5 + sample.height / 10:
        return
    few = {header: label for header, label in _labels(table, sample).items() if label.n_unique() <= _MOST_KINDS}
    cause = next((header for header, label in few.items() if apart(label).sum() < count / 5), "")
    if column_name(cause) != "size":  # summed sizes have a warning of their own
        table.warn(SalesCode.UNLIKE_PRICES(by=cause and f', which go with "{cause}"'))


def _quoted(header: str) -> str:
    return f'"{header}"'


def _labels(table: SalesTable, sample: pl.DataFrame) -> dict[str, pl.Series]:
    """Return the columns that could be ids, as codes. Those of text come first, as a cost may tell rows apart too."""
    free = [header for header in table.cells.columns if header not in (*table.columns.values(), *table.promotions)]
    labels = {}
    for header in sorted(free, key=lambda header: not matches(table.cells[header].head(99), r"\pL").any()):
        column = table.cells[header].gather(sample["at"])
        if 1 < column.n_unique() <= sample.height / 3 and not is_status_column(table, header):
            labels[header] = column.rank("dense")
    return labels


def _finer_than_items(labels: dict[str, pl.Series], sample: pl.DataFrame) -> str | None:
    """Return a column each of whose values belongs to one item, and that has several for most items."""
    items = sample["item"].n_unique()
    for header, label in labels.items():
        values = label.n_unique()
        if (
            items > 1
            and 2 * items <= values <= sample.height / 10
            and sample.select("item", label=label).n_unique() == values
        ):
            return header
    return None


def _telling_apart(labels: dict[str, pl.Series], sample: pl.DataFrame) -> tuple[list[str] | None, bool]:
    """Return the fewest columns that leave one line for a series and day, and whether they recur on most days."""
    ordered = list(labels)
    for count in range(1, _MOST_JOINED + 1):
        for headers in combinations(ordered[: _MOST_COLUMNS if count > 1 else None], count):
            rows = sample.select("series", "day", label=pl.struct(labels[header] for header in headers))
            if rows.n_unique() >= 0.99 * rows.height:
                panel = rows.height >= 0.5 * rows.n_unique(["series", "label"]) * rows["day"].n_unique()
                if panel or count == 1:
                    return list(headers), panel
    return None, False
