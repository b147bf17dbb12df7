"""The log-linear estimators. Each imports its numerics only to fit, so that listing the plugins stays quick."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from sellthrough.plugin import Estimator, FittedDemand, Workers

if TYPE_CHECKING:
    import polars as pl


class _InParts(Estimator):
    """An estimator that needs no process to hold the whole history.

    Parameters
    ----------
    curve : str or mapping, default "isoelastic"
        The curve of the response to price: a name, or a table with `model` and any keys that are not to be fitted.
    """

    curve: Any = "isoelastic"

    def fit(self, sales: pl.DataFrame) -> FittedDemand:
        return self.fit_in_parts([sales], Workers.local())


class Pooled(_InParts):
    """Drifting levels, seasons, life cycles and sizes, with each item drawn toward its group

    Parameters
    ----------
    curve : str or mapping, optional
        The curve of the response to price: a name, or a table with `model` and any keys that are not to be fitted.
        By default it is the registered curve that fits best.
    """

    name = "pooled"
    reads_other_items = True
    curve: Any = None

    def fit_in_parts(self, parts: Sequence[Any], workers: Workers) -> FittedDemand:
        from sellthrough.sales import fit_pooled

        return fit_pooled(parts, workers, self.curve)


class Plain(_InParts):
    """The textbook Poisson regression: a level for each series, and one response to price for all"""

    name = "plain"
    detects_features = False
    reads_stock = False

    def fit_in_parts(self, parts: Sequence[Any], workers: Workers) -> FittedDemand:
        from sellthrough.sales import fit_plain

        return fit_plain(parts, workers, self.curve)
