"""Which settings hold for each row of a stock list: the plan's own, as changed by each `[[except]]` that matches."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, Self

import numpy as np
import polars as pl

from sellthrough.base.arrays import Flags, Ints
from sellthrough.base.results.summary import counted
from sellthrough.catalogue.codes import StockCode
from sellthrough.catalogue.inputs.settings import Settings
from sellthrough.catalogue.inputs.stock.stock_list import StockList
from sellthrough.sales.history.history import History
from sellthrough.tables.changes import Change, remark


@dataclass(frozen=True, eq=False)
class RowSettings:
    plan: Settings
    variants: tuple[Settings, ...]  # one for each set of exceptions that some row has
    variant: Ints  # by row
    matches: Flags  # [exception, row]
    changes: tuple[Change, ...]

    @classmethod
    def of(cls, settings: Settings, stock: StockList, history: History) -> Self:
        matches, changes = np.ones((len(settings.except_), stock.rows.height), bool), []
        if not settings.except_:
            return cls(settings, (settings,), np.zeros(stock.rows.height, np.int64), matches, ())
        for at, exception in enumerate(settings.except_):
            warnings = []
            for name, wanted in exception["where"].items():
                labels = stock.labels_for(name, history, f"except.{at}.where")
                known = {label.lower(): label for label in labels.drop_nulls().unique().sort()}
                agrees = labels.str.to_lowercase().is_in([value.lower() for value in _values(wanted)])
                matches[at] &= agrees.fill_null(False).to_numpy()
                for value in (value for value in _values(wanted) if value.lower() not in known):
                    hint = "".join(
                        f': the nearest is "{known[near]}"' for near in get_close_matches(value.lower(), known, 1)
                    )
                    warnings.append(StockCode.EXCEPTION_UNMATCHED(where=f"{name} = {value}", hint=hint))
            if count := int(matches[at].sum()):
                keys = ", ".join(key for key in exception if key != "where") or "no setting"
                changes.append(
                    remark(
                        StockCode.EXCEPTION_APPLIED(where=described(exception), keys=keys, rows=counted(count, "row"))
                    )
                )
            elif not warnings:
                warnings.append(StockCode.EXCEPTION_UNMATCHED(where=described(exception), hint=""))
            changes += [remark(warning, warns=True) for warning in warnings]
        sets, variant = np.unique(matches.T, axis=0, return_inverse=True)
        variants = tuple(settings.with_exceptions(np.flatnonzero(found).tolist()) for found in sets)
        return cls(settings, variants, variant.ravel(), matches, tuple(changes))

    def column(self, value: str | Callable[[Settings], Any], kind: type[pl.DataType] = pl.Float64) -> pl.Series:
        """Return each row's value of a key, or of some function of its settings."""
        values = [getattr(each, value) if isinstance(value, str) else value(each) for each in self.variants]
        return pl.Series(values, dtype=kind).gather(self.variant)


def _values(wanted: object) -> list[str]:
    return [str(value).strip() for value in (wanted if isinstance(wanted, list) else [wanted])]


def described(exception: Mapping[str, Any]) -> str:
    """Return an exception's `where` in words."""
    return " and ".join(f"{name} = {' or '.join(_values(wanted))}" for name, wanted in exception["where"].items())
