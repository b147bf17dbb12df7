"""Bitran, Caldentey and Vial: the mark-up rule's table, and what each policy loses against the true optimum."""

import numpy as np

import sellthrough as st
from replications.markdown import table
from sellthrough.examples import FOLDER

DRAWS = 100
# By correlation: unlimited at weights 1 and 0.7, then limited at the same.
PUBLISHED = {0.1: (0.922, 0.960, 0.767, 0.877), 0.5: (0.928, 0.984, 0.803, 0.848), 0.9: (0.852, 0.981, 0.842, 0.762)}
PUBLISHED_BOUNDS = ("0.856–2.015", "0.454–1.676", "0.242–1.428")
POLICIES = ("fluid", "resolve", "markup-rule")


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


def rule_table():
    qualities, rows = -np.sort(-np.random.default_rng(0).uniform(0, 2, (DRAWS, 10))), []
    for correlation, published in PUBLISHED.items():
        shares = np.array([list(rule_shares(quality, correlation)) for quality in qualities])
        figures = zip(shares.mean(axis=0), shares.std(axis=0, ddof=1) / DRAWS**0.5, published, strict=True)
        rows.append([correlation, *(f"{mean:.3f} ± {error:.3f} ({paper:.3f})" for mean, error, paper in figures)])
    return table(["correlation", "unlimited, weight 1", "weight 0.7", "limited, weight 1", "weight 0.7"], rows)


def bounds_table():
    solution = st.solve(st.load(FOLDER / "lineup-unlimited.toml"))
    rows = [
        [rank + 1, published, "{:.4f}–{:.4f}".format(*solution.price_bounds[rank]), f"{solution.prices[rank]:.4f}"]
        for rank, published in enumerate(PUBLISHED_BOUNDS)
    ]
    return table(["product", "published bounds", "ours", "optimal price"], rows)


def loss_table(name, scales):
    base, rows = st.load(FOLDER / f"{name}.toml"), []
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

**Price bounds**, for the three best products of `lineup-unlimited`.

{bounds_table()}

**The mark-up rule.** Its revenue as a share of the best, both with demand at its mean, with its standard error and
the paper's figure in brackets. Each is a mean over {DRAWS} random ranges of ten products, with qualities uniform on
(0, 2), 100 arrivals, and normal customers of mean 1 and standard deviation 1.
"Limited" gives products 3, 6 and 9 one unit each.

{rule_table()}

The limited columns reproduce only roughly. Our rule starts them from the unlimited rule's lowest price at the same
weight, where the paper starts from the uniform stand-in's.

**Against the true optimum**, which the paper leaves unsolved. Stock and arrivals grow together, and profits are under
random arrivals and sell-outs. A figure with ± is simulated, with its standard error. In `lineup-scarce` all three
products are limited:

{loss_table("lineup-scarce", (1, 2, 4, 8))}

In `lineup-limited`, three of ten are:

{loss_table("lineup-limited", (1, 2, 4, 8))}
"""
