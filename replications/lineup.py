"""Bitran, Caldentey and Vial: price bounds, what moves the prices, the mark-up rule, and the true optimum."""

from dataclasses import replace
from functools import partial

import numpy as np

import sellthrough as st
from replications.markdown import picture, table
from sellthrough.base.results.charts import Chart
from sellthrough.examples import FOLDER

DRAWS = 100
# By correlation: unlimited at weights 1 and 0.7, then limited at the same.
PUBLISHED = {0.1: (0.922, 0.960, 0.767, 0.877), 0.5: (0.928, 0.984, 0.803, 0.848), 0.9: (0.852, 0.981, 0.842, 0.762)}
PUBLISHED_BOUNDS = ((0.856, 2.015), (0.454, 1.676), (0.242, 1.428))
POLICIES = ("fluid", "resolve", "markup-rule")
CORRELATIONS = np.linspace(-0.9, 0.9, 13).round(2)
COUNTS = range(1, 21)
STOCKS = range(1, 16)


def example(name):
    return st.load(FOLDER / f"lineup-{name}.toml")


def rule_shares(quality, correlation):
    """The rule's revenue over the best, both with demand at its mean, in the order of the published columns."""
    customers = {"model": "normal", "mean": [1, 1], "variance": [1, 1], "correlation": correlation}
    for limited in ((), (3, 6, 9)):
        products = [
            {"name": str(rank), "quality": value, "stock": 1 if rank in limited else None}
            for rank, value in enumerate(quality, start=1)
        ]
        problem = st.Lineup(
            horizon=1, arrivals=100, products=products, choice={"model": "budget", "customers": customers}
        )
        best, stock = st.solve(problem, "fluid").fluid_profit, [product["stock"] or np.inf for product in products]
        for weight in (1, 0.7):
            rule = st.solve(problem, {"name": "markup-rule", "weight": weight})
            yield rule.prices @ np.minimum(100 * rule.shares, stock) / best


def drawn_shares(correlation, draws=DRAWS):
    """The rule's shares as [draw, published column], on the same random ranges for every correlation."""
    qualities = -np.sort(-np.random.default_rng(0).uniform(0, 2, (draws, 10)))
    return np.array([list(rule_shares(quality, correlation)) for quality in qualities])


def rule_table():
    rows = []
    for correlation, published in PUBLISHED.items():
        shares = drawn_shares(correlation)
        figures = zip(shares.mean(axis=0), shares.std(axis=0, ddof=1) / DRAWS**0.5, published, strict=True)
        rows.append([correlation, *(f"{mean:.3f} ± {error:.3f} ({paper:.3f})" for mean, error, paper in figures)])
    return table(["correlation", "unlimited, weight 1", "weight 0.7", "limited, weight 1", "weight 0.7"], rows)


def bounds_table():
    free, limited = (st.solve(example(name), "fluid") for name in ("unlimited", "limited"))

    def span(bounds, digits=4):
        return "" if np.isnan(bounds[0]) else f"{bounds[0]:.{digits}f}–{bounds[1]:.{digits}f}"

    def beside_bounds(solution, rank):
        price, (low, high) = solution.prices[rank], solution.approximate_bounds[rank]
        return f"{price:.4f}{'*' * bool(price < low or price > high)}", span((low, high))

    rows = [
        [
            rank + 1,
            span(PUBLISHED_BOUNDS[rank], 3) if rank < len(PUBLISHED_BOUNDS) else "",
            span(bounds),
            *beside_bounds(free, rank),
            *beside_bounds(limited, rank),
        ]
        for rank, bounds in enumerate(free.price_bounds)
    ]
    prices = ["unlimited: price", "approximate bounds", "limited: price", "approximate bounds"]
    return table(["product", "published bounds", "ours", *prices], rows)


def price_charts():
    return [
        replace(chart, title=f"{name.capitalize()} stock: {chart.title.lower()}")
        for name in ("unlimited", "limited")
        for chart in st.solve(example(name), "fluid").charts()
    ]


def by_correlation():
    return st.sweep(example("unlimited"), "choice.customers.correlation", CORRELATIONS, "fluid").solutions


def by_count():
    """Qualities run evenly from 1.5 down to 0.5, as in the example. A product on its own has 1.5."""
    ranges = [[{"name": str(u), "quality": u} for u in np.linspace(1.5, 0.5, count)] for count in COUNTS]
    return st.sweep(example("unlimited"), "products", ranges, "fluid").solutions


