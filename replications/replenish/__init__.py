"""Tables II and III of Federgruen and Heching (1999), and the lost sales of Zipkin (2008), recomputed."""

import sellthrough as st
from replications.markdown import table
from sellthrough.examples import FOLDER

DRESS = st.load(FOLDER / "replenish-dress.toml")
SEASON = st.load(FOLDER / "replenish-dress-season.toml")
# Table I's other item, as changes to the dress.
SKIRT = {
    "demand.intercept": 57,
    "demand.slope": 1,
    "prices.min": 15,
    "unit_cost": 14.05,
    "holding_cost": 0.17,
    "shortage_cost": 16.83,
    "salvage": 11.24,
}
EMERGENCY = {"shortage": "emergency", "shortage_cost": 221.5}
MARKDOWNS = {"rules.markdown_only": True, "rules.current_price": 40}


def _by_cv(label, keys, published):
    return [(f"cv {cv}{label}", {**keys, "demand.noise.cv": cv}, profit) for cv, profit in published.items()]


TABLE_II = [
    *_by_cv("", {}, {1.4: 901.85, 1.2: 914.21, 1.0: 925.54, 0.75: 937.84, 0.5: 947.76, 0.25: 955.98, 0.12: 960.10}),
    *(
        (f"critical ratio {ratio}", {"shortage_cost": 0.22 * ratio / (1 - ratio)}, profit)
        for ratio, profit in {0.99: 925.52, 0.97: 931.65, 0.95: 934.80, 0.9: 939.52}.items()
    ),
    ("slope 5", {"demand.intercept": 254, "demand.slope": 5}, 975.64),
    ("slope 3", {}, 925.52),
    ("slope 1", {"demand.intercept": 94, "demand.slope": 1, "prices.max": 70}, 1265.03),
    ("normal", {}, 925.52),
    ("geometric", {"demand.noise": "geometric"}, 910.99),
    ("Poisson", {"demand.noise": "poisson"}, 959.37),
    *_by_cv(", emergency", EMERGENCY, {1.4: 884.35, 1.2: 900.92, 1.0: 915.30, 0.75: 931.03}),
    *_by_cv(", markdowns only", {"rules.markdown_only": True}, {1.4: 901.85, 1.2: 914.21, 1.0: 925.54}),
    *_by_cv(", markdowns only", {"rules.markdown_only": True}, {0.75: 937.84, 0.5: 947.76}),
]

# Weeks left, order periods, pricing, and the published level, price and profit.
TABLE_III = [
    (10, None, "free", 242, 41, 8531.69),
    (10, None, "fixed", 256, 40, 8435.83),
    (10, [1], "free", 605, 41, 7761.69),
    (10, [1], "fixed", 874, 40, 6370.60),
    (10, [1], "markdowns*", 679, 45, 6411.08),
    (21, None, "free", 242, 41, 18599.98),
    (21, None, "fixed", 256, 40, 18502.42),
    (21, [1], "free", 1105, 41, 15944.80),
    (21, [1], "fixed", 1571, 40, 12766.07),
    (21, [1], "markdowns", 1578, 40, 12866.81),
    (21, [1, 12], "free", 754, 41, 17022.15),
    (21, [1, 12], "fixed", 1028, 40, 15091.93),
    (21, [1, 12], "markdowns*", 825, 44, 15119.51),
]
PRICING = {"free": {}, "fixed": {"prices": [40]}, "markdowns": MARKDOWNS, "markdowns*": MARKDOWNS}


# The least cost a period by penalty, for lead times of 1 to 4.
ZIPKIN = {
    4: (4.0407, 4.3953, 4.5987, 4.7285),
    9: (5.4382, 6.0936, 6.5314, 6.8359),
    19: (6.6757, 7.6644, 8.3625, 8.8872),
    39: (7.8359, 9.1064, 10.0385, 10.7944),
}


def lost_sales(penalty, lead_time):
    """Zipkin's test bed. With the penalty as the only price, profit is 5 × penalty − cost."""
    demand = {"model": "table", "prices": [penalty], "rates": [5]}
    keys = {"periods": "infinite", "shortage": "lost", "holding_cost": 1}
    return st.Replenish(prices=[penalty], demand=demand, lead_time=lead_time, **keys)


def _lost_sales():
    for penalty, costs in ZIPKIN.items():
        for lead_time, known in enumerate(costs, start=1):
            best, near = (st.solve(lost_sales(penalty, lead_time), p, runs=40_000) for p in ("optimal", "projected"))
            error = f" ± {near.standard_error:.3f}" if near.standard_error else ""
            cost, projected = (5 * penalty - found.average_profit for found in (best, near))
            yield [penalty, lead_time, f"{known:.4f}", f"{cost:.4f}", f"{projected:.3f}{error}"]


def _profits(published, ours):
    return [f"{published:,.2f}", f"{ours:,.2f}", f"{ours - published:+.2f}"]


def _long_run():
    for label, keys, published in TABLE_II:
        found = st.solve(DRESS.replace(keys))
        yield [label, *_profits(published, found.average_profit), found.order_up_to, f"{found.price:g}"]


def _season():
    for periods, order_periods, pricing, level, price, published in TABLE_III:
        problem = SEASON.replace(PRICING[pricing], periods=periods, order_periods=order_periods)
        found = chosen = st.solve(problem)
        if pricing.endswith("*"):
            chosen = st.solve(problem.replace({"rules.current_price": None}))
        orders = "every week" if order_periods is None else " and ".join(map(str, order_periods))
        decisions = f"{level:,} at {price}", f"{chosen.order_up_to:,} at {chosen.price:g}"
        yield [periods, orders, pricing, *decisions, *_profits(published, found.expected_profit)]


def _fixed_prices():
    for item, keys, published in ("dress", {}, 40), ("skirt", SKIRT, 37):
        fixed, free = (st.solve(DRESS.replace(keys), policy) for policy in ("fixed-price", "optimal"))
        profits = f"{fixed.average_profit:,.2f}", f"{free.average_profit:,.2f}"
        yield [item, published, f"{fixed.price:g}", fixed.order_up_to, *profits]


def page() -> str:
    profits = ["published", "ours", "difference"]
    return f"""# replenish: Federgruen and Heching (1999)

Table II, the dress's long-run profit a week, with `matched-normal` noise:

{table(["scenario", *profits, "order_up_to", "price"], _long_run())}

Table III, the dress's season with emergency purchases, from no stock:

{table(["weeks left", "orders in", "prices", "published level", "our level", *profits], _season())}

The paper gives no results for the skirt. Its one derived figure is the fixed price in Table I:

{table(["item", "published price", "ours", "order_up_to", "profit at that price", "optimal profit"], _fixed_prices())}

Errata:

- Table II's geometric row does not reproduce. Its slope-1 row needs prices above the 44 of Table I.
- Table III needs prices up to 54, and its second order in week 12, where the text says 11. Its "8245" is 825.
- Table III's markdown profits start from a price of 40. In the rows marked *, the published level and price are those
  for a free first price, so ours are too. The last profit differs by more than the others.
- The skirt's best fixed price is 36 in the long run, not 37.

## replenish: Zipkin (2008)

The least cost a period with lost sales, Poisson demand of mean 5 and a holding cost of 1. The reference is that
test bed, recomputed to four decimals by another solver. Where `projected` is simulated, it has its standard error.

{table(["penalty", "lead_time", "reference", "optimal", "projected"], _lost_sales())}
"""
