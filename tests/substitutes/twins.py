"""The recursion written plainly in NumPy, and a brute force that shares nothing with the product."""

import itertools
import math
from functools import cache, reduce

import numpy as np
from scipy import linalg


def transition(pmf):
    """[x, y] = P((x − D)⁺ = y), for as many levels as the pmf lists."""
    matrix = linalg.toeplitz(pmf, np.zeros(len(pmf)))
    matrix[:, 0] = 1 - (pmf.cumsum() - pmf)
    return matrix


def matrix_products(problem, shape):
    """V_1 at every stock below `shape`. Each set of prices is valued everywhere, by one matrix product a product."""
    levels, values = [np.arange(size) for size in shape], None
    holding, backorder, salvage = map(problem.column, ("holding_cost", "backorder_cost", "salvage"))
    for period in reversed(range(problem.periods)):
        offers = np.array(list(itertools.product(*([*ladder, np.nan] for ladder in problem.ladders(period)))))
        means, best = problem.means(period, offers), np.full(shape, -np.inf)
        counts = [
            problem.demand.noise(period, i).counts(np.ascontiguousarray(problem.demand.centres(period, i, means[:, i])))
            for i in range(len(shape))
        ]
        pmfs = [found.dense(size) for found, size in zip(counts, shape, strict=True)]
        for offer, prices in enumerate(offers):
            states = tuple(slice(1) if np.isnan(price) else slice(1, None) for price in prices)
            rewards = []
            future = None if values is None else values[tuple(slice(part.stop) for part in states)]
            for i, price in enumerate(prices):
                pmf, mean = pmfs[i][offer], counts[i].mean[offer]
                left = np.append(0, pmf.cumsum().cumsum()[:-1])
                reward = price * mean - holding[i] * left - problem.discount * backorder[i] * (mean - levels[i] + left)
                if values is None:
                    reward += problem.discount * salvage[i] * left
                elif not np.isnan(price):
                    future = np.moveaxis(np.tensordot(transition(pmf)[1:], future, (1, i)), 0, i)
                rewards.append(np.zeros(1) if np.isnan(price) else reward[1:])
            value = reduce(np.add.outer, rewards)
            if future is not None:
                value += future
            np.maximum(best[states], value, out=best[states])
        values = problem.discount * best
    return best


def stock_chances(problem, table, opening):
    """The distribution of stock at the start of each period, by one matrix product for each offer and product."""
    shape = tuple(np.add(opening, 1))
    chances = np.zeros(shape)
    chances[tuple(opening)] = 1
    for period in range(problem.periods):
        yield chances
        choice, after = table.choices[period].reshape(table.shape)[tuple(map(slice, shape))], np.zeros(shape)
        for offer in np.unique(choice):
            prices, moved = table.offers[period][offer], chances * (choice == offer)
            for i in np.flatnonzero(~np.isnan(prices)):
                centre = problem.demand.centres(period, i, problem.means(period, prices[None])[:, i])
                pmf = problem.demand.noise(period, i).counts(centre).dense(shape[i])[0]
                moved = np.moveaxis(np.tensordot(transition(pmf), moved, (0, i)), 0, i)
            after += moved
        chances = after


def _pmf(noise, mean, top=40):
    if noise["model"] == "poisson":
        mean = max(mean, 0)
        return [math.exp(-mean) * mean**k / math.factorial(k) for k in range(top)]
    below = [0, *(0.5 * math.erfc((mean - k - 0.5) / noise["sd"] / math.sqrt(2)) for k in range(top))]
    return np.diff(below).tolist()


def _means(keys, curve, period, prices):
    everyone, size = range(len(prices)), len(prices)
    intercepts = np.broadcast_to(curve["intercepts"], (keys["periods"], size))[period].tolist()
    slopes = np.broadcast_to(curve["slopes"], (keys["periods"], size, size))[period].tolist()

    def rate(i, own):
        return intercepts[i] + sum(slopes[i][j] * (own if j == i else counted[j]) for j in everyone)

    counted = [0 if price == math.inf else price for price in prices]
    for _ in range(80 if keys.get("sold_out", "spill") == "spill" else 0):
        counted = [min(prices[j], -rate(j, 0) / slopes[j][j]) for j in everyone]
    return [rate(i, prices[i]) for i in everyone]


def brute_force(keys, prices_at=None):
    """value(period, stock) for the keys of a cross-linear problem, by listing every price and every joint sale.

    A backlog is negative stock. With `prices_at`, it is the value of those prices and not of the best.
    """
    products, demand, discount = keys["products"], keys["demand"], keys.get("discount", 1)
    names, shortage = [product["name"] for product in products], keys.get("shortage", "backorder")
    noises = demand["noise"] if isinstance(demand["noise"], list) else [demand["noise"]] * len(products)

    @cache
    def pmfs(period, prices):
        asked = dict(zip(names, prices, strict=True))
        left = {name for name in names if asked[name] < math.inf}
        curve = next((table for table in demand.get("remaining", []) if set(table["products"]) == left), demand)
        listed = curve.get("products", names)
        mean = dict(zip(listed, _means(keys, curve, period, [asked[name] for name in listed]), strict=True))
        return [_pmf(noise, mean[name]) if name in left else [1] for name, noise in zip(names, noises, strict=True)]

    def worth(period, stock, prices):
        total, lefts = 0, []
        for product, x, price, pmf in zip(products, stock, prices, pmfs(period, prices), strict=True):
            if shortage == "backlog":
                lefts.append([(x - k, chance) for k, chance in enumerate(pmf) if chance > 1e-15])
            else:
                lefts.append([(x - k, chance) for k, chance in enumerate(pmf[:x])] + [(0, 1 - sum(pmf[:x]))])
            backorder = product.get("backorder_cost", 0) * (discount if shortage == "backorder" else 1)
            for k, chance in enumerate(pmf if price < math.inf else ()):
                owed = 0 if shortage == "lost" else product.get("backorder_share", 1) * max(k - x, 0)
                costs = product["holding_cost"] * max(x - k, 0) + backorder * owed
                total += chance * (price * (min(k, x) + owed) - costs)
        for outcome in itertools.product(*lefts):
            left, chances = zip(*outcome, strict=True)
            total += discount * math.prod(chances) * value(period + 1, left)
        return total

    @cache
    def value(period, stock):
        if period == keys["periods"]:
            return sum(product.get("salvage", 0) * max(x, 0) for product, x in zip(products, stock, strict=True))
        if prices_at:
            return worth(period, stock, tuple(math.inf if p is None else p for p in prices_at(period + 1, stock)))
        ladders = [[p["first_price"]] if "first_price" in p and not period else p["prices"] for p in products]
        if shortage in ("backorder", "lost"):
            ladders = [ladder if x else [math.inf] for ladder, x in zip(ladders, stock, strict=True)]
        return max(worth(period, stock, prices) for prices in itertools.product(*ladders))

    return value