def by_stock():
    """Every product of the example has the same opening stock."""
    base = example("limited")
    ranges = [[product | {"stock": stock} for product in base.to_keys()["products"]] for stock in STOCKS]
    return st.sweep(base, "products", ranges, "fluid", runs=2_000).solutions


def sensitivity_charts():
    charts = []
    for label, values, solutions in [
        ("correlation", CORRELATIONS, by_correlation()),
        ("number of products", COUNTS, by_count()),
        ("opening stock of each product", STOCKS, by_stock()),
    ]:
        charts += [
            Chart(f"Prices against the {label}", label, "price", partial(_draw_prices, values, solutions)),
            Chart(f"Revenue against the {label}", label, "revenue", partial(_draw_revenue, values, solutions)),
        ]
    return charts


def _draw_prices(values, solutions, axes):
    for value, solution in zip(values, solutions, strict=True):
        axes.plot([value] * len(solution.prices), solution.prices, ".", color="0.6")
    axes.plot(values, [solution.prices[0] for solution in solutions], label="best product")
    axes.plot(values, [solution.prices[-1] for solution in solutions], label="worst product")
    axes.set_ylim(bottom=0)
    axes.locator_params(axis="x", integer=True, min_n_ticks=4)


def _draw_revenue(values, solutions, axes):
    limited = solutions[0].problem.products[0].stock is not None
    axes.plot(values, [solution.fluid_profit for solution in solutions], label="demand at its mean" * limited)
    if limited:
        axes.plot(values, [solution.expected_profit for solution in solutions], label="random demand")
    axes.locator_params(axis="x", integer=True, min_n_ticks=4)


def loss_table(name, scales):
    base, rows = example(name), []
    for scale in scales:
        stock = {f"products.{place}.stock": scale * p.stock for place, p in enumerate(base.products) if p.stock}
        problem = base.replace(stock, arrivals=scale * base.arrivals)
        best, cells = st.solve(problem, "optimal").expected_profit, []
        for policy in POLICIES:
            found = st.solve(problem, policy, runs=20_000)
            error = f" ± {found.standard_error / best:.2%}" if found.standard_error else ""
            cells.append(f"{1 - found.expected_profit / best:.2%}{error}")
        bound = st.solve(problem, "fluid").upper_bound
        rows.append([", ".join(map(str, stock.values())), f"{best:.3f}", *cells, f"{bound / best - 1:.2%}"])
    return table(["stock", "optimum", *(f"`{policy}` loses" for policy in POLICIES), "bound is over by"], rows)


def page() -> str:
    return f"""# lineup: Bitran, Caldentey and Vial

The paper's parts are named by topic. Only the values marked as published were compared with it.

**Prices and their bounds**, for `lineup-unlimited` and `lineup-limited` under `fluid`. The published bounds are for
unlimited stock, and are each about 0.001 above ours. The approximate bounds rest on a first-order expansion: * marks a
price outside them.

{bounds_table()}

{picture("lineup-prices", price_charts())}

**What moves the prices**, under `fluid`. The first two rows vary `lineup-unlimited`, with qualities evenly from 1.5
down to 0.5. The last gives all ten products of `lineup-limited` the same stock. Grey dots are the prices between the
best product's and the worst's. Revenue under random demand is simulated where there are too many stock levels.

{picture("lineup-sensitivity", sensitivity_charts())}

**The mark-up rule.** Its revenue as a share of the best, both with demand at its mean, with its standard error and
the paper's figure in brackets. Each is a mean over {DRAWS} random ranges of ten products, with qualities uniform on
(0, 2), 100 arrivals, and normal customers of mean 1 and standard deviation 1.
"Limited" gives products 3, 6 and 9 one unit each.

{rule_table()}

The unlimited columns are within 0.004 of the paper's, but for weight 1 at a correlation of 0.9. The limited columns
reproduce only roughly. Our rule starts them from the unlimited rule's lowest price at the same weight, where the paper
starts from the uniform stand-in's. Its steps up from there use the customers' true density.

**Against the true optimum**, which the paper leaves unsolved. Stock and arrivals grow together, and profits are under
random arrivals and sell-outs. A figure with ± is simulated, with its standard error. In `lineup-scarce` all three
products are limited:

{loss_table("scarce", (1, 2, 4, 8))}

In `lineup-limited`, three of ten are:

{loss_table("limited", (1, 2, 4, 8))}
"""
