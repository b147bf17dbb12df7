"""Obvious versions of the allocation kernels. Arrays are [period, store], and `pmf` is [period, store, units]."""

from functools import cache
from itertools import product

import numpy as np

TIE = 1e-9


def at_least(pmf):
    """P(D >= k) as [period, store, k], ending in a zero."""
    tail = np.concatenate([pmf[..., ::-1].cumsum(axis=-1)[..., ::-1], np.zeros((*pmf.shape[:-1], 1))], axis=-1)
    tail[..., 0] = 1
    return tail


def chance(tail, units):
    return np.take_along_axis(tail, units.clip(0, tail.shape[-1] - 1)[..., None], axis=-1)[..., 0]


def first_near_max(values):
    return np.unravel_index(np.argmax(values >= values.max() - TIE), values.shape)


def raise_levels(tail, net, capacity, stock):
    """Step 1 of marginal value analysis."""
    levels, sales = np.zeros(net.shape, int), 0.0
    while sales < stock - TIE:
        sells = chance(tail, levels + 1)
        gain = np.where((levels < capacity) & (net * sells > TIE), net * sells, -np.inf)
        if gain.max() == -np.inf:
            break
        cell = first_near_max(gain)
        levels[cell] += 1
        sales += sells[cell]
    return levels


def unit_value(tail, net, extra, units, next_levels, next_value, best_later):
    sold, cleared = chance(tail, units), chance(tail, units - next_levels)
    return net * sold - extra * (1 - sold) + next_value * (1 - cleared) + best_later * (cleared - sold)


def marginal_values(tail, net, extra, capacity, levels):
    """Step 2: the values of each level's last unit and of one more."""
    last, more = np.zeros(net.shape), np.zeros(net.shape)
    for t in reversed(range(len(net))):
        later = more[t + 1 :][levels[t + 1 :] < capacity]
        ahead = (levels[t + 1], more[t + 1], later.max() if later.size else 0) if t + 1 < len(net) else (0, 0, 0)
        last[t] = unit_value(tail[t], net[t], extra, levels[t], *ahead)
        more[t] = unit_value(tail[t], net[t], extra, levels[t] + 1, *ahead)
    return last, more


def even_out(tail, net, extra, capacity, levels):
    """Step 3."""
    last, more = marginal_values(tail, net, extra, capacity, levels)
    while levels.any() and (levels < capacity).any():
        giver = first_near_max(np.where(levels > 0, -last, -np.inf))
        taker = first_near_max(np.where(levels < capacity, more, -np.inf))
        if not (more[taker] > last[giver] + TIE and last[giver] >= -TIE):
            break
        moved = levels.copy()
        moved[giver] -= 1
        moved[taker] += 1
        after, more = marginal_values(tail, net, extra, capacity, moved)
        if not after[moved > 0].var() < last[levels > 0].var() - 1e-12:
            break
        levels, last = moved, after
    return levels


def arrays(problem):
    """Prices as [period, store], and each store's shelf and capacity."""
    stores = problem.stores
    capacity = np.array([10**9 if store.capacity is None else store.capacity for store in stores])
    return np.array([store.prices for store in stores]).T, np.array([store.stock for store in stores]), capacity


def mva(problem, pmf, period, warehouse, shelves, keep=None, levels=None):
    """The levels from this period on, and the shipments, a unit at a time."""
    prices, _, capacity = arrays(problem)
    tail, holding = at_least(pmf[period:]), problem.warehouse_holding_cost
    net, extra = prices[period:] - holding * np.arange(len(tail))[:, None], problem.store_holding_cost - holding
    if levels is None:
        levels = even_out(tail, net, extra, capacity, raise_levels(tail, net, capacity, warehouse + sum(shelves)))
    _, more = marginal_values(tail, net, extra, capacity, levels)
    later = more[1:][levels[1:] < capacity]
    ahead = (levels[1], more[1], later.max() if later.size else 0) if len(net) > 1 else (0, 0, 0)
    held = np.array(shelves)
    if (wanted := np.maximum(levels[0] - held, 0)).sum() <= warehouse:
        held, warehouse = held + wanted, warehouse - wanted.sum()
    for ceiling, kept in ((levels[0], 0), (capacity, warehouse if keep is None else keep)):
        while warehouse > kept and (held < ceiling).any():
            value = unit_value(tail[0], net[0], extra, held + 1, *ahead)
            held[first_near_max(np.where(held < ceiling, value, -np.inf))] += 1
            warehouse -= 1
    return levels, held - shelves


