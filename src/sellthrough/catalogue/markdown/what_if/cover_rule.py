"""Simulate a planner's weeks-of-cover rule on the fitted demand.

It cuts a group's price by a step, at most every other week, while its stock would outlast the season by some factor at
the rate of its last two weeks' sales. It keeps to the ladder and the price rules, but to no budget, cap or fixed price.
"""

import numpy as np

from sellthrough.base.arrays import Floats, Ints
from sellthrough.catalogue.demand.blocks import StockBlock
from sellthrough.catalogue.demand.ladders import todays_place, units_of
from sellthrough.catalogue.markdown.pricing.demand import BlockDemand
from sellthrough.catalogue.markdown.pricing.memory import limits_from_past

_DRAWS, _MOST_RUNS = 20_000, 500  # rows × runs in a week, over the whole sample
_FACTORS = np.array([1, 1.4, 2, np.inf])[:, None, None]  # the last leaves prices alone


def cover_rule_gains(sampled_rows: int, block: StockBlock) -> Floats:
    """Return what the rule earns beyond leaving a block's prices alone, and what it spends, as [factor, figure]."""
    demand, settings = BlockDemand.of(block), block.settings
    rows, prices, rates = demand.block.rows, demand.prices, np.nan_to_num(demand.rates).clip(0, 1e12)
    salvage, full, availability = map(block.column, ("salvage", "own_full_price", "availability"))
    runs, random = int(np.clip(_DRAWS // sampled_rows, 8, _MOST_RUNS)), np.random.default_rng(rows["decision"][0])
    _, first, group = np.unique(rows["decision"].to_numpy(), return_index=True, return_inverse=True)
    shelf, row = np.unique(rows["shelf"].to_numpy(), return_inverse=True)[1], np.arange(rows.height)
    lower, size, each = _next_steps(demand), 1 / (block.column("dispersion") + 1e-9), (len(_FACTORS), runs, 1)
    # By [factor, run, and row or group].
    wait, changes = (np.tile(values[first], each) for values in limits_from_past(rows, settings))
    step, left = np.tile(todays_place(rows, prices), each), np.tile(units_of(rows), each)
    recent, (earned, spend) = [_by(group, np.nan_to_num(demand.weekly))] * 2, np.zeros((2, *step.shape))
    for week in range(rates.shape[1]):
        to_go, last = (block.column("weeks_left") - week).clip(0), prices[row, step]
        slow = _by(group, left) / _FACTORS > (recent[-1] + recent[-2]) / 2 * to_go[first]
        cuts = slow & (wait <= 0) & (changes > 0)
        step = np.where(cuts[..., group] & (to_go > 0), lower[row, step], step)
        wait, changes = np.where(cuts, max(settings.rules.min_hold, 2), wait) - 1, changes - cuts
        price, cut = np.minimum(prices[row, step], block.planned_prices[:, week]), last - prices[row, step]
        mean = rates[row, week, step] * to_go.clip(0, 1) * random.gamma(size, 1 / size, (runs, rows.height))
        if block.broken_sizes:
            gone = block.column("size_share") * (left == 0)
            mean *= ((availability - _by(shelf, gone)[..., shelf] + gone).clip(0) / availability) ** block.broken_sizes
        # All meet the same customers, as far as they can.
        sold = np.minimum(random.poisson(mean.min(axis=0)) + random.poisson(mean - mean.min(axis=0)), left)
        held = left - sold * (1 if settings.holding_on == "leftover" else 0.5)
        earned += (price - salvage) * sold - block.column("holding_cost") * to_go.clip(0, 1) * held
        earned -= settings.ticket_cost * (1 + settings.vat) * left * (cut > 0)
        spend += cut * left if settings.budget_on == "stock" else (full - price).clip(0) * sold
        left -= sold
        recent.append(_by(group, sold))
    totals = np.column_stack([(earned - earned[-1]).sum(axis=(1, 2)) / (1 + settings.vat), spend.sum(axis=(1, 2))])
    return np.asarray(totals[:-1] / runs)


def _next_steps(demand: BlockDemand) -> Ints:
    """Return the next price down that the rules allow from each, or itself, as [row, price]."""
    prices, numbers = demand.prices, np.arange(demand.prices.shape[1])
    found = np.tile(numbers, (len(prices), 1))
    for at in numbers:
        allowed = demand.settings.rules.permits(prices[:, at, None], prices) & (prices < prices[:, at, None])
        found[:, at] = np.where(allowed.any(axis=1), allowed.argmax(axis=1), at)
    return found


def _by(group: Ints, values: Floats) -> Floats:
    """Sum the last axis by group."""
    order = group.argsort(kind="stable")
    return np.add.reduceat(values[..., order], np.flatnonzero(np.diff(group[order], prepend=-1)), axis=-1)
