"""The replenishment model written out plainly, on a range that the caller picks, and problems to try it on."""

from collections import Counter

import numpy as np
from hypothesis import strategies as some

import sellthrough as st


def at(values, period):
    return values[period % len(values)]


def charge(costs, period, units):
    """The period's cost of so many units, tier by tier."""
    if not isinstance(cost := at(costs, period), tuple):
        return cost * units
    ends = [*(tier.above for tier in cost[1:]), np.inf]
    return sum(
        tier.cost * np.clip(units - tier.above, 0, end - tier.above) for tier, end in zip(cost, ends, strict=True)
    )


def tiers(*pairs):
    return [{"above": above, "cost": cost} for above, cost in pairs]


def brute_force(problem, low, high, most=None, periods=None):
    """The best profit, by trying every order and price in every state (last price, units due next period, stock).

    Stock that would leave the range stays at its edge, so the range must be generous.
    """
    rules, lead_time, discount = problem.rules, problem.lead_time, problem.discount
    periods, most = periods or problem.periods, high - low if most is None else most
    prices = sorted({*problem.prices, *filter(None, [rules.current_price])})
    stock = np.arange(low, high + 1)
    dues = np.arange(most + 1 if lead_time == 2 else 1)
    closing = stock * np.where(stock < 0, problem.unit_cost[-1], problem.salvage)
    value = np.broadcast_to(closing, (len(prices), len(dues), len(stock)))
    for period in reversed(range(periods)):
        listed = problem.order_periods is None or period + 1 in problem.order_periods
        limit = min(most, at(problem.capacity or [most], period)) * (listed and period + lead_time < periods)
        order = np.arange(limit + 1)[:, None, None]
        chances = problem.demand.counts(period % problem.horizon, np.array(prices)).dense()
        shelf = stock + order * (lead_time == 0)
        arrives = [0, order, dues[:, None]][lead_time]
        by_price = []
        for number, price in enumerate(prices):
            total = -at(problem.unit_cost, period) * order - problem.order_cost * (order > 0)
            for demand, chance in enumerate(chances[number]):
                left, short = np.maximum(shelf - demand, 0), np.maximum(demand - shelf, 0)
                paid = demand - short * (problem.shortage == "lost")
                following = np.clip(left - short * problem.backlog + arrives, low, high) - low
                later = value[number][order * (lead_time == 2), following]
                costs = charge(problem.holding_cost, period, left) + charge(problem.shortage_cost, period, short)
                total = total + chance * (discount * (price * paid + later) - costs)
            by_price.append(total.max(axis=0))
        by_price = np.array(by_price)
        value = np.array(
            [by_price[[may_follow(problem, last, p, period) for p in prices]].max(axis=0) for last in prices]
        )
    opening = [may_follow(problem, rules.current_price, price) for price in prices]
    return by_price[opening, 0, problem.stock - low].max()


def may_follow(problem, last, price, period=0):
    rules = problem.rules
    if last is None or price == last:
        return True
    small = rules.max_step is None or abs(price - last) <= at(np.ravel(rules.max_step), period) * last + 0.005
    return price in problem.prices and small and not (rules.markdown_only and price > last)


def as_matrices(problem, low, high):
    """Rewards, transitions and the (state, action) of each row, for no lead time and no rules. An action is (y, p)."""
    prices, stock = np.array(problem.prices), np.arange(low, high + 1)
    chances = problem.demand.counts(0, prices).dense()
    demand = np.arange(chances.shape[1])
    rewards, moves, states, actions = [], [], [], []
    for y in stock:
        left, short = np.maximum(y - demand, 0), np.maximum(demand - y, 0)
        following = left - short * problem.backlog
        # Units owed below the range are bought at once.
        costs = charge(problem.holding_cost, 0, left) + charge(problem.shortage_cost, 0, short)
        costs = costs + problem.discount * problem.unit_cost[0] * np.maximum(low - following, 0)
        paid = demand - short * (problem.shortage == "lost")
        for number, price in enumerate(prices):
            reward = chances[number] @ (problem.discount * price * paid - costs)
            move = np.bincount(np.maximum(following, low) - low, chances[number], len(stock))
            for x in range(max(low, y - at(problem.capacity or [high - low], 0)), y + 1):
                rewards.append(reward - problem.unit_cost[0] * (y - x) - problem.order_cost * (y > x))
                moves.append(move)
                states.append(x - low)
                actions.append((y - low) * len(prices) + number)
    order = np.lexsort([actions, states])
    return tuple(np.array(column)[order] for column in (rewards, moves, states, actions))


