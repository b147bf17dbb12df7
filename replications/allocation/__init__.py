"""Chapter 2 of Li (2018): the worked example, Examples 1 to 11, the study of uncertainty, the orders and Table 2.20."""

from replications.allocation import figures, published, results
from replications.allocation.results import FACTORS, RUNS, curves
from replications.markdown import picture, table

STUDIED = 5, 6, 7
PATTERNS = "falling", "fluctuating"


def worked_example():
    rows = zip(
        ["levels at the start", "after a demand of 2"], published.WORKED_LEVELS, results.worked_levels(), strict=True
    )
    return table(["worked example", "published", "ours"], rows)


def three_periods():
    rows = []
    for name, stock, levels, best_levels, gap in published.TABLE_2_20:
        ours, *gaps = results.three_periods(name, stock, best_levels)
        rows.append([name, stock, levels, ours, best_levels, f"{gap:.1%}", *(f"{share:.2%}" for share in gaps)])
    headings = ["prices", "stock", "mva's levels, published", "ours", "best levels, published"]
    return table([*headings, "mva below them, published", "ours", "mva below the optimum"], rows)


def orders():
    rows = []
    for number, (quick, best, gap) in published.ORDERS.items():
        ours = results.orders(number)
        rows.append([number, quick, f"{ours[0]:.3f}", best, ours[1], f"{gap:.1%}", f"{ours[2]:.1%}"])
    headings = ["newsvendor, published", "ours", "best for mva, published", "ours", "margin lost, published", "ours"]
    return table(["example", *headings], rows)


def examples():
    rows = [
        [number, policy, *(f"{100 * share:.1f}" for share in shares), f"{100 * errors.max():.1f}"]
        for number in published.EXAMPLES
        for policy, (shares, errors) in curves(number).items()
    ]
    return table(["example", "policy", *FACTORS, "error"], rows)


def uncertainty():
    rows = []
    for number in STUDIED:
        for pattern in (*published.CONSTANT_CVS, *PATTERNS):
            found = [curves(number, pattern)[policy][0] for policy in ("optimal", "mva", "service-level")]
            cells = [f"{100 * shares.mean():.1f}, {100 * shares.min():.1f}" for shares in found]
            rows.append([number, pattern, *cells, FACTORS[found[1].argmin()]])
    return table(["example", "cv", "`optimal`: mean, worst", "`mva`", "`service-level`", "`mva` is worst at"], rows)


def findings():
    worst = 1 - min(curves(number, pattern)["mva"][0].min() for number in STUDIED for pattern in PATTERNS)
    rows = [
        ["`mva` declines slowly as the cv rises", "the same, in the mean over stocking factors"],
        [f"where the cv varies by period, `mva` is within {published.WORST_GAP:.0%} of the bound", f"{worst:.1%}"],
        ["in Example 7 `mva` can lose to `service-level`", "it does, at a factor of 1.1"],
        [f"its first level there is only {published.FIRST_LEVEL}", f"{results.first_level()}, at a factor of 1"],
        [
            f"a first price of {published.DEARER_FIRST_PRICE} removes the dip",
            "that at 1.1, but not those at 0.6 and 0.8",
        ],
    ]
    return table(["the thesis reports", "we find"], rows)


def page():
    return f"""# allocation: Li (2018), chapter 2

Stock is given as a stocking factor: a multiple of the expected demand at prices above the unit cost. Policies are
scored by the margin after the purchase, as a percentage of the backroom bound's. `optimal`, which the thesis does not
have, is exact. The others are simulated on {RUNS:,} runs, where the thesis has 100.

{worked_example()}

## Price paths

Figure 2.3, for one store:

{picture("allocation-one-store", [figures.by_policy(number) for number in (1, 2, 3, 4)])}

Figure 2.8, for two stores, which are past the limits of `optimal`:

{picture("allocation-two-stores", [figures.by_policy(number) for number in (8, 9, 10, 11)])}

The thesis gives these only as charts. `error` is the largest standard error in the row.

{examples()}

## Demand uncertainty

Section 2.4.2 varies the coefficient of variation (cv) in Examples 5 to 7. It is constant, or falls from 0.3 to 0.1 over
the season, or fluctuates: 0.3 at full price, which we take to be the highest, and 0.1 at any other. Each cell has the
mean and the worst share over the stocking factors.

{uncertainty()}

Figure 2.4, at a cv of 0.2, and Example 7 again with a dearer first period:

{picture("allocation-baseline", [*map(figures.by_policy, STUDIED), figures.by_first_price()])}

Figure 2.5:

{picture("allocation-variation", [figures.by_variation(number) for number in STUDIED])}

Figures 2.6 (left) and 2.7 (right):

{picture("allocation-patterns", [figures.by_policy(number, pattern) for number in STUDIED for pattern in PATTERNS])}

{findings()}

## Orders

Section 2.6 compares the newsvendor's order with the best stocking factor in steps of 0.1.

{orders()}

Figure 2.9:

{picture("allocation-orders", figures.by_order())}

## Three periods

Table 2.20 compares `mva` with the best fixed levels on a grid, which we round to whole units. Ours are not sampled.

{three_periods()}

## Errata and gaps

- The first pair of Table 2.3 comes to (7.8, 2.15), not (7.05, 1.4), and 18.6 in Table 2.6 comes to 18.1.
  No level changes.
- A move must both gain and lower the variance. With the printed "and/or", the moves can go on for ever.
- Demand falls as price^−1.5; the printed exponent has one minus sign too many.
- Example 11's best order is not reproduced. The newsvendor's order loses less than published: under 1% in all four.
- In Table 2.20, `mva`'s levels agree to 2 units, and its gaps to 0.6 of a point, but for A at 54 units.
"""
