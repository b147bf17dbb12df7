"""Simulated chains for the tests, the benchmarks and the replications."""

import numpy as np
from hypothesis import strategies as some

import sellthrough as st


def large_chain(stores=100, weeks=12, factor=0.7, *, size=20, noise="poisson", ladder=True, seed=1, **keys):
    """Each store has its own size and its own prices, from a ladder of four or anywhere between its ends."""
    random = np.random.default_rng(seed)
    shape = stores, weeks
    prices = random.choice([30.0, 40, 50, 60], shape) if ladder else random.uniform(30, 60, shape).round(2)
    scales = size * 45**1.5 * random.uniform(0.5, 1.5, stores)
    demand = {"model": "isoelastic", "elasticity": 1.5, "noise": noise}
    listed = [{"name": n, "prices": prices[n], "demand": demand | {"scale": scales[n]}} for n in range(stores)]
    stock = round(factor * (scales[:, None] * prices**-1.5).sum())
    costs = {"stock": stock, "warehouse_holding_cost": 0.25, "store_holding_cost": 0.5}
    return st.Allocation(stores=listed, **costs | keys)


@some.composite
def small_chains(draw, stores=3, periods=3, stock=6, demand=3):
    """With listed demand, and every key: shelves may be the cheaper place, and salvage may pass a price."""
    periods, listed = draw(some.integers(1, periods)), []
    weights = some.lists(some.integers(0, 4), min_size=1, max_size=demand + 1).filter(any)
    for name in range(draw(some.integers(1, stores))):
        chances = [np.array(draw(weights)) for _ in range(periods)]
        shelf = draw(some.sampled_from([0, 0, 1, 2]))
        room = draw(some.sampled_from([None, None, 0, 1, 3]))
        listed.append(
            {
                "name": name,
                "prices": [draw(some.sampled_from([0, 3, 10, 10, 12.5, 17, 31, 40])) for _ in range(periods)],
                "demand": {"model": "pmf", "probabilities": [row / row.sum() for row in chances]},
                "stock": shelf,
                "capacity": None if room is None else shelf + room,
            }
        )
    return st.Allocation(
        stores=listed,
        stock=draw(some.integers(0, stock)),
        warehouse_holding_cost=draw(some.sampled_from([0, 0.25, 1])),
        store_holding_cost=draw(some.sampled_from([0, 0.5, 1, 4])),
        salvage=draw(some.sampled_from([0, 0, 5, -2])),
    )


def listed_demand(problem):
    """[period, store, units], straight from the keys of a small chain."""
    rows = [store["demand"]["probabilities"] for store in problem.to_keys()["stores"]]
    pmf = np.zeros((problem.periods, len(rows), max(len(row) for own in rows for row in own)))
    for store, own in enumerate(rows):
        for period, row in enumerate(own):
            pmf[period, store, : len(row)] = row
    return pmf


def poisson_demand(problem):
    """[period, store, units] for a large chain with Poisson noise, from SciPy."""
    from scipy.stats import poisson

    stores = problem.to_keys()["stores"]
    mean = np.array([store["demand"]["scale"] * np.array(store["prices"]) ** -1.5 for store in stores]).T
    return poisson.pmf(np.arange(int(2 * mean.max()) + 50), mean[..., None])
