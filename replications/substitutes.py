"""Fang, Nguyen and Currie (2020): the study of 110 instances, the jeans, and the shape of the value function."""

from functools import partial

import numpy as np

import sellthrough as st
from replications.markdown import picture, table
from sellthrough.base.results.charts import Chart
from sellthrough.examples import FOLDER

CROSS_EFFECTS = np.arange(11) / 20
SEEDS = range(10)
LABELS = {"optimal": "A3", "stock-first": "A1", "price-first": "A2", "independent": "B1"}
BENCHMARKS = ("stock-first", "price-first", "independent")

# Section 4.3: each measure's published value, and how to take it from losses as [cross effect, seed, benchmark].
STUDY = {
    "A1, mean": (0.096, lambda loss: loss[:, :, 0].mean()),
    "A2, mean": (0.079, lambda loss: loss[:, :, 1].mean()),
    "A1 or A2, worst case": (0.30, lambda loss: loss[:, :, :2].max()),
    "B1, mean at δ = 0": (0.0, lambda loss: loss[0, :, 2].mean()),
    "B1, mean at δ = 0.5": (0.09, lambda loss: loss[-1, :, 2].mean()),
}
# Sections 4.1 and 4.2.
JEANS_PROFITS = {"optimal": 22_997, "stock-first": 20_155, "price-first": 20_749, "independent": 22_588}
JEANS_ORDERS = {"optimal": (748, 199), "stock-first": (1000, 241), "price-first": (845, 311)}
JEANS_PRICES = ((73, 65, 56), (83, 73, 63))


def instance(cross, seed, step=0.5):
    """Section 4.3's recipe."""
    intercepts = np.random.default_rng(seed).integers(10, 21, 2)
    slopes = np.array([[-1, cross], [cross, -1]])
    free_best = np.linalg.solve(slopes, -intercepts / 2)
    products = [
        {
            "name": name,
            "prices": {"min": step, "max": np.rint(price), "step": step},
            "unit_cost": 0.3 * price,
            "max_order": 3 * intercepts.max(),
            "holding_cost": 0.3 * free_best.min(),
            "backorder_cost": np.rint(price),
        }
        for name, price in zip(("first", "second"), free_best, strict=True)
    ]
    noise = {"model": "normal", "sd": 1}
    demand = {"model": "cross-linear", "intercepts": intercepts, "slopes": slopes, "noise": noise}
    return st.Substitutes(periods=3, products=products, demand=demand, sold_out="drop")


def as_in_paper(name):
    return {"name": name, "reading": "paper"} if name in BENCHMARKS else name


def losses(problem, policies, seed=0):
    """Each policy's shortfall from the optimum, as a share of it."""
    best, *others = (st.solve(problem, name, seed=seed, threads=1).expected_profit for name in ("optimal", *policies))
    return 1 - np.array(others) / best


def study(policies, cross_effects=CROSS_EFFECTS, step=0.5):
    """Losses as [cross effect, seed, policy]."""
    return np.array(
        [[losses(instance(cross, seed, step), policies, seed) for seed in SEEDS] for cross in cross_effects]
    )


def jeans(step):
    """Each policy's solution of the jeans, with the paper's top price and orders of at most 1,000."""
    keys = {"prices": {"min": 40, "max": 152, "step": step}, "max_order": 1000}
    overrides = {f"products.{place}.{key}": value for place in (0, 1) for key, value in keys.items()}
    problem = st.load(FOLDER / "substitutes-jeans.toml").replace(overrides)
    return {name: st.solve(problem, as_in_paper(name)) for name in LABELS}


def prices_at_opening_stock(solution):
    """As [product, period]."""
    return np.transpose([solution.prices_at(period, solution.stock) for period in (1, 2, 3)])


def _by_cross_effect(loss, axes):
    axes.boxplot(100 * loss.T)
    axes.set_xticks(range(1, len(loss) + 1), [f"{cross:g}" for cross in CROSS_EFFECTS])
    published = [100 * STUDY[f"B1, mean at δ = {cross}"][0] for cross in (0, 0.5)]
    axes.plot([1, len(loss)], published, "D", label="published")


def _by_policy(loss, axes):
    axes.boxplot(100 * loss.reshape(-1, 2))
    axes.set_xticks([1, 2], ["A1: stock-first", "A2: price-first"])
    axes.plot([1, 2], [100 * STUDY[f"{label}, mean"][0] for label in ("A1", "A2")], "D", label="published mean")
    axes.plot([1, 2], 100 * loss.mean(axis=(0, 1)), "x", markersize=9, label="our mean")


