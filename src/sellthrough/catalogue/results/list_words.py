"""What every decision says of its stock list: how it was read, and which rows were skipped."""

import polars as pl

from sellthrough.base.notices import Notice
from sellthrough.base.summary import counted
from sellthrough.catalogue.codes import PlanCode, SkipCode, named_rows
from sellthrough.catalogue.inputs.stock import StockList
from sellthrough.sales.history.history import History
from sellthrough.sales.results import fit_words
from sellthrough.tables.changes import sentences
from sellthrough.tables.roles import role_list


def reading(history: History, stock: StockList | None) -> list[str]:
    """Say how both tables were read."""
    first, *changes = fit_words.reading(history)
    if stock is not None:
        roles = role_list(stock.columns)
        changes += [
            f"Stock list: {counted(stock.rows.height, 'row')}: {roles}.",
            *sentences(stock.changes, warns=False),
        ]
    return [f"Sales: u{first[1:]}", *changes]


def skips(rows: pl.DataFrame, most: int | None) -> list[str]:
    """Return a sentence for each of the `most` commonest of the rows' faults, and one for the rest."""
    skipped = rows.drop_nulls("fault").unnest("fault")
    reasons = sorted(skipped.partition_by("code", "key"), key=lambda part: -part.height)
    found: list[str] = []
    for part in reasons[:most]:
        others = ", and the like" if part["text"].n_unique() > 1 else ""
        found.append(Notice(f"Skipped {named_rows(part)}: {part['text'][0]}{others}.", SkipCode[part["code"][0]]))
    if rest := sum(part.height for part in reasons[len(found) :]):
        found.append(PlanCode.MORE_SKIPPED(rows=counted(rest, "more row")))
    return found
