"""Simulated sales to customers whose behaviour is known, for the fits of lineups and promotions."""

import numpy as np
import polars as pl

import sellthrough as st


def long_table(store, **columns):
    """A sales table from arrays of [week, item]."""
    weeks, items = np.indices(columns["units"].shape)
    ids = {"week": weeks.ravel() + 1, "store": store, "item": [f"p{item}" for item in items.ravel()]}
    return pl.DataFrame(ids | {name: values.ravel() for name, values in columns.items()})


def lineup(model, qualities=None, costs=(6, 4, 2.5), arrivals=200, **choice):
    if model == "mnl":
        choice, qualities = choice or {"price_sensitivity": 0.5}, qualities or (5.5, 4.2, 3)
    else:
        normal = {"model": "normal", "mean": [9, 1], "variance": [12, 0.5], "correlation": 0.4}
        choice, qualities = choice or {"customers": normal}, qualities or (2, 1.4, 0.9)
    products = [{"name": f"p{at}", "quality": q, "unit_cost": costs[at]} for at, q in enumerate(qualities)]
    return st.Lineup(horizon=4, arrivals=arrivals, products=products, choice={"model": model, **choice})


def _utilities(truth, random, prices, customers):
    """Each customer's liking for each product, which is negative if buying nothing is better."""
    quality = np.array([product.quality for product in truth.products])
    if truth.choice.name == "mnl":
        noise = random.gumbel(size=(customers, len(prices) + 1))
        return quality - truth.choice.price_sensitivity * prices + noise[:, 1:] - noise[:, :1]
    crowd = truth.choice.customers
    if crowd.model == "normal":
        sd = np.sqrt(crowd.variance)
        drawn = random.multivariate_normal(
            crowd.mean, np.outer(sd, sd) * np.where(np.eye(2), 1, crowd.correlation), customers
        )
    elif crowd.model == "weibull":
        drawn = crowd.scale * random.weibull(crowd.shape, (customers, 2))
    else:
        drawn = random.uniform(crowd.low, crowd.high, (customers, 2))
    return np.where((prices <= drawn[:, :1]) & (quality >= drawn[:, 1:]), quality, -1)


def _serve(utilities, stock):
    """Serve the customers in turn, each taking the best product that is left."""
    left, options = stock.copy(), np.eye(len(stock) + 1, dtype=int)[:, 1:]
    while len(utilities):
        taken = options[np.c_[np.zeros(len(utilities)), np.where(left > 0, utilities, -1)].argmax(axis=1)].cumsum(
            axis=0
        )
        ends = np.flatnonzero(((taken == left) & (left > 0)).any(axis=1))
        served = ends[0] + 1 if len(ends) else len(utilities)
        left, utilities = left - taken[served - 1], utilities[served:]
    return stock - left


def lineup_sales(truth, seed=0, weeks=104, stores=1, short=0.25, empty=0.1, spread=0.2, traffic=None):
    """Prices are drawn around 92% of the best. A share `short` of weeks open with little stock, `empty` with none."""
    random, tables = np.random.default_rng(seed), []
    best = st.solve(truth)
    usual, size = best.prices * 0.92, (weeks, len(truth.products))
    for store in range(stores):
        prices = (usual * random.uniform(1 - spread, 1 + spread, size)).round(2)
        chance = random.random(size)
        scarce = np.ceil(truth.arrivals * best.shares * random.uniform(0.3, 1.3, size))
        stock = np.where(chance < empty, 0, np.where(chance < empty + short, scarce, 10**8)).astype(int)
        counts = random.poisson(truth.arrivals * (np.ones(weeks) if traffic is None else traffic(random, weeks)))
        units = np.array(
            [_serve(_utilities(truth, random, *week[:2]), week[2]) for week in zip(prices, counts, stock, strict=True)]
        )
        tables.append(long_table(f"s{store}", price=prices, units=units, stock=stock - units))
    return pl.concat(tables)


def promotion(products=1, shopper="nonnegative", **segment):
    keys = {"size": 500, "target": 1, "smoothing": 1.5, "deal_value": 0.4, "bulk_aversion": 0.5, "pantry_cost": 0.15}
    keys |= {"taste": [8, 6.5, 5.6][:products], "pantry_level": 0.5, "leftover_cost": 1} | segment
    listed = [
        {
            "name": f"p{at}",
            "unit_cost": 0.6 * top,
            "reference_price": top,
            "prices": {"min": 0.6 * top, "max": 1.1 * top},
        }
        for at, top in enumerate([7, 5.8, 5][:products])
    ]
    return st.Promotion(periods=13, shopper=shopper, memory=0.7, products=listed, segments=[keys])


def with_plans(truth, prices):
    products = [
        {"name": each.name, "unit_cost": each.unit_cost, "reference_price": each.reference_price, "plan": plan}
        for each, plan in zip(truth.products, prices, strict=True)
    ]
    return truth.replace(periods=len(prices[0]), products=products)


def promotion_sales(truth, seed=0, weeks=104, stores=1, noise=0.05, short=0.05, margin=0):
    """Promotions fall at random. The sales leave out the first and last `margin` weeks of the shoppers' horizon."""
    random, tables = np.random.default_rng(seed), []
    regular = np.array([[product.reference_price] for product in truth.products])
    size = (len(regular), weeks + 2 * margin)
    for store in range(stores):
        prices = (regular * (1 - (random.random(size) < 0.2) * random.uniform(0.1, 0.35, size))).round(2)
        mean = np.maximum(st.solve(with_plans(truth, prices)).purchases, 0)
        demand = random.poisson(mean * random.lognormal(-(noise**2) / 2, noise, size))
        stock = np.where(random.random(size) < short, np.ceil(mean * random.uniform(0.3, 1.1, size)), 10**8)
        units = np.minimum(demand, stock)
        columns = {"price": prices, "units": units, "stock": stock - units}
        tables.append(long_table(f"s{store}", **{name: each.T[margin:][:weeks] for name, each in columns.items()}))
    return pl.concat(tables)


def stock_list(truth, **columns):
    weeks = truth.horizon if truth.problem == "lineup" else truth.periods
    rows = [{"item": product.name, "unit_cost": product.unit_cost, "weeks_left": weeks} for product in truth.products]
    return pl.DataFrame(rows).with_columns(**{name: pl.Series(values) for name, values in columns.items()})


def share_earned(truth, sales, model):
    """The part of the true optimum that the prices of the fitted problem earn."""
    prices = st.solve(st.fit(sales, model=model, stock=stock_list(truth)).problem).prices
    return earned(truth, prices) / st.solve(truth).expected_profit


def earned(truth, prices):
    """The true expected profit of a lineup's prices held throughout, or of a promotion's calendar."""
    if truth.problem == "promotion":
        return st.solve(with_plans(truth, prices)).expected_profit
    shares = truth.choice.shares(truth.choice_products(), prices[None])[0]
    return truth.expected_customers * shares @ (prices - [product.unit_cost for product in truth.products])
