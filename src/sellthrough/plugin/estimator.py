"""The base classes of estimators, which turn a sales history into demand at any price in any week."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

from sellthrough.base.arrays import Floats
from sellthrough.base.parallel.workers import Workers
from sellthrough.plugin.base import Plugin

if TYPE_CHECKING:
    import polars as pl
    from numpy.typing import ArrayLike

STANDARD_COLUMNS = (
    "week",
    "date",
    "item",
    "store",
    "units",
    "price",
    "full_price",
    "sold_out",
    "stock",
    "exposure",
    "seasonality",
)
OTHERS = "others' "  # opens the name of a feature that is the mean of the other items' prices, or of their feature


def feature_names(rows: pl.DataFrame) -> list[str]:
    """Return the columns that hold features, such as a promotion flag.

    Parameters
    ----------
    rows : polars.DataFrame
        The `sales` that `Estimator.fit` gets, or the `rows` that `FittedDemand.mean` gets.

    Returns
    -------
    list of str
        In the same order for both.
    """
    return [name for name, kind in rows.schema.items() if name not in STANDARD_COLUMNS and kind.is_float()]


def hierarchy_names(rows: pl.DataFrame) -> list[str]:
    """Return the columns that hold the shop's hierarchy, as text that is null where it is not known.

    Parameters
    ----------
    rows : polars.DataFrame
        As for `feature_names`.

    Returns
    -------
    list of str
        The groups of items from the coarsest, such as `department`, then any of `style`, `colour`, `size` and `zone`.
    """
    return [name for name, kind in rows.schema.items() if name not in STANDARD_COLUMNS and not kind.is_float()]


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimates:
    """What an estimator knows of its own parameters. The core works out from `mean` whatever is left out.

    Without standard errors, a plan cannot say where its advice is sensitive.

    Parameters
    ----------
    items : polars.DataFrame, optional
        A row for each `item`, with any of: its `elasticity` at its average price, that one's `standard_error`,
        `wrong_sign` (true where its own sales clearly rose with price), the negative binomial `dispersion` of a week's
        demand in one store, and the `shared_dispersion` that its stores have in common. `borrowed` is true where the
        elasticity is its group's. Items with the same `size_run` are sizes of one garment, each with its `size_share`.
    series : polars.DataFrame, optional
        A row for each `item` and `store` that can be planned, with the `reference_price` at which its demand is best
        known, and its weekly `reference_units` there, season aside.
    usual_features : polars.DataFrame, optional
        A row for each `item`, with the value that each feature has in a week without promotions.
    elasticity, standard_error : float, optional
        The typical item's elasticity, positive when a higher price sells less, and its standard error.
    curve : mapping, optional
        The `model` and keys of the response to price, with prices as shares of the full price.
    features : mapping of str to float
        Each feature's effect on log demand, per unit.
    seasonal : bool
        Whether a yearly pattern is used.
    common_dispersion : float
        The part of `shared_dispersion` that all items have in common.
    broken_sizes : float
        `mean` is for a shelf with every size. The core multiplies it by the share of the run there, to this power.
    groups : polars.DataFrame, optional
        A row for each `group`, such as a department, with its count of `items`, `elasticity` and `standard_error`.
    patterns : mapping of str to polars.DataFrame
        For the charts, any of "discount", "age", "week" (of the coming year) and "size". Each table has a `group`,
        the value `at` which it is read, and the `factor` on demand there.
    notes, warnings : sequence of str
        Sentences for the summary of the fit.
    """

    items: pl.DataFrame | None = None
    series: pl.DataFrame | None = None
    usual_features: pl.DataFrame | None = None
    elasticity: float | None = None
    standard_error: float | None = None
    curve: Mapping[str, Any] | None = None
    features: Mapping[str, float] = field(default_factory=dict)
    seasonal: bool = False
    common_dispersion: float = 0.0
    broken_sizes: float = 0.0
    groups: pl.DataFrame | None = None
    patterns: Mapping[str, pl.DataFrame] = field(default_factory=dict)
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()


class FittedDemand(ABC):
    """Demand as an estimator has fitted it. Only `mean` is required, and any method may be called from several threads.

    A row's answer must never depend on which other rows come with it.
    """

    @abstractmethod
    def mean(self, rows: pl.DataFrame) -> ArrayLike:
        """Return the expected demand in each row's week, in units.

        Parameters
        ----------
        rows : polars.DataFrame
            The columns of the sales, less `units`, `sold_out` and `stock`, for any weeks and prices. `exposure` is
            always 1: the core scales the answer to a part week.

        Returns
        -------
        array_like
            A number from 0 for each row, or NaN for one that cannot be forecast.
        """

    def mean_grid(self, rows: pl.DataFrame, weeks: int, prices: Floats) -> ArrayLike | None:
        """Return `mean` for many weeks and prices by a faster way, or None to have `mean` asked for each.

        Parameters
        ----------
        rows : polars.DataFrame
            As for `mean`. Their `price` does not count.
        weeks : int
            How many weeks, from each row's own.
        prices : numpy.ndarray
            As [row, price].

        Returns
        -------
        array_like or None
            Units, as [row, week, price].
        """
        return None

    def log_mean_variance(self, rows: pl.DataFrame) -> ArrayLike | None:
        """Return the variance of the log of each row's `mean`, or None.

        It widens a forecast's interval and a plan's range, and decisions allow for it. With None they warn that they
        take the mean as right.

        Parameters
        ----------
        rows : polars.DataFrame
            As for `mean`.
        """
        return None

    def shared_variances(self, rows: pl.DataFrame) -> ArrayLike | None:
        """Return the parts of `log_mean_variance` that do not average out over rows, or None if it is all the item's.

        Parameters
        ----------
        rows : polars.DataFrame
            As for `mean`.

        Returns
        -------
        array_like or None
            As [row, 2]: the part shared with the item's other stores and sizes, and the part shared with all items.
        """
        return None

    def with_series(self, rows: pl.DataFrame) -> FittedDemand:
        """Return a copy that also knows some new items, or known ones in new stores, or else this one as it is.

        Parameters
        ----------
        rows : polars.DataFrame
            As for `mean`, with one row for each new series, in its first week. `like` names a similar item, or is null.
        """
        return self

    def fitted_units(self, sales: pl.DataFrame) -> ArrayLike | None:
        """Return what the model makes of past weeks, for the charts, or None if that is their `mean`.

        Parameters
        ----------
        sales : polars.DataFrame
            All the fitted rows of a few items. The answer is for a whole week, whatever the `exposure`.
        """
        return None

    def estimates(self) -> Estimates:
        """Return what the estimator knows better than the core could work out."""
        return Estimates()

    def subset(self, series: pl.DataFrame) -> FittedDemand:
        """Return a smaller copy to send to a worker, or else the whole.

        Parameters
        ----------
        series : polars.DataFrame
            The only pairs of `item` and `store` whose means and variances the copy will be asked for.
        """
        return self


class Estimator(Plugin):
    """A way to fit demand to sales. Define `fit`; the core supplies the held-out error, the reports and the plan.

    Its fields are its keys. One named `curve` receives `--curve`.

    Attributes
    ----------
    detects_features : bool
        False gives it only the features that the user names.
    reads_stock : bool
        False says that it takes every week's sales as demand, even those of a week with no stock.
    reads_other_items : bool
        True asks for more features where a few lasting items compete: "others' price", and the like for promotions.
    """

    kind: ClassVar[str] = "estimator"
    name_key: ClassVar[str] = "name"
    detects_features: ClassVar[bool] = True
    reads_stock: ClassVar[bool] = True
    reads_other_items: ClassVar[bool] = False

    @abstractmethod
    def fit(self, sales: pl.DataFrame) -> FittedDemand:
        """Fit demand to the whole history.

        Parameters
        ----------
        sales : polars.DataFrame
            A row for each item, store and week, in that order: `week` (a count), `date` if the file has dates, `item`,
            `store` (empty text for a single shop), `units`, `price`, `full_price`, `sold_out`, `stock` (null where
            unknown), `exposure` (how many weeks the row covers: mostly 1), and then the features and the
            hierarchy. If the user gives seasonal indices, they are in `seasonality`. The core counts them in
            `exposure` and multiplies `mean` by them, so leave out your own season wherever that column is not null.

        Returns
        -------
        FittedDemand
        """

    def fit_in_parts(self, parts: Sequence[Any], workers: Workers) -> FittedDemand:
        """Fit demand where no process need hold the whole history. By default the parts are gathered for `fit`.

        Parameters
        ----------
        parts : sequence
            Slices of `sales` that cut no item in two, or a cluster's handles to them.
        workers : Workers
            Runs a function on each part, wherever that is.

        Returns
        -------
        FittedDemand
        """
        import polars as pl

        return self.fit(pl.concat(workers.gather(parts), rechunk=True))
