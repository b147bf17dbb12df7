"""Slow and obvious versions of the lineup's sums, and small problems to try them on."""

import itertools

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.special import logsumexp, ndtr, owens_t, wrightomega

import sellthrough as st
from sellthrough.plugin import ChoiceModel

NORMAL = {"model": "normal", "mean": [1, 1], "variance": [0.5, 0.4], "correlation": 0.5}
WEIBULL = {"model": "weibull", "scale": [1, 1], "shape": [1, 1], "dependence": 0.5}
UNIFORM = {"model": "uniform", "low": [0, 0], "high": [2, 2]}
LOGIT = {"model": "mnl", "price_sensitivity": 1}


class PlainLogit(ChoiceModel):
    """The logit as an outsider would write it."""

    name = "plain-logit"
    price_sensitivity: float = 1.0

    def shares(self, products, prices):
        weights = np.exp(products.quality - self.price_sensitivity * prices)
        return weights / (1 + weights.sum(axis=1, keepdims=True))


def budget(customers, **changes):
    return {"model": "budget", "customers": customers | changes}


def lineup(choice, quality, *, arrivals=20, horizon=1, **columns):
    """Each of `columns` is a product key, with a value for each product."""
    products = [
        {"name": f"p{place}", "quality": value, **{key: column[place] for key, column in columns.items()}}
        for place, value in enumerate(quality)
    ]
    return st.Lineup(horizon=horizon, arrivals=arrivals, products=products, choice=choice)


def market(choice, quality, **columns):
    problem = lineup(choice, quality, **columns)
    return problem.choice.market(problem.choice_products())


def random_customers(random):
    """Any of the three distributions, often near the edge of its parameters."""
    kind = random.integers(3)
    if kind == 0:
        tie = random.choice([random.uniform(-1, 1), 0.999, -0.999, 0.999999, -0.999999], p=[0.6, 0.1, 0.1, 0.1, 0.1])
        spread = {"mean": random.uniform(0.5, 3, 2).tolist(), "variance": random.uniform(0.05, 1, 2).tolist()}
        return {"model": "normal", **spread, "correlation": float(tie)}
    if kind == 1:
        spread = {"scale": random.uniform(0.5, 2, 2).tolist(), "shape": random.uniform(0.6, 4, 2).tolist()}
        return {"model": "weibull", **spread, "dependence": float(random.choice([random.uniform(0.1, 1), 0.02, 1]))}
    return {"model": "uniform", "low": random.uniform(-0.5, 1, 2).tolist(), "high": random.uniform(1.5, 3, 2).tolist()}


def cdf(customers, budget, quality):
    """F(p, u) in closed form."""
    budget = np.minimum(budget, 1e9)
    if customers["model"] == "uniform":
        low, high = customers["low"], customers["high"]
        rich, lenient = (np.clip((x - low[k]) / (high[k] - low[k]), 0, 1) for k, x in enumerate([budget, quality]))
        return rich * lenient
    if customers["model"] == "weibull":
        scale, shape, delta = customers["scale"], customers["shape"], customers["dependence"]
        x, y = ((np.maximum(v, 1e-30) / scale[k]) ** shape[k] for k, v in enumerate([budget, quality]))
        joint = np.exp(delta * np.logaddexp(np.log(x) / delta, np.log(y) / delta))
        return 1 - np.exp(-x) - np.exp(-y) + np.exp(-joint)
    mean, variance, rho = customers["mean"], customers["variance"], customers["correlation"]
    h, k = ((x - mean[n]) / variance[n] ** 0.5 + 1e-100 for n, x in enumerate([budget, quality]))
    rest = (1 - rho**2) ** 0.5
    tails = owens_t(h, (k - rho * h) / (h * rest)) + owens_t(k, (h - rho * k) / (k * rest))
    return (ndtr(h) + ndtr(k) - (h * k < 0)) / 2 - tails


