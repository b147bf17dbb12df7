"""Ertekin (2018), Tables 4.6 to 4.8. Each block of a table is one sweep."""

import sellthrough as st
from replications.markdown import table
from sellthrough.examples import FOLDER

# The table, any fixed override, the key, and by value the published profit and order. None: illegible in our copy.
SWEEPS = [
    ("4.6", [], "holding_cost", [(14.5, 70478.28, 512), (15, 69567.92, 480)]),
    ("4.7", ["prices.step=1.25"], "holding_cost", [(14.5, 70519.93, 497), (15, 69603.65, 491)]),
    ("4.8", [], "unit_cost", [(50, 58385.15, 396), (60, 54468.14, 370), (70, 50813.64, 345), (80, 47403.27, 322)]),
    ("4.8", [], "prices.max", [(330, 54427.59, 370), (340, 54450.87, 370), (360, 54480.97, 369)]),
    ("4.8", [], "holding_cost", [(0, 112958.33, 906), (5, 93100.62, 676), (10, 79753.22, 575), (35, None, 306)]),
    ("4.8", [], "salvage", [(-90, 54467.75, 370), (-30, None, 370), (60, 54468.18, 370)]),
    ("4.8", [], "prices.step", [(5, None, None), (2.5, None, None), (1.25, None, None), (0.625, 54487.93, 378)]),
    (
        "4.8",
        [],
        "demand.arrivals",
        [([500, 250, 125], None, 462), ([300, 150, 75], 40681.83, 277), ([200, 100, 50], 26921.54, 184)],
    ),
    (
        "4.8",
        ["reviews.every=6"],
        "reviews.every",
        [(3, 56541.00, 390), (1.5, 57133.98, 398), (0.75, 57308.60, 400), (0.375, 57361.60, 402)],
    ),
    (
        "4.8",
        [],
        "demand.mean_reservation",
        [
            ([200, 130, 90], 94427.82, 505),
            ([120, 80, 50], 34548.89, 288),
            ([100, 75, 45], 22938.98, 227),
            ([90, 70, 45], 17688.29, 211),
        ],
    ),
]
HEADINGS = ["table", "change", "published profit", "ours", "published order", "ours", "first price", "`static` profit"]


def fashion(overrides=()):
    return st.load(FOLDER / "season-fashion.toml", overrides)


def results():
    """The table, the key, the value, the published profit and order, and our optimal and static solutions."""
    for name, overrides, key, published in SWEEPS:
        values = [value for value, _, _ in published]
        optimal, static = (st.sweep(fashion(overrides), key, values, policy) for policy in ("optimal", "static"))
        for row, *solutions in zip(published, optimal.solutions, static.solutions, strict=True):
            yield name, key, *row, *solutions


def page() -> str:
    rows = [
        [
            name,
            f"`{key}` = {value}",
            "" if profit is None else f"{profit:,.2f}",
            f"{ours.expected_profit:,.2f}",
            order or "",
            ours.order,
            f"{ours.price:g}",
            f"{static.expected_profit:,.2f}",
        ]
        for name, key, value, profit, order, ours, static in results()
    ]
    static, played = st.solve(fashion(), "static"), st.simulate(fashion(), "static", runs=200_000)
    overbought = st.solve(fashion(["stock=1025"]))
    return f"""# season: Ertekin (2018)

Each block is one command, such as `sellthrough sweep season-fashion.toml unit_cost=50,60,70,80`. Table 4.7 has
`--set prices.step=1.25`. A blank is a figure that is illegible in our copy of the thesis. Every legible profit agrees
within a cent, and every order exactly.

{table(HEADINGS, rows)}

Errata:

- The published static profits are low by about the margin on one unit. For the base case it prints 53,833.86. We find
  {static.expected_profit:,.2f} with the same {static.order} units at {static.price:g}, and simulation gives
  {played.expected_profit:,.0f} ± {played.standard_error:.0f}.
- Table 4.5 gives 72,174.47 at a price of 170 for 1,025 units, with an exit probability of 0.59. We find
  {overbought.expected_profit:,.2f} at {overbought.price:g}, and {overbought.exit_probability:.0e}.
- Equation 2.29 needs a factor p, and some signs in the proof of Lemma 1 are wrong.
"""
