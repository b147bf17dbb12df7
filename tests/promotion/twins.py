"""The model written out plainly, with dense matrices, and random problems to hold the solvers to it."""

import numpy as np

import sellthrough as st


def reference_prices(problem, prices):
    path = [np.array([product.reference_price for product in problem.products])]
    for price in prices.T[:-1]:
        path.append(np.array(problem.memory.references) @ path[-1] + np.array(problem.memory.prices) @ price)
    return np.array(path).T


def utility(problem, segment, prices, money_value=None):
    """A shopper's utility as rewards·v − v'·weights·v, for v = (purchases, consumption), and v's map to the pantry."""
    products, periods = prices.shape
    bought, eaten = np.split(np.eye(2 * prices.size), 2)
    pantry = np.kron(np.eye(products), np.tri(periods)) @ (bought - eaten)
    by_period = np.tile(np.eye(periods), products) @ eaten
    by_product = np.kron(np.eye(products), np.ones(periods)) @ eaten
    cost, level = np.ones((2, products, periods))
    cost *= np.reshape(segment.pantry_cost, (-1, 1))
    level *= segment.pantry_level
    cost[:, -1], level[:, -1] = segment.leftover_cost, 0
    money_value = segment.money_value if money_value is None else money_value
    deal = segment.deal_value * (reference_prices(problem, prices) - prices) - money_value * prices
    taste = np.repeat(np.broadcast_to(segment.taste, products), periods) + segment.appetite
    rewards = deal.ravel() @ bought + taste @ eaten + 2 * (cost * level).ravel() @ pantry
    rewards += 2 * segment.smoothing * np.broadcast_to(segment.target, periods) @ by_period
    weights = segment.bulk_aversion * bought.T @ bought + pantry.T @ (cost.reshape(-1, 1) * pantry)
    weights += segment.smoothing * by_period.T @ by_period + segment.satiation * by_product.T @ by_product
    return rewards, weights, pantry


def linear_response(problem, segment, prices, money_value=None):
    """Purchases and consumption, by one solve of the whole horizon."""
    rewards, weights, _ = utility(problem, segment, prices, money_value)
    return np.linalg.lstsq(2 * weights, rewards, rcond=1e-13)[0].reshape(2, *prices.shape)


def linear_profit(problem, prices):
    margins = prices - [[product.unit_cost] for product in problem.products]
    return sum(each.size * np.vdot(margins, linear_response(problem, each, prices)[0]) for each in problem.segments)


def random_problem(seed, shopper, products=2, periods=6, segments=1, *, fixed=False, budget=False, **keys):
    """`keys` replace those of every segment."""
    random = np.random.default_rng(seed)
    draw = random.uniform
    weights = random.dirichlet(np.full(2 * products, 0.3), products) * 0.3
    weights += 0.7 * np.hstack([np.diag(kept := draw(0, 1, products)), np.diag(1 - kept)])
    return st.Promotion(
        periods=periods,
        shopper=shopper,
        memory={"references": weights[:, :products], "prices": weights[:, products:]},
        products=[
            {"unit_cost": draw(3, 7), "reference_price": draw(10, 16)}
            | ({"plan": draw(6, 20, periods)} if fixed else {"prices": {"min": draw(6, 9), "max": draw(14, 20)}})
            for _ in range(products)
        ],
        segments=[
            {
                "size": draw(1, 100),
                "taste": draw(12, 22, products),
                "appetite": draw(0, 3),
                "target": draw(2, 8, periods),
                "smoothing": draw(0.02, 0.6) / products,
                "satiation": draw(0, 0.3) / periods,
                "deal_value": draw(0, 1.5),
                "money_value": draw(0.7, 1.3),
                "bulk_aversion": draw(0.1, 1),
                "pantry_cost": draw(0.02, 0.6, products),
                "pantry_level": draw(0, 3),
                "leftover_cost": draw(1, 25),
                "budget": draw(10, 70) * products * periods if budget else None,
            }
            | keys
            for _ in range(segments)
        ],
    )
