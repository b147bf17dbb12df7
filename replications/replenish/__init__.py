"""Section 7 of Federgruen and Heching (1999), and the lost sales of Zipkin (2008), recomputed."""

import sellthrough as st
from replications.markdown import picture, table
from replications.replenish import figures
from replications.replenish.published import (
    FIXED_PRICES,
    GAINS,
    GEOMETRIC_CV,
    GEOMETRIC_LEVEL,
    TABLE_II,
    TABLE_III,
    ZIPKIN,
)
from replications.replenish.results import DRESS, by_weeks_left, gain, lost_sales, season, settled


def _lost_sales():
    for penalty, costs in ZIPKIN.items():
        for lead_time, known in enumerate(costs, start=1):
            best, near = (st.solve(lost_sales(penalty, lead_time), p, runs=40_000) for p in ("optimal", "projected"))
            error = f" ± {near.standard_error:.3f}" if near.standard_error else ""
            cost, projected = (5 * penalty - found.average_profit for found in (best, near))
            yield [penalty, lead_time, f"{known:.4f}", f"{cost:.4f}", f"{projected:.3f}{error}"]


def _profits(published, ours):
    return [f"{published:,.2f}", f"{ours:,.2f}", f"{ours - published:+.2f}"]


def _long_run(solutions, paths):
    for label, row in TABLE_II.items():
        found = solutions[label]
        weeks = f"{row.settled}, {settled(paths[label])}" if row.settled else ""
        yield [label, *_profits(row.profit, found.average_profit), found.order_up_to, f"{found.price:g}", weeks]


def _season():
    for periods, order_periods, pricing, level, price, published in TABLE_III:
        chosen, found = season(periods, order_periods, pricing)
        orders = "every week" if order_periods is None else " and ".join(map(str, order_periods))
        decisions = f"{level:,} at {price}", f"{chosen.order_up_to:,} at {chosen.price:g}"
        yield [periods, orders, pricing, *decisions, *_profits(published, found.expected_profit)]


def _fixed_prices():
    for item, (keys, published) in FIXED_PRICES.items():
        fixed, free = (st.solve(DRESS.replace(keys), policy) for policy in ("fixed-price", "optimal"))
        profits = f"{fixed.average_profit:,.2f}", f"{free.average_profit:,.2f}"
        yield [item, published, f"{fixed.price:g}", fixed.order_up_to, *profits]


def page() -> str:
    profits = ["published", "ours", "difference"]
    paths = {label: by_weeks_left(row.keys) for label, row in TABLE_II.items()}
    solutions = {label: st.solve(DRESS.replace(row.keys)) for label, row in TABLE_II.items()}
    gains = [[label, published, f"{gain(keys, 1.4):.2f}"] for label, (keys, published) in GAINS.items()]
    from_zero, from_one = st.solve(DRESS.replace({"demand.noise": "geometric"})), solutions["geometric"]
    higher = from_one.order_up_to / solutions["normal"].order_up_to - 1
    return f"""# replenish: Federgruen and Heching (1999)

The item is the dress of Table I, with `matched-normal` noise: the examples `replenish-dress` and
`replenish-dress-season`.

## The long run

Table II, the profit a week. The last column is the weeks left from which the base stock and list price no longer
change. For markdowns only, the paper repeats the weeks of free prices. Ours can be far more (Figure 9), as a high first
price keeps more prices open.

{table(["scenario", *profits, "order_up_to", "price", "settled: published, ours"], _long_run(solutions, paths))}

The geometric row has demand on 1, 2, 3, … That gives the text's cv of {GEOMETRIC_CV} at a price of 40, and a base stock
{higher:.1%} above the normal's, where the text has {GEOMETRIC_LEVEL - 1:.0%}. The built-in `geometric` starts at 0, and
gives {from_zero.average_profit:.2f}. Neither gives the published profit.

The paper gives no results for the skirt. Its one derived figure is the fixed price in Table I:

{table(["item", "published price", "ours", "order_up_to", "profit at that price", "optimal profit"], _fixed_prices())}

## As the end nears

These have prices up to 54, as Table III does. Each pair of charts shares its legend. Figures 2 and 10 are left out, as
they rest on seasonal factors that the paper draws but does not list.

{picture("replenish-spread", figures.over_time(paths, 4, 5, 6))}

{picture("replenish-shortage", figures.over_time(paths, 7, 8, 9))}

{picture("replenish-pricing", figures.pricing())}

The largest gain in Figure 11, in percent, at a cv of 1.4:

{table(["shortage", "published", "ours"], gains)}

## Few orders

Table III, the dress's season with emergency purchases, from no stock:

{table(["weeks left", "orders in", "prices", "published level", "our level", *profits], _season())}

## Errata

- Table II's slope-1 row needs prices above the 44 of Table I.
- Figure 11 and Table III need prices up to 54. Table III has its second order in week 12, where the text says 11.
  Its "8245" is 825.
- Table III's markdown profits start from a price of 40. In the rows marked *, the published level and price are those
  for a free first price, so ours are too. The last profit differs by more than the others.
- The skirt's best fixed price is 36 in the long run, not 37.

## replenish: Zipkin (2008)

The least cost a period with lost sales, Poisson demand of mean 5 and a holding cost of 1. The reference is that
test bed, recomputed to four decimals by another solver. Where `projected` is simulated, it has its standard error.

{table(["penalty", "lead_time", "reference", "optimal", "projected"], _lost_sales())}
"""
