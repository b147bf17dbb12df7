"""Li (2018), chapter 3: a shopper with and without a pantry, and what it costs a retailer to ignore the pantry."""

from functools import partial

import numpy as np

import sellthrough as st
from replications.markdown import picture, table
from sellthrough.base.results.charts import Chart
from sellthrough.examples import FOLDER

PROMOTION = 3  # the fourth period
BUDGET = 2_000
LATE_SHARE = 0.4  # published: without a pantry, more than this share is bought in the last four periods
SHOPPERS = {
    "no pantry (P1C)": {"shopper": "no-pantry"},
    "no pantry, made to spend the budget": {"shopper": "no-pantry", "segments.0.money_value": 0},
    "linear (P1B)": {},
    "linear, `pantry_level` = 0": {"segments.0.pantry_level": 0},
    "non-negative (P1)": {"shopper": "nonnegative"},
}


def thesis(overrides):
    return st.load(FOLDER / "promotion-pantry.toml", {"segments.0.budget": BUDGET} | overrides)


def response(name):
    """What a shopper does, and the change that the promotion makes to purchases in periods 3, 4 and 5."""
    (shopper,) = st.solve(thesis(SHOPPERS[name])).segments
    plain = st.solve(thesis(SHOPPERS[name] | _without_the_promotion(shopper.money_value))).purchases
    return shopper, (shopper.purchases - plain).sum(axis=0)[PROMOTION - 1 : PROMOTION + 2]


def late_share(shopper, periods):
    return shopper.purchases[:, -periods:].sum() / shopper.purchases.sum()


def figure(name):
    """The thesis's four panels: prices, purchases, the pantry or else consumption so far, and spending so far."""
    solution = st.solve(thesis(SHOPPERS[name]))
    (shopper,), (prices, _, _, pantry) = solution.segments, solution.charts()
    bought, eaten = (
        dict(zip(solution.problem.product_names, shopper.purchases, strict=True)),
        shopper.consumption.sum(0),
    )
    spent = (solution.prices * shopper.purchases).sum(axis=0).cumsum()
    return [
        prices,
        _chart("Purchases", "units", bought | {"consumption of both": eaten}),
        pantry if shopper.pantry.any() else _chart("Consumption so far", "units", {"both products": eaten.cumsum()}),
        _chart("Spending so far", "money", {"spending": spent, "budget": np.full(len(spent), BUDGET)}),
    ]


def _chart(title, unit, paths):
    return Chart(title, "period", unit, partial(_lines, paths))


def _lines(paths, axes):
    for label, path in paths.items():
        axes.plot(np.arange(1, len(path) + 1), path, label=label)
    axes.axhline(0, color="0.7", linestyle="-", linewidth=0.8, zorder=0)


def shoppers():
    rows = []
    for name in SHOPPERS:
        shopper, changes = response(name)
        eaten = shopper.consumption.sum(axis=0)
        rows.append(
            [
                name,
                f"{shopper.money_value:.4f}",
                f"{shopper.spending:,.0f}",
                *(f"{change:+.1f}" for change in changes),
                f"{eaten.min():.1f} to {eaten.max():.1f}",
                " and ".join(f"{late_share(shopper, last):.0%}" for last in (4, 5)),
                f"{shopper.pantry.min():.1f}",
            ]
        )
    headings = ["shopper", "`money_value`", "spending", "units before", "during", "after", "consumed a period"]
    return table([*headings, "bought in the last 4 and 5", "lowest pantry"], rows)


def _without_the_promotion(money_value):
    changes = {"segments.0.budget": None, "segments.0.money_value": money_value}
    for place, product in enumerate(thesis({}).products):
        changes[f"products.{place}.plan.{PROMOTION}"] = product.plan[0]
    return changes


def blindness():
    rows = []
    for name, shopper in (("prices", "linear"), ("prices", "nonnegative"), ("coffee", "nonnegative")):
        problem = st.load(FOLDER / f"promotion-{name}.toml", {"shopper": shopper})
        best, blind = st.solve(problem), st.solve(problem, "no-pantry")
        hoped = st.solve(problem.replace(shopper="no-pantry"))
        profits = (f"{found.expected_profit:,.0f}" for found in (best, hoped, blind))
        rows.append(
            [f"`promotion-{name}`", shopper, *profits, f"{1 - blind.expected_profit / best.expected_profit:.1%}"]
        )
    return table(["example", "shopper", "`optimal`", "the blind retailer expects", "and earns", "loss"], rows)


def page() -> str:
    return f"""# promotion: Li (2018), chapter 3

The thesis gives its results as charts, so what can be checked is what it says of them. Its example has two products,
a promotion in period 4, a markdown from period 11 and a budget of {BUDGET:,}. "Before", "during" and "after"
are the change that the promotion makes to purchases in periods 3, 4 and 5, at the same `money_value`.

{shoppers()}

As the thesis reports, reference prices alone give a small bump and no dip before it. A pantry gives a spike with a
dip on each side while consumption stays level, and the linear shopper's pantry goes negative, the more so with a
`pantry_level` of 0.

Figure 3.1, without a pantry and made to spend the budget:

{picture("promotion-no-pantry", figure("no pantry, made to spend the budget"))}

Figure 3.2, the linear shopper:

{picture("promotion-linear", figure("linear (P1B)"))}

Figure 3.3, the same with a `pantry_level` of 0:

{picture("promotion-empty-pantry", figure("linear, `pantry_level` = 0"))}

Errata and gaps:

- The thesis does not state `money_value`. We start from 1 (from 0 in the second row), and raise it to meet the budget.
- It puts over {LATE_SHARE:.0%} of the purchases without a pantry in the last four periods. For a shopper who spends
  the whole budget, we find that share only over the last five, which is the whole markdown.
- We derive the Riccati recursion afresh, and hold it to one linear solve of the whole horizon.
- The retailer's problem is stated without bounds on prices. We require them.

The thesis does not work the retailer's side. On two bundled examples, a retailer who plans for shoppers without a
pantry loses this much:

{blindness()}
"""