def density(customers, budget, quality):
    """∂F/∂p in closed form, for budgets above 0."""
    if customers["model"] == "uniform":
        (poorest, _), (richest, _) = customers["low"], customers["high"]
        return cdf(customers, richest, quality) * ((poorest <= budget) & (budget <= richest)) / (richest - poorest)
    if customers["model"] == "weibull":
        scale, shape, delta = customers["scale"], customers["shape"], customers["dependence"]
        x, y = ((np.maximum(v, 0) / scale[k]) ** shape[k] for k, v in enumerate([budget, quality]))
        with np.errstate(divide="ignore"):
            lift = np.logaddexp(0, np.log(y / x) / delta)
        return -np.expm1((delta - 1) * lift - x * np.expm1(delta * lift)) * shape[0] * x * np.exp(-x) / budget
    mean, variance, rho = customers["mean"], customers["variance"], customers["correlation"]
    h, k = ((x - mean[n]) / variance[n] ** 0.5 for n, x in enumerate([budget, quality]))
    return ndtr((k - rho * h) / ((1 - rho) * (1 + rho)) ** 0.5) * np.exp(-h * h / 2) / (2 * np.pi * variance[0]) ** 0.5


def logit_profit(quality, sensitivity, costs):
    """The most that each row of costs earns from a customer."""
    return wrightomega(logsumexp(quality - sensitivity * costs, axis=1) - 1) / sensitivity


def budget_shares(customers, quality, prices):
    """For one list of prices, with the products listed from the best down."""
    ceilings = np.minimum.accumulate(np.append(np.inf, prices[:-1]))
    high, low = cdf(customers, np.array([ceilings, prices]), np.asarray(quality))
    return np.maximum(high - low, 0)


def chain_on_grid(customers, quality, costs, grid, caps=None):
    """The most that prices on the grid earn from a customer, by trying every pair of neighbours."""
    grid = np.append(grid, 1e9)
    best = np.zeros(len(grid))
    for place in np.argsort(quality):
        below = cdf(customers, grid, quality[place])
        shares = below[:, None] - below
        allowed = np.tri(len(grid), dtype=bool) & (shares <= (np.inf if caps is None else caps[place]))
        best = np.where(allowed, np.where(grid < 1e9, grid - costs[place], 0) * shares + best, -np.inf).max(axis=1)
    return best[-1]


def stock_states(problem):
    levels = [[np.inf] if product.stock is None else range(product.stock + 1) for product in problem.products]
    states = list(itertools.product(*levels))
    numbers = {state: number for number, state in enumerate(states)}
    # after[state, product] is the state that a sale leads to.
    after = [[numbers.get((*s[:j], s[j] - 1, *s[j + 1 :]), numbers[s]) for j in range(len(s))] for s in states]
    stock = np.array(states, float)
    return stock, np.array(after), np.nan_to_num(stock, posinf=0) @ [product.salvage for product in problem.products]


def optimal_value(problem, best_profit, tolerance=1e-10):
    """V by SciPy's integrator. `best_profit` takes costs[state, product], which are infinite where sold out."""
    stock, after, salvage = stock_states(problem)
    unit_cost = np.array([product.unit_cost for product in problem.products])

    def slope(_, values):
        return problem.arrivals * best_profit(np.where(stock > 0, unit_cost + values[:, None] - values[after], np.inf))

    return solve_ivp(slope, (0, problem.horizon), salvage, "DOP853", rtol=tolerance, atol=tolerance).y[-1, -1]


def held_value(problem, prices_at, reviews):
    """The worth of prices that are held between reviews, backwards by matrix exponentials."""
    stock, after, values = stock_states(problem)
    unit_cost, count = np.array([product.unit_cost for product in problem.products]), len(stock)
    shares = problem.choice.market(problem.choice_products()).shares
    for review in reversed(range(reviews)):
        earlier = np.empty(count)
        for start in range(count) if review else [count - 1]:
            prices = prices_at(review * problem.horizon / reviews, [None if x == np.inf else x for x in stock[start]])
            rates = problem.arrivals * shares(np.where((stock > 0) & ~np.isnan(prices), prices, np.inf))
            generator = np.zeros((count + 1, count + 1))
            np.add.at(generator, (np.arange(count)[:, None], after), rates)
            generator[range(count), range(count)] -= rates.sum(axis=1)
            generator[:count, count] = rates @ np.nan_to_num(prices - unit_cost)
            earlier[start] = expm(generator * problem.horizon / reviews)[start] @ np.append(values, 1)
        values = earlier
    return values[-1]
