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

    Notes
    -----
    The model is in docs/analyst/fitting.md. Its terms are fitted as follows.

    - Pooling: an item's elasticity, trend and effects are drawn toward those of its group, and those toward the group
      above, by as much as the data are weak. An item clearly unlike the rest is left apart.
    - Levels: each follows a random walk. How fast it moves, and how far it returns to its long-run mean, are learnt. A
      store that sells very little is drawn toward what it sells of other items.
    - Stock: a week that ended with none gives a lower limit on demand. With no sales either, it is ignored.
    - Life cycles: each department has one, from the items launched after the first week, and each item has a trend. A
      trend holds up to the greatest age seen, and then weakens by 5% a week.
    - The year: each department has a pattern, drawn toward that of all, if the sales are likelier with it. A run of up
      to six weeks that stands far above the rest, in four items or more, is taken to return even if it was seen once.
      Beyond the 16 largest, departments share one year and life cycle. Both are learnt from the last 156 weeks.
    - Sizes: a style has a size curve, drawn toward the department's. Its availability is the share of that curve on the
      store's shelf, to the power `broken_sizes`. Items whose full prices are over 1.5 times apart, or that are often at
      different discounts, are only pooled.
    - Shared luck: a good week in every store, or for every item, counts as one piece of evidence.
    - Stores: with five or more, each has its own elasticity and effects, drawn toward the item's.
    - Competition: in lasting ranges of up to about 30 items without styles, the revenue-weighted price and features of
      the store's other items in the group are used where they show an effect.
    - Markdowns that follow slow weeks: the recovery that would have come anyway is allowed for, with a warning.

    The default curve is the likeliest of those whose keys are numbers, with a penalty for each key beyond two. For
    lasting lines another must clearly beat a constant elasticity. Where most lines are short-lived, the constant
    elasticity must win instead. A curve's keys are the same for all items, and are chosen by profile likelihood on
    about 100,000 rows. One that only scales the curve, such as `arrivals`, means nothing.

    The curve is read at r = price ÷ full price, and each item has its own multiple of log(rate(r) ÷ rate(1)). The full
    price is the commonest value in a column such as "list price". Otherwise it is the highest in the item's sales,
    unless that was seen once and is over 1.5 times the next.
    """

    name = "pooled"
    reads_other_items = True
    curve: Any = None

    def fit_in_parts(self, parts: Sequence[Any], workers: Workers) -> FittedDemand:
        from sellthrough.sales import fit_pooled

        return fit_pooled(parts, workers, self.curve)


class Plain(_InParts):
    """The textbook Poisson regression: a level for each series, and one response to price for all

    It ignores stock and the hierarchy, uses only the features that are named or in the events, and forecasts no new
    item.
    """

    name = "plain"
    detects_features = False
    reads_stock = False

    def fit_in_parts(self, parts: Sequence[Any], workers: Workers) -> FittedDemand:
        from sellthrough.sales import fit_plain

        return fit_plain(parts, workers, self.curve)
