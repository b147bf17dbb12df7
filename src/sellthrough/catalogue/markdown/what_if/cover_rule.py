"""Simulate a planner's weeks-of-cover rule on the fitted demand.

It cuts a group's price by a step, at most every other week, while its stock would outlast the season at the rate of
its last two weeks' sales. It keeps to the ladder and the price rules, but to no budget, cap or fixed price.
"""

import numpy as np

from sellthrough.base.arrays import Floats, Ints
from sellthrough.catalogue.markdown.blocks import StockBlock
from sellthrough.catalogue.markdown.demand import BlockDemand
from sellthrough.catalogue.markdown.ladders import units_of
from sellthrough.catalogue.markdown.memory import limits_from_past

_DRAWS, _MOST_RUNS = 40_000, 1_000  # rows × runs in a week, over the whole sample


def cover_rule_gain(sampled_rows: int, block: StockBlock) -> Floats:
    """Return what the rule earns beyond leaving a block's prices alone, and its markdown spend."""
    demand, settings = BlockDemand.of(block), block.settings
    rows, prices, rates = demand.block.rows, demand.prices, np.nan_to_num(demand.rates).clip(0, 1e12)
    stock, salvage, full = units_of(rows), block.column("salvage"), block.column("own_full_price")
    runs, random = int(np.clip(_DRAWS // sampled_rows, 8, _MOST_RUNS)), np.random.default_rng(rows["row"][0])
    _, first, group = np.unique(block.rows["decision"].to_numpy(), return_index=True, return_inverse=True)
    shelf, row = np.unique(rows["shelf"].to_numpy(), return_inverse=True)[1], np.arange(rows.height)
    lower, size = _next_steps(demand), 1 / (block.column("dispersion") + 1e-9)
    wait, changes = (np.tile(values[first], (runs, 1)) for values in limits_from_past(rows, settings))
    # By [rule or leaving alone, run, row].
    step = np.tile((prices > block.column("price")[:, None]).sum(axis=1), (2, runs, 1))
    left, earned, spend = np.tile(stock, (2, runs, 1)), np.zeros(step.shape), 0.0
    recent: list[Floats] = [np.tile(_by(group, np.nan_to_num(demand.weekly)), (runs, 1))] * 2
    for week in range(rates.shape[1]):
        to_go = (block.column("weeks_left") - week).clip(0)
        slow = _by(group, left[0]) > (recent[-1] + recent[-2]) / 2 * to_go[first]
        cuts, last = slow & (wait <= 0) & (changes > 0), prices[row, step[0]]
        step[0] = np.where(cuts[:, group] & (to_go > 0), lower[row, step[0]], step[0])
        wait, changes = np.where(cuts, max(settings.rules.min_hold, 2), wait) - 1, changes - cuts
        price = np.minimum(prices[row, step], block.planned_prices[:, week])
        cut = last - prices[row, step[0]]
        mean = rates[row, week, step] * to_go.clip(0, 1) * random.gamma(size, 1 / size, (runs, rows.height))
        if block.broken_sizes:
            gone = block.column("size_share") * (left == 0)
            there = (block.column("availability") - _by(shelf, gone)[..., shelf] + gone).clip(0)
            mean *= (there / block.column("availability")) ** block.broken_sizes
        # Both meet the same customers, as far as they can.
        sold = np.minimum(random.poisson(mean.min(axis=0)) + random.poisson(mean - mean.min(axis=0)), left)
        held = left - sold * (1 if settings.holding_on == "leftover" else 0.5)
        earned += (price - salvage) * sold - block.column("holding_cost") * to_go.clip(0, 1) * held
        earned[0] -= settings.ticket_cost * (1 + settings.vat) * left[0] * (cut > 0)
        spend += (cut * left[0] if settings.budget_on == "stock" else (full - price[0]).clip(0) * sold[0]).sum()
        left -= sold
        recent.append(_by(group, sold[0]))
    return np.array([(earned[0] - earned[1]).sum() / (1 + settings.vat) / runs, spend / runs])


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
