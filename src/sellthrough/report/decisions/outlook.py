"""The sales and stock of groups of stock rows: as they were, and as the fit expects them to be."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.parallel.threads import in_threads
from sellthrough.catalogue.demand.blocks import StockBlock
from sellthrough.catalogue.demand.ladders import units_of, weeks_of
from sellthrough.catalogue.demand.rates import wanted
from sellthrough.catalogue.markdown.pricing.uncertainty import DemandVariances
from sellthrough.catalogue.quantities.forecast import group_numbers, group_starts
from sellthrough.catalogue.quantities.rows import blocks_of
from sellthrough.sales.fitted import Fitted
from sellthrough.sales.history.history import History

WEEKS = 52  # the most that are shown, either way
_DRAWS, _LEAST_RUNS, _MOST_RUNS = 2e7, 100, 1_000
_MOST_UNITS = 1e12


def sales_so_far(rows: pl.DataFrame, history: History) -> pl.DataFrame:
    """Return for each `group` of MATCHED_ROWS lists of the `week` (0 is now), `units`, `price` and closing `stock`.

    The units of a month or a part of a week are at their weekly rate.
    """
    series = rows.select("group", item="sales_item", store="sales_store").unique()
    weeks = history.weeks_of(series["item"].unique().to_list())
    weeks = weeks.with_columns(pl.col("week") - history.calendar.last_week - 1).filter(pl.col("week") >= -WEEKS)
    totals = (
        weeks.join(series, on=["item", "store"], maintain_order="left")
        .group_by("group", "week")
        .agg(
            (pl.col("units") / pl.col("exposure").clip(1 / 7)).sum(),
            pl.median("price"),
            stock=pl.when(pl.count("stock") == pl.len()).then(pl.sum("stock")),
        )
    )
    return totals.sort("group", "week").group_by("group", maintain_order=True).agg(pl.all())


def forecast_fans(rows: pl.DataFrame, fit: Fitted, paths: Sequence[Floats], *, limited: bool) -> dict[int, Floats]:
    """Simulate the `selling` MATCHED_ROWS along each of the price `paths`, given as [stock row, week].

    A row sells nothing where its price is NaN, and if `limited`, no more than it has. Each `group` gets an array as
    [path, figure, week]. The figures are the mean of its sales and their 80% range, and then those of its stock.
    """
    rows = rows.with_columns(pl.col("weeks_left").clip(0, WEEKS))
    runs = int(np.clip(_DRAWS / (float(rows.filter("selling")["weeks_left"].sum()) + 1), _LEAST_RUNS, _MOST_RUNS))
    blocks = blocks_of(rows.drop("ladder", strict=False), fit)
    found = in_threads(partial(_simulated, paths, limited, runs), blocks, label="Drawing forecasts")
    return {group: fan for part in found for group, fan in part.items()}


def _simulated(paths: Sequence[Floats], limited: bool, runs: int, block: StockBlock) -> dict[int, Floats]:
    from scipy.special import ndtri

    rows, first, weeks = block.rows, group_starts(block), weeks_of(block.rows)
    group, span = np.repeat(np.arange(len(first)), np.diff(first, append=rows.height)), weeks.max()
    # The errors of the level grow with the weeks ahead. A group's rows share all but their own.
    doubt = DemandVariances.of(block)
    noise = np.log1p(
        [block.column("dispersion") - block.column("shared_dispersion"), block.column("shared_dispersion")]
    )
    coming = np.zeros((rows.height, span))
    for at in np.flatnonzero(rows["pending"].is_not_null()).tolist():
        pending = rows["pending"][at].to_numpy()[:span]
        coming[at, : len(pending)] = pending
    fans = np.zeros((len(first), len(paths), 6, span))
    for number, path in enumerate(paths):
        random = np.random.default_rng(0)  # every path meets the same luck
        own, shared = random.standard_normal((rows.height, runs)), ndtri((np.arange(runs) + 0.5) / runs)
        mean, left = _means(block, path), np.repeat(units_of(rows)[:, None], runs, axis=1)
        sizes = _SizeRuns(block, group) if limited and block.broken_sizes else None
        for week in range(span):
            level = doubt.now + (doubt.last - doubt.now) * np.minimum(week / np.maximum(weeks - 1, 1), 1)
            variances = np.array([level[0], level[1] + level[2], *noise.clip(0)])[:, :, None]
            draws = own, shared, random.standard_normal(own.shape), random.standard_normal((len(first), runs))[group]
            factor = np.exp(sum(map(np.multiply, np.sqrt(variances), draws)) - variances.sum(axis=0) / 2)
            factor *= sizes.factor(left) if sizes else 1
            sold = random.poisson(np.minimum(mean[:, week, None] * factor, _MOST_UNITS)).astype(float)
            if limited:
                sold = np.minimum(sold, (left - coming[:, week, None]).clip(0))
                left -= sold
            for at, figure in ((0, sold), (3, left)):
                totals = np.add.reduceat(figure, first)
                fans[:, number, at, week] = totals.mean(axis=1)
                fans[:, number, at + 1 : at + 3, week] = np.quantile(totals, [0.1, 0.9], axis=1).T
    ends = np.maximum.reduceat(weeks, first)
    return {number: fan[:, :, :end] for number, fan, end in zip(group_numbers(block).tolist(), fans, ends, strict=True)}


def _means(block: StockBlock, path: Floats) -> Floats:
    """Return the mean demand along a path, as [row, week]. A path that is too short keeps its last price."""
    weeks = np.arange(weeks_of(block.rows).max())
    path = path[block.rows["row"].to_numpy()][:, np.minimum(weeks, path.shape[1] - 1)]
    prices = np.sort(np.where(np.isnan(path), block.column("price")[:, None], path), axis=1)
    prices[:, 1:][np.diff(prices) == 0] = np.nan
    prices = np.sort(prices, axis=1)[:, : (~np.isnan(prices)).sum(axis=1).max()]
    rates = np.nan_to_num(wanted(block, prices)) * (prices[:, None] == path[:, :, None])
    return np.asarray(rates.sum(axis=2) * (block.column("weeks_left")[:, None] - weeks).clip(0, 1))


class _SizeRuns:
    """The loss of demand on a shelf as its sizes sell out."""

    def __init__(self, block: StockBlock, group: Ints) -> None:
        from scipy.sparse import csr_array

        shelf = np.unique(np.column_stack([group, block.column("shelf")]), axis=0, return_inverse=True)[1].ravel()
        self._shares = csr_array((block.column("size_share"), (shelf, np.arange(len(shelf)))))
        self._shelf, self._today, self._power = shelf, block.column("availability")[:, None], block.broken_sizes

    def factor(self, left: Floats) -> Floats:
        lost = (self._shares @ (left <= 0))[self._shelf]
        return np.asarray((1 - lost / self._today).clip(0) ** self._power)