def _price_paths(solution, axes):
    paths = zip(solution.problem.names, prices_at_opening_stock(solution), JEANS_PRICES, strict=True)
    for name, ours, published in paths:
        (line,) = axes.plot([1, 2, 3], ours, label=name)
        axes.plot([1, 2, 3], published, "D", color=line.get_color(), label=f"{name}, published")
    axes.set_xticks([1, 2, 3])


def _value_function(axes):
    product = {"name": "one", "prices": {"min": 1, "max": 16, "step": 0.1}, "holding_cost": 1, "backorder_cost": 16}
    demand = {"model": "cross-linear", "intercepts": [16], "slopes": [[-1]], "noise": {"model": "normal", "sd": 1}}
    problem = st.Substitutes(periods=2, products=[product | {"stock": 0}], demand=demand)
    stock = np.arange(-6, 26)
    values = np.array([st.solve(problem.with_stock([max(units, 0)])).expected_profit for units in stock])
    axes.plot(stock, values + product["backorder_cost"] * np.minimum(stock, 0), label="with the backorder cost")
    axes.plot(stock, values, label="without it")


def _study_section():
    paper, standard, resolve = np.split(study([*map(as_in_paper, BENCHMARKS), *BENCHMARKS, "resolve"]), [3, 6], axis=2)
    rows = [
        [name, f"{100 * published:g}%", f"{measure(paper):.1%}", f"{measure(standard):.1%}"]
        for name, (published, measure) in STUDY.items()
    ]
    lost = "loss against the optimum, %"
    charts = [
        Chart("Figure 1: ignoring substitution (B1)", "cross slope δ", lost, partial(_by_cross_effect, paper[:, :, 2])),
        Chart("Figure 2: deciding orders and prices in turn", "", lost, partial(_by_policy, paper[:, :, :2])),
    ]
    return f"""## The study (section 4.3)

There are 110 simulated problems of two products and three periods: cross slopes δ from 0 to 0.5, each with ten
random pairs of intercepts. The top price and the backorder cost are p\\*, the best price when nothing costs
anything, and `max_order` is three times the larger intercept. The paper's seeds are not given, so ours differ. We
take normal noise of standard deviation 1 and prices in steps of 0.5, and value every policy without sampling.

{table(["loss against `optimal`", "published", '`reading = "paper"`', '`reading = "standard"`'], rows)}

{picture("substitutes-study", charts)}

A1 and A2 lose this much only if they plan prices as if the stock never fell. Under the standard reading, where it falls
by mean demand, they lose little. B1's loss grows with δ as published, but further. On the same problems `resolve` loses
{resolve.mean():.2%} on average and {resolve.max():.2%} at worst."""


def _jeans_section():
    coarse, fine = jeans(8), jeans(4)
    rows = [
        [
            f"`{name}` ({label})",
            f"{JEANS_PROFITS[name]:,}" + (f" at {JEANS_ORDERS[name]}" if name in JEANS_ORDERS else ""),
            *(f"{found[name].expected_profit:,.0f} at {found[name].order}" for found in (coarse, fine)),
        ]
        for name, label in LABELS.items()
    ]
    charts = [
        Chart(
            "Jeans: optimal prices at the opening stock", "period", "price", partial(_price_paths, coarse["optimal"])
        ),
        Chart("Figure 3: profit-to-go of one product", "stock, below 0 if owed", "profit-to-go", _value_function),
    ]
    return f"""## The jeans (sections 4.1 and 4.2)

This is `substitutes-jeans.toml` with both ladders from 40 to the paper's top price of 152. The paper states no limit on
these orders. We set `max_order = 1000`, as A1's published order is exactly that.

{table(["policy", "published profit and order", "prices in steps of 8", "in steps of 4"], rows)}

The orders of A1 and A2 come close, and move with the ladder. The profits do not reproduce, nor do the gaps between
them. The paper does not state its discount, and ours is 1. Its falling prices are close to those that the optimal
policy would charge if the opening stock were still on hand, as the first chart shows for steps of 8. The prices that
the policy expects to charge rise.

{picture("substitutes-prices", charts)}

The paper's Figure 3 is a sketch. Ours is solved, for two periods of demand 16 − price: the profit-to-go has a convex
kink at 0 unless it includes the cost of the units owed."""


def page() -> str:
    return f"""# substitutes: Fang, Nguyen and Currie (2020)

The paper compares joint decisions (A3, our `optimal`) with three benchmarks: `stock-first` (A1), `price-first` (A2) and
`independent` (B1). It leaves their details open. [`reading = "paper"`](../analyst/substitutes.md#policies) is the
reading that comes nearest to its figures. Every problem here has `sold_out = "drop"`.

{_study_section()}

{_jeans_section()}
"""
