"""What the prices of a fitted lineup or promotion earn, and how the models forecast real sales.

Run `python -m benchmarks.fitted_problems DATA_FOLDER`.
"""

import sys
from pathlib import Path

import numpy as np

import sellthrough as st
from replications.markdown import table
from tests.sales.customers import earned, lineup, lineup_sales, promotion, promotion_sales, share_earned

HISTORIES = 20
BRANDS = ["1", "4", "5"]
WEIBULL = {"model": "weibull", "scale": [10, 1.2], "shape": [2, 2]}
LOYAL = promotion(2).segments[0]
TWO_SEGMENTS = [LOYAL.replace(deal_value=0.2, bulk_aversion=0.7), LOYAL.replace(deal_value=0.6, pantry_cost=0.05)]
CASES = [
    ("mnl", "logit", lineup("mnl"), {}),
    ("mnl", "the same, short of stock in 70% of weeks", lineup("mnl"), {"short": 0.7}),
    ("mnl", "the same, traffic varying by 20% a week", lineup("mnl"), {"traffic": lambda r, n: r.gamma(25, 0.04, n)}),
    ("budget", "normal budgets", lineup("budget"), {}),
    ("budget", "Weibull budgets", lineup("budget", customers=WEIBULL), {}),
    ("shopper", "one product", promotion(), {}),
    ("shopper", "two products", promotion(2), {}),
    ("shopper", "the same, shopping before and after the sales", promotion(2), {"margin": 10}),
    ("shopper", "the same, in two unlike segments", promotion(2).replace(segments=TWO_SEGMENTS), {}),
]


def play(model, name, truth, keys):
    simulate = promotion_sales if model == "shopper" else lineup_sales
    histories = [simulate(truth, seed, **keys) for seed in range(HISTORIES)]
    shares, best = [share_earned(truth, sales, model) for sales in histories], st.solve(truth)
    past = [sales["price"].to_numpy().reshape(-1, len(truth.products)) for sales in histories]
    if model == "shopper":
        habit = np.mean([earned(truth, prices[-truth.periods :].T) for prices in past])
        blind = f"{st.solve(truth, 'no-pantry').expected_profit / best.expected_profit:.1%}"
    else:
        habit, blind = np.mean([earned(truth, week) for prices in past for week in prices]), ""
    figures = [np.mean(shares), min(shares), habit / best.expected_profit]
    return [f"`{model}`", name, *(f"{figure:.1%}" for figure in figures), blind]


def held_out(sales):
    for model in ("mnl", "budget", "shopper", "cross-linear"):
        own, default = st.fit(sales, model=model, items=BRANDS).to_dict()["estimators"]
        yield [f"`{model}`", *(f"{error:.3f}" for error in (own["wape"], default["wape"], own["naive_wape"]))]


if __name__ == "__main__":
    print(table(["model", "true customers", "mean", "worst", "past prices", "`no-pantry`"], [play(*c) for c in CASES]))
    rows = list(held_out(Path(sys.argv[1]) / "orange-juice-sales.csv"))
    print("\n" + table(["model", "WAPE", "default estimator", "mean of last 8 weeks"], rows))
