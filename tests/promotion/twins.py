"""The model written out plainly, with dense matrices, and random problems to hold the solvers to it."""

import numpy as np

import sellthrough as st


def visiting(problem, segment):
    return np.array([segment.visits is None or period + 1 in segment.visits for period in range(problem.periods)])


def reference_prices(problem, prices, segment=None):
    path = [np.array([product.reference_price for product in problem.products])]
    for price, seen in zip(prices.T[:-1], visiting(problem, segment or problem.segments[0]), strict=False):
        learnt = np.array(problem.memory.references) @ path[-1] + np.array(problem.memory.prices) @ price
        path.append(learnt if seen else path[-1])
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
    weight = segment.discount ** np.arange(periods)
    cost *= weight
    rise = 0 if money_value is None else money_value - segment.money_value
    deal = segment.deal_value * (reference_prices(problem, prices, segment) - prices) - segment.money_value * prices
    deal = weight * deal - rise * prices
    taste = np.outer(np.broadcast_to(segment.taste, products) + segment.appetite, weight).ravel()
    rewards = deal.ravel() @ bought + taste @ eaten + 2 * (cost * level).ravel() @ pantry
    rewards += 2 * segment.smoothing * (weight * segment.target) @ by_period
    weights = segment.bulk_aversion * np.tile(weight, products) * bought.T @ bought + pantry.T @ (
        cost.reshape(-1, 1) * pantry
    )
    weights += (
        segment.smoothing * weight * by_period.T @ by_period
        + segment.satiation * weight[-1] * by_product.T @ by_product
    )
    return rewards, weights, pantry


def linear_response(problem, segment, prices, money_value=None):
    """Purchases and consumption, by one solve of the whole horizon."""
    rewards, weights, _ = utility(problem, segment, prices, money_value)
    chosen, best = allowed(problem, segment), np.zeros(len(rewards))
    best[chosen] = np.linalg.lstsq(2 * weights[np.ix_(chosen, chosen)], rewards[chosen], rcond=1e-13)[0]
    return best.reshape(2, *prices.shape)


def allowed(problem, segment):
    """Which entries of v = (purchases, consumption) the shopper chooses. The rest are 0."""
    purchases = np.tile(visiting(problem, segment), len(problem.products))
    return np.append(purchases, np.ones_like(purchases))


def margins(problem, prices):
    rows = [row - product.unit_cost for row, product in zip(prices, problem.products, strict=True)]
    return rows * problem.discount ** np.arange(problem.periods)


def linear_profit(problem, prices):
    purchases = sum(each.size * linear_response(problem, each, prices)[0] for each in problem.segments)
    return np.vdot(margins(problem, prices), purchases)


def quadratic(problem):
    """The dense twin's profit, as constant + gradient·p + p'·curvature·p/2."""
    shape = len(problem.products), problem.periods
    steps = np.eye(shape[0] * shape[1])

    def at(prices):
        return linear_profit(problem, prices.reshape(shape))

    constant, singles = at(0 * steps[0]), np.array([at(step) for step in steps])
    curvature = np.array([[at(a + b) for a in steps] for b in steps]) - singles - singles[:, None] + constant
    return constant, singles - constant - curvature.diagonal() / 2, curvature


def varying_by_period(problem, seed):
    """The problem with random costs by period, discounts and visits."""
    random, periods = np.random.default_rng(seed), problem.periods
    changes = {"discount": random.uniform(0.8, 1)}
    for place in range(len(problem.products)):
        changes[f"products.{place}.unit_cost"] = random.uniform(3, 7, periods).tolist()
    for place in range(len(problem.segments)):
        changes[f"segments.{place}.discount"] = random.uniform(0.8, 1)
        changes[f"segments.{place}.visits"] = (random.permutation(periods)[: random.integers(periods) + 1] + 1).tolist()
    return problem.replace(changes)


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
