"""What the page holds, whichever decision it is for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import polars as pl
import polars.selectors as cs

from sellthrough.base.arrays import Floats
from sellthrough.base.results.summary import counted, percent
from sellthrough.catalogue.inputs.row_settings import RowSettings
from sellthrough.catalogue.limits.from_settings import limits_of
from sellthrough.catalogue.results.list_words import holdout_warnings
from sellthrough.report.decisions.outlook import sales_so_far
from sellthrough.sales.history.history import History
from sellthrough.sales.holdout import Holdout

MOST_LINES = 8_000


class Card(NamedTuple):
    """A figure at the top of the page that no choice changes."""

    title: str
    figure: str
    words: str
    warns: bool = False


@dataclass(frozen=True, kw_only=True)
class Content:
    """A line is one decision in the list: a price group, or for quantities a style. Rows are the stock list's.

    `data` has `lines` and `departments` as `columns`, the `limits` and the `noun` for a line. `details` has `rows` as
    `columns`, and each line's `history` and `fans`. The scripts say what else each decision adds.
    """

    subject: str
    scripts: Sequence[str]
    cards: Sequence[Card]
    data: dict[str, Any]
    details: dict[str, Any]
    left_out: int  # lines that follow the advice unseen


def columns(frame: pl.DataFrame) -> dict[str, list[Any]]:
    """Return a list for each column, with no NaN, 1 for true, and no more decimals than a total of them needs."""
    figures = pl.when(cs.float().is_finite()).then(cs.float()).name.keep()
    rough = cs.float() & ~cs.contains("price")
    shorter = rough.round(4), cs.boolean().cast(pl.Int8)
    return frame.with_columns(figures).with_columns(shorter).to_dict(as_series=False)


def listed(lines: pl.DataFrame, *order: pl.Expr) -> pl.DataFrame:
    """Return as many lines as the page holds, the first by `order`, each with its number as `line`."""
    return lines.sort(*order, nulls_last=True, maintain_order=True).head(MOST_LINES).with_row_index("line")


def department_totals(lines: pl.DataFrame, *figures: str) -> dict[str, list[Any]]:
    totals = lines.group_by("department", maintain_order=True).agg(pl.sum("changes", *figures), lines=pl.len())
    return columns(totals.sort(pl.col("changes") == 0, -pl.col(figures[0]).round(2), "department", nulls_last=True))


def limits(settings: RowSettings, figures: Mapping[str, str], parts: pl.DataFrame) -> list[Any]:
    """Return each budget or cap, by the setting's name in `figures`, with how much of that figure it has `used`.

    The `parts` of lines have a stock `row`, their `line` and the figures. A limit on only part of a line is left out.
    """
    found = []
    for key, figure in figures.items():
        for limit in reversed(limits_of(key, settings, parts["row"].to_numpy().astype(np.int64))):
            members = parts.filter(limit.members)
            within = members["line"].drop_nulls().unique().sort()
            if not parts.filter(~limit.members)["line"].is_in(within.implode()).any():
                told = {"name": key, "figure": figure, "amount": limit.amount, "where": limit.where}
                used = round(float(members[figure].sum()), 4)
                found.append(told | {"used": used, "lines": within.to_list() if limit.where else None})
    return found


def histories(rows: pl.DataFrame, history: History, count: int) -> list[Any]:
    """Return for each of `count` lines its weeks, units, prices and stock, or None. `group` is each row's line."""
    found: list[Any] = [None] * count
    weeks = sales_so_far(rows, history).with_columns(
        pl.col("units", "stock").list.eval(pl.element().round(1)), pl.col("price").list.eval(pl.element().round(2))
    )
    for line, *figures in weeks.select("group", "week", "units", "price", "stock").iter_rows():
        found[line] = figures
    return found


def in_tenths(fans: Mapping[int, Floats], count: int) -> list[Any]:
    """Return each line's `forecast_fans` in whole tenths of a unit, or None. No chart shows a tenth of many units."""

    def rounded(fan: Floats) -> Any:
        return np.where(fan < 40, (10 * fan).round(), 10 * fan.round()).astype(np.int64).tolist()

    return [rounded(fans[line]) if line in fans else None for line in range(count)]


def fit_card(held: Holdout | None, doubt: str = "") -> Card:
    """Say whether the forecast beat a recent average on weeks that it had not seen. `doubt` is any other cause."""
    if not held or held.wape is None or not held.naive_wape:
        return Card("The forecast", "Not tested", f"No weeks could be held out to test it on. {doubt}", warns=True)
    ratio, worse = held.wape / held.naive_wape, bool(holdout_warnings(held))
    verdict = "Take care" if worse or doubt else "Beats the average" if ratio < 1 else "As good as the average"
    words = (
        f"Off by {percent(held.wape, 0)} for an item's week in a store, and a recent average by "
        f"{percent(held.naive_wape, 0)}, in {counted(held.weeks, 'week')} held out."
    )
    return Card("The forecast", verdict, f"{words} {doubt}", worse or bool(doubt))
