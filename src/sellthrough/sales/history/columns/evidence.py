"""Check the candidates for each role against their values, as a header is only a guess."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
import polars as pl

from sellthrough.base.errors import InputError
from sellthrough.sales.history.codes import SalesCode
from sellthrough.sales.history.columns.names import DATE, PRICE, STOCK, UNITS
from sellthrough.sales.history.columns.roles import year_headers
from sellthrough.tables import ITEM, Table
from sellthrough.tables.dates import holds_dates
from sellthrough.tables.roles import Candidates, is_exact_match, ruled_out, words, words_of
from sellthrough.tables.text import distinct, matches, rounded_ids

_SAMPLE = 3_000  # rows
MEASURES = words_of("liter, liters, litre, litres, l, ml, cl, hl, gallon, gallons, gal, oz, kg, lb, lbs, weight")
_VOLUME, _COUNTED = words_of("volume, vol"), words_of("sold, copies, cans, bottles, pairs, cases")


def roles_by_values(table: Table, candidates: Candidates) -> dict[str, str]:
    """Return role → header where the values overrule the names or settle a tie. "" says that no column has it."""
    # Evenly spaced rows could all be for one week.
    rows = np.random.default_rng(0).choice(len(table), min(len(table), _SAMPLE), replace=False)
    sample = table.with_cells(rows=pl.Series(np.sort(rows)))
    sample = replace(sample, changes=[], date_orders={})  # what is assumed of a rejected column is of no interest
    named = {role: [header for level in levels for header in level] for role, levels in candidates.items()}
    found = {"item": _item(sample, named.get("item", []), table)}
    item = found["item"] or next(iter(named.get("item", [])), None)
    found["date"] = _date(sample, candidates.get("date"), item)
    found["units"] = _units(sample, candidates.get("units", []), item, named)
    if named.get("units") == [] and table.headers("stock uom", "invoice"):  # ERPNext's register has no other quantity
        found["units"] = next(iter(table.headers("stock qty")), None)
    if units := found["units"] or next(iter(named.get("units", [])), None):
        found["price"] = _price(sample, units, next(iter(candidates.get("price", [])), []), item, named)
        found["stock"] = _narrowed(candidates.get("stock", []), lambda h: _may_be_stock(sample, h, units), otherwise="")
    return {role: header for role, header in found.items() if header is not None}


def _narrowed(levels: list[list[str]], fits: Callable[[str], bool], otherwise: str | None = None) -> str | None:
    """Return the best-named header that `fits`, or None if the names alone decide as well, or a tie is left."""
    for level in levels:
        if fitting := list(filter(fits, level)):
            return fitting[0] if len(fitting) == 1 and fitting != levels[0] else None
    return otherwise if levels else None


def _date(sample: Table, levels: list[list[str]] | None, item: str | None) -> str | None:
    """Prefer the dates of the sales to a flag such as "weekend", to an item's own date, and to a part of a date."""
    if levels is None or any(is_exact_match(DATE, header) for level in levels[:1] for header in level):
        return None
    items = sample.ids(item) if item else pl.repeat(0, len(sample), eager=True)

    def count(header: str) -> int:
        return sample.column(header).n_unique()

    def dated(header: str) -> bool:
        cells = sample.column(header)
        pairs = pl.DataFrame({"item": items, "cell": cells}).drop_nulls("cell")
        of_items = pairs.n_unique() == pairs["item"].n_unique() <= pairs.height - 10
        return not of_items and (cells.dtype.is_temporal() or holds_dates(distinct(cells.head(200)).head(20)))

    def weeks(header: str) -> bool:
        return count(header) > 7 and matches(sample.column(header), r"^\D*\d+\D*\d*$").any()

    named = [header for level in levels for header in level]
    if any(map(dated, named)):
        return _narrowed(levels, lambda header: dated(header) or weeks(header))
    # An unnamed column of amounts could pass for Excel's day numbers.
    spelt = (h for h in sample.cells.columns if matches(sample.column(h).head(200), r"\d[-/. ]\w+[-/., ]+\d").any())
    unnamed = [header for header in spelt if count(header) > 3 and dated(header) and not ruled_out(DATE, header)]
    counters = [header for header in named if count(header) > 3 and not holds_dates(distinct(sample.column(header)))]
    if len(unnamed) == 1 and all(_restarts(sample, header, unnamed[0]) for header in counters):
        return unnamed[0]
    return _narrowed(levels, weeks)


