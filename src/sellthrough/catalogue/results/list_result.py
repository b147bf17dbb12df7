"""What the answers of all four decisions have in common."""

from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import polars as pl
import polars.selectors as cs

from sellthrough.base.errors import InputError
from sellthrough.base.results.result import Result
from sellthrough.base.results.sheets import Sheets, Totals
from sellthrough.catalogue.inputs.stock.labels import departments
from sellthrough.catalogue.inputs.stock.stock_list import StockList
from sellthrough.catalogue.results.list_words import holdout_of, skips
from sellthrough.sales.holdout import Holdout
from sellthrough.sales.results.fit import Fit
from sellthrough.tables.changes import sentences
from sellthrough.tables.roles import words

_ZERO_UNLESS_GIVEN = ("salvage", "holding_cost", "min_price")
_OWN = "stock list's {}"
_AMOUNTS = (
    *("expected_profit", "unchanged_profit", "gain", "low", "high"),
    *("markdown_spend", "override_cost", "order_value", "shadow_price"),
)
_PRICES = (
    *("current_price", "price", "next_price", "full_price", "min_price", "fixed_price", "salvage"),
    *("unit_cost", "holding_cost", "order_cost", "shortage_cost", "transfer_cost"),
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ListResult(Result):
    """An answer for every row of a stock list."""

    fit: Fit

    @property
    @abstractmethod
    def _listed(self) -> StockList: ...

    @property
    @abstractmethod
    def _faults(self) -> pl.Series:
        """A FAULT for each row that is skipped, or null."""

    @abstractmethod
    def _workbook(self) -> tuple[dict[str, pl.DataFrame], Totals]:
        """The sheets beside the table, and the summary's totals."""

    def _sheets(self, *, workbook: bool) -> Sheets:
        more, totals = self._workbook() if workbook else ({}, None)
        # A column of the user's own is not ours to round, unless ours of that name has displaced it.
        own = self._listed.own_columns
        amounts = [name for name in _AMOUNTS if name not in own or _OWN.format(name) in self.to_frame()]
        return Sheets(more=more, amounts=amounts, prices=_PRICES, totals=totals)

    @property
    def _departments(self) -> pl.Series | None:
        found = departments(self._listed, self.fit.history)
        return None if found is None else found.alias("department")

    @cached_property
    def _holdout(self) -> Holdout | None:
        return holdout_of(self.fit.fitted)

    def _check_planned(self) -> None:
        """Raise InputError, with the reasons, if every row was skipped."""
        if not self._faults.has_nulls():
            rows = self._listed.rows.select("item", "store", fault=self._faults)
            causes = [*skips(rows, None), *sentences(self._listed.changes, warns=True)]
            raise InputError(" ".join(["no row could be planned.", *causes]))

    def _check_row(self, row: int) -> None:
        if not 0 <= row < len(self._faults):
            raise InputError(f"row must be from 0 to {len(self._faults) - 1}, not {row}.")

    def _with_own_columns(self, frame: pl.DataFrame, echoed: Iterable[str]) -> pl.DataFrame:
        """Add those of the `echoed` columns that were given, and then the list's other columns."""
        stock = self._listed
        given = [
            key for key in echoed if stock.rows[key].count() and (key in stock.columns or key not in _ZERO_UNLESS_GIVEN)
        ]
        frame, own = frame.hstack(stock.rows.select(given)), stock.own_columns
        taken = {words(name) for name in frame.columns}
        names = {name: _OWN.format(name) if words(name) in taken else name for name in own.columns}
        frame = frame.hstack([own[name].alias(new) for name, new in names.items() if new == name or new not in own])
        whole = (frame["stock"] % 1 == 0).all() and (frame["stock"].abs() < 1e15).all()
        return frame.cast({"stock": pl.Int64}) if whole else frame.clone()

    def _reading_figures(self) -> dict[str, Any]:
        fitted, history, held = self.fit.fitted, self.fit.history, self._holdout
        return {
            "holdout": held and {"weeks": held.weeks, "wape": held.wape, "naive_wape": held.naive_wape},
            "estimator": fitted.demand.estimator.name,
            "curve": fitted.estimates.curve,
            "elasticity": self.fit.elasticity,
            "columns": history.columns,
            "hierarchy": history.hierarchy.used,
            "changes": [change.to_dict() for change in history.changes],
            "stock_columns": self._listed.columns,
            "stock_changes": [change.to_dict() for change in self._listed.changes],
        }

    def to_dict(self) -> dict[str, Any]:
        rows = self.to_frame().with_columns(
            pl.when(cs.float().is_finite()).then(cs.float()).name.keep(),
            (~(cs.float() | cs.integer() | cs.boolean() | cs.string())).cast(pl.String),
        )
        return super().to_dict() | {"plan": rows.to_dicts()}
