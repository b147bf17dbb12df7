"""Li (2018), chapter 3: a shopper with and without a pantry, and what it costs a retailer to ignore the pantry."""

import sellthrough as st
from replications.markdown import table
from sellthrough.examples import FOLDER

PROMOTION = 3  # the fourth period
SHOPPERS = {
    "no pantry (P1C)": {"shopper": "no-pantry"},
    "no pantry, made to spend the budget": {"shopper": "no-pantry", "segments.0.money_value": 0},
    "linear (P1B)": {},
    "linear, `pantry_level` = 0": {"segments.0.pantry_level": 0},
    "non-negative (P1)": {"shopper": "nonnegative"},
}


def thesis(overrides):
    return st.load(FOLDER / "promotion-pantry.toml", {"segments.0.budget": 2000} | overrides)


def shoppers():
    found = {name: st.solve(thesis(overrides)).segments[0] for name, overrides in SHOPPERS.items()}
    rows = []
    for name, shopper in found.items():
        plain = st.solve(thesis(SHOPPERS[name] | _without_the_promotion(shopper.money_value))).purchases.sum(axis=0)
        bought, eaten = shopper.purchases.sum(axis=0), shopper.consumption.sum(axis=0)
        rows.append(
            [
                name,
                f"{shopper.money_value:.4f}",
                f"{shopper.spending:,.0f}",
                *(f"{change:+.1f}" for change in (bought - plain)[PROMOTION - 1 : PROMOTION + 2]),
                f"{eaten.min():.1f} to {eaten.max():.1f}",
                " and ".join(f"{bought[-last:].sum() / bought.sum():.0%}" for last in (4, 5)),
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
a promotion in period 4, a markdown from period 11 and a budget of 2,000. "Before", "during" and "after" are the change
that the promotion makes to purchases in periods 3, 4 and 5, at the same `money_value`.

{shoppers()}

As the thesis reports, reference prices alone give a small bump and no dip before it. A pantry gives a spike with a
dip on each side while consumption stays level, and the linear shopper's pantry goes negative, the more so with a
`pantry_level` of 0.

Errata and gaps:

- The thesis does not state `money_value`. We start from 1 (from 0 in the second row), and raise it to meet the budget.
- It puts over 40% of the purchases without a pantry in the last four periods. For a shopper who spends the whole
  budget, we find that share only over the last five, which is the whole markdown.
- We derive the Riccati recursion afresh, and hold it to one linear solve of the whole horizon.
- The retailer's problem is stated without bounds on prices. We require them.

The thesis does not work the retailer's side. On two bundled examples, a retailer who plans for shoppers without a
pantry loses this much:

{blindness()}
"""
