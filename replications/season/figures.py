"""The thesis's figures, drawn from our solver."""

from dataclasses import replace
from functools import partial

import numpy as np

import sellthrough as st
from replications.season.results import fashion
from sellthrough.base.results.charts import COLOURS, Chart

HOLDING_COSTS = np.arange(0, 35.1, 0.5)
# The figure, any fixed override, the key, and its values.
SENSITIVITIES = [
    ("4.4", [], "unit_cost", range(50, 81, 2)),
    ("4.5", [], "prices.max", range(330, 361, 10)),
    ("4.6 a and b", [], "holding_cost", HOLDING_COSTS),
    ("4.6 c and d: step 1.25", ["prices.step=1.25"], "holding_cost", HOLDING_COSTS),
    ("4.7", [], "salvage", range(-100, 61, 10)),
    ("4.8", [], "prices.step", [0.625, 1.25, 2.5, 5, 10]),
    ("4.9", [], "demand.arrivals", [[rate, rate // 2, rate // 4] for rate in (200, 300, 400, 500)]),
    ("4.10", ["reviews.every=6"], "reviews.every", [0.375, 0.75, 1.5, 3, 6]),
    (
        "4.11",
        [],
        "demand.mean_reservation",
        [[90, 70, 45], [100, 75, 45], [120, 80, 50], [150, 90, 55], [200, 130, 90]],
    ),
]


def base_case():
    return [
        Chart("Figures 2.1 and 2.2: profit against the order", "order", "expected profit", partial(_by_order, 0, 1000)),
        Chart("The same near its peak: it is not concave", "order", "expected profit", partial(_by_order, 340, 390)),
        _exit_sets("Figure 4.2: stock at which to exit", fashion()),
        _exit_sets("Figure 4.3: the same from 1,025 units", fashion("stock=1025")),
        Chart("Figure 4.1: each single price, at its best order", "price", "expected profit", _by_price),
    ]


def sensitivities():
    return [
        Chart(f"Figure {name}", key, "expected profit", partial(_profit_and_order, fashion(*overrides), key, values))
        for name, overrides, key, values in SENSITIVITIES
    ]


def _by_order(least, most, axes):
    orders = range(least, most + 1)
    for label, allow_exit in [("with exit", "true"), ("without", "false")]:
        solution = st.solve(fashion(f"stock={most}", f"allow_exit={allow_exit}"))
        axes.plot(orders, [solution.value_at(0, order) - 60 * order for order in orders], label=label)


def _exit_sets(title, season):
    return next(replace(chart, title=title) for chart in st.solve(season).charts() if "exit" in chart.title)


def _by_price(axes):
    season = fashion()
    found = st.sweep(season, "prices", [[price] for price in season.prices], "static")
    axes.plot(season.prices, [solution.expected_profit for solution in found.solutions], marker=".")
    best = st.solve(season, "static")
    axes.plot(best.price, best.expected_profit, "D")


def _profit_and_order(season, key, values, axes):
    found = st.sweep(season, key, values)
    places = [str(value) if isinstance(value, list) else value for value in found.values]
    marker, right = "o" * (len(places) < 10), axes.twinx()
    lines = axes.plot(places, [each.expected_profit for each in found.solutions], marker=marker, label="profit")
    orders = [each.order for each in found.solutions]
    lines += right.plot(places, orders, color=COLOURS[1], linestyle="--", marker=marker, label="order, at right")
    right.set_ylabel("order")
    right.yaxis.get_major_locator().set_params(integer=True)
    right.spines.right.set_visible(True)
    axes.legend(handles=lines, loc="lower right", bbox_to_anchor=(1, 0.98), ncols=2)
