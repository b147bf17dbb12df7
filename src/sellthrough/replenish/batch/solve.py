"""Find each row's price and order for this period."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sellthrough._kernels.replenish import projection as kernel
from sellthrough.base.arrays import Floats, Ints
from sellthrough.plugin.counts import in_bundles
from sellthrough.plugin.levels import gamma_levels
from sellthrough.replenish.batch.rows import ReplenishBatch
from sellthrough.replenish.projected.prices import best_price, held_price_values, list_price
from sellthrough.replenish.projected.terms import LEVELS

_MOST_COUNTS = 10_000  # that are listed for one period's demand. A row with more is counted in bundles


class Orders(NamedTuple):
    """Each is by row."""

    order: Floats
    price: Ints  # by its place
    gain: Floats  # over putting the order off for a period
    fill_rate: Floats  # in the period of arrival


def best_prices(batch: ReplenishBatch) -> Ints:
    """Return the place of each row's price."""
    if (count := batch.prices.shape[1]) == 1:
        return batch.today
    costs = replace(batch.costs, lead_time=(lead := _lead(batch)), most=_most(batch))
    prices, rates = batch.prices.T[::-1], batch.rates[:, : lead.max() + 1].transpose(1, 2, 0)[:, ::-1]
    values = held_price_values(costs, prices, rates, batch.periods - lead - 1.0, batch.stock, batch.pipeline.T)
    return np.asarray(count - 1 - best_price(np.where(np.isnan(prices), -np.inf, values), count - 1 - batch.today))


def solve_batch(batch: ReplenishBatch, price: Ints, spend_price: Floats, given: Floats | None = None) -> Orders:
    """Return the orders at these prices, if each unit of money spent costs `spend_price`. Those `given` are valued."""
    row, costs, lead = np.arange(len(batch)), batch.costs, _lead(batch)
    then = np.where(lead > 0, list_price(batch.prices.T, costs.cost, batch.rates[row, lead].T), price)
    period = np.arange(batch.rates.shape[1])
    rates = np.where(period < lead[:, None], batch.rates[row, :, price], batch.rates[row, :, then])
    later = rates * (period > lead[:, None])
    ahead, rate = later.sum(axis=1), rates[row, lead]
    terms = replace(costs, most=_most(batch)).terms(
        batch.prices[row, then], rate, rate + ahead, spend_price, -1.0 if given is None else given
    )
    # The period after the arrival stands for all that are left.
    mean = np.column_stack([rates - later, np.zeros(len(row))])[:, : lead.max() + 2].copy()
    dispersion = np.repeat(batch.dispersion[:, None], mean.shape[1], axis=1)
    mean[row, lead + 1] = np.where(costs.end_counts(mean.sum(axis=1), ahead), ahead, np.nan)
    dispersion[row, lead + 1] *= (later**2).sum(axis=1) / (ahead**2 + 1e-300)
    unit = np.ceil(np.nanmax(mean * (1 + 40 * dispersion), axis=1) / _MOST_COUNTS).clip(1)
    factors, chances = gamma_levels(batch.level_cv, LEVELS)
    found = np.empty((len(row), 3))
    kernel.NegativeBinomial(*in_bundles(mean, dispersion, unit[:, None]), factors, unit).solve(
        lead,
        np.ones_like(lead),
        np.broadcast_to(costs.backlog, len(row)).astype(np.uint8),
        chances,
        batch.stock,
        batch.pipeline,
        terms,
        found,
    )
    return Orders(found[:, 0], price, found[:, 1], found[:, 2])


def _lead(batch: ReplenishBatch) -> Ints:
    """An order that would come too late is not placed, and the row's figures are then those of its last period."""
    return np.asarray(np.minimum(batch.costs.lead_time, batch.periods - 1))


def _most(batch: ReplenishBatch) -> Floats:
    return np.where(batch.costs.lead_time < batch.periods, np.inf, 0)
