"""Ask the fit for a block's demand, and for how far that may be wrong."""

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.limits import check_size
from sellthrough.catalogue.demand.blocks import StockBlock
from sellthrough.catalogue.demand.ladders import weeks_of
from sellthrough.plugin.levels import MAX_LEVEL_CV
from sellthrough.sales.checked import later
from sellthrough.sales.fitted import elasticity_factor

_LINEAR_UP_TO = 1.0  # of log demand: a linear account of more would mean nothing


def wanted(block: StockBlock, prices: Floats) -> Floats:
    """Return units as [row, week, price], for prices as [row, price]. They are 0 past a row's last week or price."""
    weeks = weeks_of(block.rows)
    check_size("Listing an item's demand", "Use fewer prices or weeks.", memory=40.0 * prices.size * weeks.max())
    rates = _rates(block, block.next_week, int(weeks.max()), prices)
    for week in np.flatnonzero(np.isfinite(block.planned_prices).any(axis=0)).tolist():
        charged = np.minimum(prices, block.planned_prices[:, week, None])
        rates[:, week] = _rates(block, later(block.next_week, pl.lit(week)), 1, charged)[:, 0]
    return np.where((np.arange(weeks.max()) < weeks[:, None])[:, :, None] & ~np.isnan(prices)[:, None], rates, 0)


def _rates(block: StockBlock, rows: pl.DataFrame, weeks: int, prices: Floats) -> Floats:
    constant, reference = block.rows["constant_elasticity"].to_numpy()[:, None], rows["price"].to_numpy()[:, None]
    prices = prices / block.column("sales_basis")[:, None]
    rates = block.demand.mean_grid(rows, weeks, np.where(np.isnan(constant) & ~np.isnan(prices), prices, reference))
    on_shelf = block.rows["availability"].to_numpy()[:, None] ** block.broken_sizes
    with np.errstate(invalid="ignore"):
        return np.asarray(rates * (elasticity_factor(prices, reference, np.nan_to_num(constant)) * on_shelf)[:, None])


def log_variances(block: StockBlock, weeks_on: Ints, prices: Floats) -> Floats:
    """Return the variance of each row's log demand, as [part, row]: its own, its item's, and that of all items."""
    rows = later(block.next_week, pl.lit(pl.Series(weeks_on))).with_columns(price=prices / block.column("sales_basis"))
    return np.minimum(block.demand.variances(rows).T, _LINEAR_UP_TO)


def level_cv(variance: Floats) -> Floats:
    """Return the cv of a level whose log has this variance, in so few digits that many rows share their quantiles."""
    return np.asarray(np.sqrt(np.expm1(variance)).clip(0, MAX_LEVEL_CV).round(3))