@some.composite
def problems(draw, lead_times=(0, 1, 2), shortages=("backlog", "emergency", "lost"), endless=False):
    """Small problems with every key in play. Demand is at most 4 a period."""

    def pick(*choices):
        return draw(some.sampled_from(choices))

    def by_period(*choices):
        return pick(*choices) if endless or draw(some.booleans()) else [pick(*choices) for _ in range(periods)]

    periods, shortage = pick(4, 3, 5, 2, 1), pick(*shortages)
    keys = {
        "periods": "infinite" if endless else periods,
        "prices": pick([6, 8, 9], [5, 9], [7]),
        "shortage": shortage,
        "lead_time": pick(*lead_times),
        "discount": pick(1, 0.9, 0.6),
        "stock": pick(0, 2, 7, -3 * (shortage == "backlog")),
        "unit_cost": by_period(3, 2, 5),
        "holding_cost": by_period(0.3, 1, 0.1, tiers((0, 0), (2, 2)), tiers((0, 0.2), (1, 0.5), (4, 3))),
        "shortage_cost": by_period(4, 12, 0.5, tiers((0, 0), (1, 9)), tiers((0, 1), (2, 3), (5, 20))),
        "order_cost": pick(0, 3, 12),
        "salvage": pick(0, 1.5, -1),
        "capacity": pick(None, by_period(2, 3) if endless else by_period(2, 1, 0, 6)),
        "order_periods": None if endless else pick(None, None, sorted({1, periods}), [periods // 2 + 1]),
        "rules": pick({}, {}, {"markdown_only": True}, {"max_step": 0.3, "current_price": 8.5}, {"current_price": 9}),
    }
    if draw(some.integers(0, 3)) == 3:
        keys["rules"] = keys["rules"] | {"max_step": by_period(0, 0.15, 1)}
    noise = pick({"model": "empirical", "ratios": [0, 0.7, 1, 1.3]}, {"model": "none"})
    demand = {"model": "linear", "intercept": by_period(5.5, 5), "slope": 0.5, "noise": noise}
    return st.Replenish(**keys, demand=demand)


def exact_worth(solution, truth):
    """The expected profit of a solution's decisions under `truth`, by following the chance of every state."""
    lead_time, discount, total = truth.lead_time, truth.discount, 0.0
    chances = {(truth.stock, (0,) * max(lead_time - 1, 0), np.nan): 1.0}
    for period in range(truth.periods):
        stocks, pipelines, lasts = zip(*chances, strict=True)
        state = {"period": period + 1, "stock": stocks, "last_price": lasts, "pipeline": pipelines}
        orders, prices = solution.order_at(**state).tolist(), solution.price_at(**state).tolist()
        demands = {price: truth.demand.counts(period, np.array([price])).dense()[0] for price in set(prices)}
        following = Counter()
        for ((stock, pipeline, _), chance), order, price in zip(chances.items(), orders, prices, strict=True):
            shelf, (arriving, *later) = (stock, (*pipeline, order)) if lead_time else (stock + order, (0,))
            total -= discount**period * chance * (at(truth.unit_cost, period) * order + truth.order_cost * (order > 0))
            for demand in np.flatnonzero(demands[price]).tolist():
                left, short, weight = max(shelf - demand, 0), max(demand - shelf, 0), chance * demands[price][demand]
                costs = charge(truth.holding_cost, period, left) + charge(truth.shortage_cost, period, short)
                paid = demand - short * (truth.shortage == "lost")
                total += discount**period * weight * (discount * price * paid - costs)
                following[left - short * truth.backlog + arriving, tuple(later), price] += weight
        chances = following
    closing = (chance * x * (truth.unit_cost[-1] if x < 0 else truth.salvage) for (x, _, _), chance in chances.items())
    return total + discount**truth.periods * sum(closing)
