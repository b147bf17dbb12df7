"""The thesis's figures, from our solver."""

from functools import partial

from replications.allocation.published import CONSTANT_CVS, DEARER_FIRST_PRICE, ORDERS
from replications.allocation.results import FACTORS, curves, orders
from sellthrough.base.results.charts import Chart

_POLICIES = ("mva", "service-level", "optimal", "mva-modified")  # in this order, each keeps its colour


def _chart(title, lines):
    def draw(axes):
        for label, (shares, _) in lines.items():
            axes.plot(FACTORS, 100 * shares, marker="o", markersize=3, label=label)

    return Chart(title, "stocking factor", "margin, % of the backroom bound's", draw)


def by_policy(number, uncertainty=None):
    found = curves(number, uncertainty)
    policies = [policy for policy in _POLICIES[: 3 if "optimal" in found else 4] if policy in found]
    title = f"Example {number}" + (f", {uncertainty} uncertainty" if uncertainty else "")
    return _chart(title, {policy: found[policy] for policy in policies})


def by_variation(number):
    return _chart(f"Example {number}: mva", {f"cv {cv}": curves(number, cv)["mva"] for cv in CONSTANT_CVS})


def by_first_price():
    lines = {f"first price {price}": curves(7, 0.2, price)["mva"] for price in (35, DEARER_FIRST_PRICE)}
    return _chart("Example 7: mva, by the first price", lines)


def by_order():
    def draw(number, axes):
        quick, _, _, margins = orders(number)
        axes.plot(FACTORS, margins, marker="o", markersize=3, label="mva")
        axes.axvline(quick, color="0.3", linestyle="-", label="newsvendor order")

    return [Chart(f"Example {number}", "stocking factor", "margin", partial(draw, number)) for number in ORDERS]