def brute_force(problem, pmf, decide=None):
    """The best expected profit over every shipment, or that of `decide(period, warehouse, shelves)`."""
    prices, opening, capacity = arrays(problem)

    @cache
    def after(t, warehouse, shelves):
        total = -problem.warehouse_holding_cost * warehouse
        for demand in product(*(np.flatnonzero(row) for row in pmf[t])):
            left = np.maximum(np.subtract(shelves, demand), 0)
            earned = prices[t] @ (shelves - left) - problem.store_holding_cost * left.sum()
            total += pmf[t, range(len(demand)), demand].prod() * (earned + before(t + 1, warehouse, tuple(left)))
        return total

    @cache
    def before(t, warehouse, shelves):
        if t == len(prices):
            return problem.salvage * (warehouse + sum(shelves))
        every = product(*(range(min(warehouse, room) + 1) for room in capacity - shelves))
        choices = (
            [sent for sent in every if sum(sent) <= warehouse]
            if decide is None
            else [decide(t + 1, warehouse, shelves)]
        )
        return max(after(t, warehouse - sum(sent), tuple(np.add(shelves, sent))) for sent in choices)

    return before(0, problem.stock, tuple(opening))


def optimum(problem, pmf, width):
    """The best expected profit by whole arrays, as [shelf, ..., warehouse], with shelves below `width`."""
    prices, shelves, _ = arrays(problem)
    units, warehouse = np.arange(width), np.arange(problem.stock + 1)
    left = np.maximum(units - np.arange(pmf.shape[2])[:, None], 0)
    value = problem.salvage * np.indices([width] * len(shelves) + [len(warehouse)]).sum(axis=0)
    for t in reversed(range(len(prices))):
        for n in range(len(shelves)):
            chances = np.zeros((width, width))
            np.add.at(chances, (units, left), pmf[t, n][:, None])
            earned = pmf[t, n] @ (prices[t, n] * (units - left) - problem.store_holding_cost * left)
            value = np.moveaxis(np.moveaxis(value, n, -1) @ chances.T + earned, -1, n)
        value = value - problem.warehouse_holding_cost * warehouse
        for n in range(len(shelves)):
            own = np.moveaxis(value, n, 0)
            for shelf in reversed(range(width - 1)):
                own[shelf, ..., 1:] = np.maximum(own[shelf, ..., 1:], own[shelf + 1, ..., :-1])
    return value[*shelves, -1]


def shadow_shipments(prices, period, warehouse, shelves):
    """One run's, by a bisection of its own over the plans of `prices`."""

    def needs(plan):
        levels, widths, later = plan.levels[period], prices._widths[period], plan.later[period].astype(float)
        knots = np.linspace(levels, widths, later.shape[1]).T
        ahead = np.array([np.interp(*store) for store in zip(shelves, knots, later, strict=True)])
        return (np.maximum(levels - shelves, 0) + np.maximum(ahead - np.maximum(shelves - widths, 0), 0)).sum()

    def narrow(cheap, dear):
        more, fewer = ((plan.levels + plan.later[..., 0])[period].sum() for plan in (cheap, dear))
        return (dear.price - cheap.price) * (more - fewer) <= prices._gap

    cheap, dear, share = prices._plan(0.0), prices._plan(prices._highest), 1
    if needs(cheap) > warehouse:
        while not narrow(cheap, dear):
            middle = prices._plan((cheap.price + dear.price) / 2)
            cheap, dear = (middle, dear) if needs(middle) > warehouse else (cheap, middle)
        share = np.clip((warehouse - needs(dear)) / max(needs(cheap) - needs(dear), 1e-9), 0, 1)
    more, fewer = (np.maximum(plan.levels[period] - shelves, 0) for plan in (cheap, dear))
    return np.diff(np.minimum(np.floor((fewer + share * (more - fewer)).cumsum() + 0.5 + 1e-7), warehouse), prepend=0)


def pooled(problem, pmf):
    """One pile of stock. Each store's customers come in turn, dearest first, and any number may be refused."""
    prices, shelves, _ = arrays(problem)
    stock = np.arange(problem.stock + shelves.sum() + 1)
    value = problem.salvage * stock
    for t in reversed(range(len(prices))):
        value = value - min(problem.warehouse_holding_cost, problem.store_holding_cost) * stock
        for n in np.argsort(prices[t]):
            selling = [np.where(stock >= k, prices[t, n] * k + np.roll(value, k), -np.inf) for k in range(pmf.shape[2])]
            value = pmf[t, n] @ np.maximum.accumulate(selling)
    return value[-1]


def shadow_bound(problem, pmf, price, width):
    """The bound at one shadow price, with shelves of up to `width`."""
    prices, shelves, capacity = arrays(problem)
    periods, holding, salvage = len(prices), problem.warehouse_holding_cost, problem.salvage
    total = (salvage + price - holding * periods) * problem.stock
    for n, shelf in enumerate(shelves):
        units = np.arange(min(width, capacity[n]) + 1)
        left, value = np.maximum(units - np.arange(pmf.shape[2])[:, None], 0), salvage * units
        for t in reversed(range(periods)):
            cost = (salvage + price - holding * (periods - t)) * units
            stocked = pmf[t, n] @ (prices[t, n] * (units - left) - problem.store_holding_cost * left + value[left])
            value = np.maximum.accumulate((stocked - cost)[::-1])[::-1] + cost
        total += value[shelf]
    return total