def _restarts(sample: Table, header: str, dates: str) -> bool:
    """Return whether the column is a part of the `dates` that comes round again, with no year to complete it."""
    if year_headers(sample.cells.columns):
        return False
    try:
        pairs = pl.DataFrame({"date": sample.dates(dates), "part": sample.text(header)}).drop_nulls().unique()
    except InputError:  # the day and the month are in doubt
        return False
    parts = pairs.sort("date")["part"]
    return not pairs["date"].is_duplicated().any() and len(parts.rle()) > parts.n_unique()


def _item(sample: Table, named: list[str], table: Table) -> str | None:
    """Prefer a name to ids that a spreadsheet has rounded, or that only number the lines of an order."""
    if len(named) < 2:
        return None
    ids, whole = sample.column(named[0]), [h for h in named[1:] if rounded_ids(sample.column(h)) is None]
    if rounded_ids(ids) is not None:
        if found := next((header for header in whole if sample.column(header).n_unique() > ids.n_unique()), None):
            table.warn(SalesCode.NAMES_FOR_ROUNDED_IDS(header=named[0], other=found))
        return found
    if is_exact_match(ITEM, named[0]) or not matches(ids, r"^\d{1,3}$").all():
        return None
    # An id has one name, and a name mostly one id.
    return next(
        (
            h
            for h in whole
            if sample.cells.n_unique([named[0], h]) > 1.5 * max(ids.n_unique(), sample.column(h).n_unique())
        ),
        None,
    )


def _units(sample: Table, levels: list[list[str]], item: str | None, named: dict[str, list[str]]) -> str | None:
    """Prefer what the price times gives the revenue, and then a count of things sold to their size or weight."""
    headers = named.get("units", [])
    if len(headers) < 2 or is_exact_match(UNITS, headers[0]):
        return None
    counts = [header for header in headers if header not in named.get("revenue", [])]
    if proven := [header for header in counts if _multiplies_out(sample, header, named.get("price", []), named)]:
        return _narrowed(levels, proven.__contains__)
    sold = any(_COUNTED & set(words(header)) and not _VOLUME & set(words(header)) for header in counts)

    def fits(header: str) -> bool:
        name = set(words(header))
        return (
            header in counts
            and not (sold and name & (MEASURES | _VOLUME))
            and not describes_items(sample.numbers(header), sample.ids(item) if item else None)
        )

    return _narrowed(levels, fits)


def describes_items(values: pl.Series, items: pl.Series | None) -> bool:
    """Return whether each item has one value, and some above 1, as with a bottle's size and not with its sales."""
    pairs = pl.DataFrame({"value": values, "item": items}).drop_nulls("value")
    count = pairs["item"].n_unique()
    return pairs.height >= 5 * count + 10 and pairs.n_unique() == count and bool((pairs["value"] > 1).any())


def _price(sample: Table, units: str, best: list[str], item: str | None, named: dict[str, list[str]]) -> str | None:
    """Settle a tie by the revenue. Prefer the revenue to a price that never moves while the takings for a unit do."""
    if len(best) != 1:
        return _narrowed([best], lambda header: _multiplies_out(sample, units, [header], named))
    if not named.get("revenue") or is_exact_match(PRICE, best[0]):
        return None
    items, paid = sample.ids(item) if item else None, sample.numbers(named["revenue"][0]) / sample.numbers(units)
    rows = pl.DataFrame({"item": items, "paid": paid}).filter(pl.col("paid").is_between(1e-9, 1e12))
    moves = rows.select(((pl.col("paid") / pl.max("paid").over("item")) < 0.95).mean()).item() or 0
    return "" if moves > 0.05 and describes_items(sample.numbers(best[0]), items) else None


def _multiplies_out(sample: Table, units: str, prices: Iterable[str], named: dict[str, list[str]]) -> bool:
    """Return whether the units times one of the `prices` is some revenue column, in nearly all rows."""
    for price in prices:
        product = (sample.numbers(units) * sample.numbers(price)).abs()
        for revenue in named.get("revenue", []):
            ratio = (sample.numbers(revenue).abs() / product).filter(product > 0).drop_nulls()
            if len(ratio) and 10 * ratio.is_between(0.995, 1.005).sum() >= 9 * len(ratio):
                return True
    return False


def _may_be_stock(sample: Table, header: str, units: str) -> bool:
    """Rule out words such as a unit of measure, and a line's own quantity under another name."""
    if is_exact_match(STOCK, header):
        return True
    values = sample.flags(header)
    if sample.unreadable(header, values).sum() > values.count() or (
        sample.headers("stock uom") and "qty" in words(header)
    ):
        return False
    return not copies_units(values, sample.numbers(units))


def copies_units(stock: pl.Series, units: pl.Series) -> bool:
    same = (stock.abs() == units.abs()).filter(units != 0).drop_nulls()
    return len(same) >= 10 and 10 * same.sum() >= 8 * len(same)
