"""What the answers of `reorder`, `allocate` and `buy` have in common."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import polars as pl

from sellthrough.base.errors import InputError
from sellthrough.base.notices import Notice, notice_figures
from sellthrough.base.results.charts import Chart
from sellthrough.base.results.summary import Summary, TextTable, counted
from sellthrough.catalogue.codes import RowCode, label, named_rows
from sellthrough.catalogue.inputs.read import Stock
from sellthrough.catalogue.inputs.stock.stock_list import StockList
from sellthrough.catalogue.limits.search import Constraint
from sellthrough.catalogue.quantities.table import flag_words
from sellthrough.catalogue.results import list_words
from sellthrough.catalogue.results.charts import bars
from sellthrough.catalogue.results.list_result import ListResult
from sellthrough.catalogue.results.list_words import TABLE_ROWS, text_tables
from sellthrough.sales.fitted import Fitted
from sellthrough.tables.changes import Change


@dataclass(frozen=True, eq=False)
class Decided:
    """What a decision found. `rows` and `flags` have a line for each stock row."""

    stock: Stock
    changes: Sequence[Change]  # what the decision says of the stock list, beside what its reading said
    rows: pl.DataFrame  # with `flags`, an AnswerTable
    flags: dict[RowCode, pl.Series]
    solved: pl.DataFrame  # the rows that were cut into blocks
    fitted: Fitted  # with their new series
    policy: str
    constraints: Sequence[Constraint] = ()


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class QuantityPlan(ListResult):
    """A quantity for every row of a stock list."""

    _ACTIONS: ClassVar[tuple[str, ...]]
    _TITLE: ClassVar[str]
    _ECHOED: ClassVar[tuple[str, ...]]  # the list's columns that were read, and follow the answer
    _SHOWN: ClassVar[tuple[str, ...]]  # in the small table, which the first of them sorts

    _decided: Decided

    @property
    def _listed(self) -> StockList:
        return self._decided.stock.listed.with_changes(self._decided.changes)

    @property
    def _faults(self) -> pl.Series:
        return self._decided.rows["fault"]

    @property
    def policy(self) -> str:
        """The name of the policy that solved the rows."""
        return self._decided.policy

    @property
    def actions(self) -> dict[str, int]:
        """How many rows have each action."""
        return {
            action: int((self._decided.rows["action"] == action).sum())
            for action in (*self._ACTIONS, "hold", "skipped")
        }

    def _total(self, figure: str | pl.Expr) -> float:
        # NumPy adds in one fixed order, however the column is chunked.
        return float(self._decided.rows.select(figure).to_series().fill_null(0).to_numpy().sum())

    def _group_of(self, row: int) -> pl.DataFrame:
        """Return the rows that were solved together with this one."""
        self._check_row(row)
        solved, note = self._decided.solved, self._decided.rows["note"][row]
        rows = solved.filter(pl.col("group").is_in(solved.filter(row=row)["group"].implode()), "selling")
        if rows.is_empty() or self._faults.is_not_null()[row]:
            raise InputError(f"row {row} has no problem to solve: {note or 'nothing could be sent to it'}.")
        return rows

    def to_frame(self) -> pl.DataFrame:
        """Return a row for each row of the stock list, in the same order, with that list's other columns last."""
        return self._with_own_columns(self._decided.rows.drop("fault"), self._ECHOED)

    @abstractmethod
    def _totals(self) -> dict[str, Any]:
        """The JSON keys of this decision alone."""

    @abstractmethod
    def _words(self) -> tuple[str, list[str], list[TextTable]]:
        """The answer, the sentences that support it, and any tables beside that of the largest rows."""

    def _figures(self) -> dict[str, Any]:
        return {
            "rows": len(self._faults),
            "actions": self.actions,
            "policy": self.policy,
            **self._totals(),
            **self._reading_figures(),
            **notice_figures(self._warnings(), list_words.reading_notes(self.fit.history, self._listed)),
        }

    def _warnings(self) -> list[str]:
        rows = self._decided.rows
        return [
            *list_words.reading_warnings(self.fit.fitted, self._listed),
            *list_words.holdout_warnings(self._holdout),
            *list_words.skips(rows.select("item", "store", "fault"), list_words.REASONS),
            *(
                Notice(f"{named_rows(rows.filter(which))}: {flag_words(code)}.", code)
                for code, which in self._decided.flags.items()
            ),
        ]

    def _acted(self) -> pl.DataFrame:
        """Return the rows with something to do, the largest first."""
        rows = self._decided.rows.filter(pl.col("action").is_in(self._ACTIONS))
        return rows.sort(self._SHOWN[0], descending=True, maintain_order=True)

    def _table(self) -> list[TextTable]:
        rows, title, most = self._acted(), self._TITLE, TABLE_ROWS
        shown = [name for name in self._decided.rows.columns if name in self._SHOWN or name in ("item", "store")]
        rows = rows.select(name for name in shown if self._decided.rows[name].count())
        return text_tables(title if rows.height <= most else f"The {most:,} largest {title.lower()}", rows.head(most))

    def summary(self) -> Summary:
        answer, details, tables = self._words()
        if skipped := self.actions["skipped"]:
            answer = f"{answer} " * self._faults.has_nulls() + f"{counted(skipped, 'row')} could not be planned."
        details += [
            *map(list_words.budget_cost, self._decided.constraints),
            *list_words.holdout_error(self._holdout),
            f"Policy: {self.policy}.",
            *list_words.reading(self.fit.history, self._listed),
        ]
        return Summary(answer, details, [*tables, *self._table()], self._warnings())

    def charts(self) -> list[Chart]:
        totals = (
            self._acted()
            .group_by("item", maintain_order=True)
            .agg(pl.sum(self._SHOWN[0]), store=pl.lit(None, pl.String))
        )
        top = totals.sort(self._SHOWN[0], descending=True, maintain_order=True).head(12)
        drawn = partial(bars, top.select(label().str.head(32), self._SHOWN[0]))
        return [Chart(f"{self._TITLE} by item: the largest", self._SHOWN[0], "", drawn)] * bool(top.height)
