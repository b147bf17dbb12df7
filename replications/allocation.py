"""Chapter 2 of Li (2018): the worked example, Table 2.20, the orders, and Examples 1 to 11."""

import numpy as np

import sellthrough as st
from replications.markdown import table
from sellthrough.base.sampling import Options, standard_error
from sellthrough.examples import FOLDER

UNIT_COST, RUNS = 25, 1_000
FACTORS = np.arange(5, 16) / 10
POLICIES = ("shadow-price", "mva", "mva-modified", "service-level")
HIGH_LOW = [50, 40, 50, 40, 50, 40, 25]
# Each example's prices by store, and the coefficient of variation of its demand.
EXAMPLES = {
    1: ([[50, 40, 50, 40, 30]], 0.3),
    2: ([[40, 50, 50, 40, 50, 50, 50, 20]], 0.3),
    3: ([[50, 50, 45, 45, 40, 40, 30, 30, 20]], 0.3),
    4: ([[50, 60, 60, 40, 50, 60, 50, 20]], 0.3),
    5: ([HIGH_LOW], 0.2),
    6: ([[40, 60, 60, 40, 50, 60, 25]], 0.2),
    7: ([[35, 50, 50, 40, 50, 50, 25]], 0.2),
    8: ([HIGH_LOW, HIGH_LOW], 0.3),
    9: ([[40, 50, 40, 50, 40, 50, 25], HIGH_LOW], 0.3),
    10: ([HIGH_LOW, [45, 45, 45, 45, 45, 45, 25]], 0.3),
    11: ([[60, 30, 60, 30, 60, 30, 25], HIGH_LOW], 0.3),
}
THREE_PERIODS = {"A": [40, 60, 25], "B": [50, 60, 25]}
TABLE_2_20 = [
    ("A", 42, (22, 22)),
    ("A", 48, (27, 23)),
    ("A", 54, (34, 23)),
    ("B", 34, (17, 18)),
    ("B", 39, (22, 18)),
    ("B", 44, (27, 20)),
]
ORDERS = {8: (1.15, 1.1), 9: (1.15, 1.1), 10: (1.16, 1.1), 11: (1.135, 0.9)}  # newsvendor, and best for mva


def problem(prices, cv, scale=100_000, **keys):
    demand = {"model": "isoelastic", "scale": scale, "elasticity": 1.5, "noise": {"model": "normal", "cv": cv}}
    stores = [{"name": place + 1, "prices": own, "demand": demand} for place, own in enumerate(prices)]
    return st.Allocation(
        stores=stores, unit_cost=UNIT_COST, warehouse_holding_cost=0.25, store_holding_cost=0.5, **keys
    )


def profitable_demand(prices):
    return sum(100_000 * price**-1.5 for own in prices for price in own if price > UNIT_COST)


def worked_example():
    solution = st.solve(st.load(FOLDER / "allocation-tiny.toml"), "mva")
    later = st.solve(solution.problem.replace(_from_second_period(solution.problem)), "mva")
    rows = [
        ["levels at the start", "(3, 3, 2)", solution.order_up_to[0]],
        ["after a demand of 2", "(3, 0)", later.order_up_to[0]],
    ]
    return table(["worked example", "published", "ours"], rows)


def _from_second_period(tiny):
    (store,) = tiny.to_keys()["stores"]
    demand = store["demand"] | {"probabilities": store["demand"]["probabilities"][1:]}
    return {"stock": 1, "stores": [store | {"prices": store["prices"][1:], "demand": demand, "stock": 1}]}


def three_periods():
    rows = []
    for name, stock, published in TABLE_2_20:
        case = problem([THREE_PERIODS[name]], 0.2, 10_000, stock=stock)
        mva, best = st.solve(case, "mva"), st.solve(case, "optimal")
        loss = (best.expected_profit - mva.expected_profit) / (best.expected_profit - UNIT_COST * stock)
        rows.append([name, stock, published, mva.order_up_to[0][:2], f"{loss:.2%}"])
    return table(["Table 2.20", "stock", "published levels", "ours", "mva below the optimum"], rows)


def orders():
    rows = []
    for number, (quick, best) in ORDERS.items():
        solution, demand = (
            st.solve(problem(*EXAMPLES[number]), "mva", runs=RUNS),
            profitable_demand(EXAMPLES[number][0]),
        )
        rows.append(
            [number, quick, f"{solution.newsvendor_order / demand:.3f}", best, f"{solution.order / demand:.2f}"]
        )
    return table(["example", "newsvendor, published", "ours", "best for mva, published", "ours"], rows)


def shares(number, factor):
    """Each policy's margin as a share of the backroom bound's, and its standard error."""
    stock = round(factor * profitable_demand(EXAMPLES[number][0]))
    case, scoring = problem(*EXAMPLES[number], stock=stock), Options(runs=RUNS)
    solutions = {policy: st.solve(case, policy, threads=1, runs=RUNS // 2) for policy in POLICIES}
    bound = solutions["mva"].backroom_bound - UNIT_COST * stock
    found, luck = {}, 0
    try:
        best = st.solve(case, "optimal")
    except st.TooLargeError:
        pass
    else:
        # The optimum's exact worth tells how lucky each run was, which takes most of the noise out of the others.
        luck = case.play(best.player(), scoring).profit - best.expected_profit
        found["optimal"] = (best.expected_profit - UNIT_COST * stock) / bound, 0
    for policy, solution in solutions.items():
        margins = (case.play(solution.player(), scoring).profit - luck - UNIT_COST * stock) / bound
        found[policy] = margins.mean(), standard_error(margins)
    return found


def examples():
    rows = []
    for number in EXAMPLES:
        found = [shares(number, factor) for factor in FACTORS]
        for policy in found[0]:
            cells = [f"{100 * column[policy][0]:.1f}" for column in found]
            rows.append([number, policy, *cells, f"{100 * max(column[policy][1] for column in found):.1f}"])
    return table(["example", "policy", *FACTORS, "error"], rows)


def page():
    return f"""# allocation: Li (2018), chapter 2

{worked_example()}

{three_periods()}

Orders are stocking factors: multiples of the expected demand at prices above the unit cost. The thesis searches
them in steps of 0.1, on 100 runs. Its best order for Example 11 is not reproduced.

{orders()}

Below is the margin after the purchase, as a percentage of the backroom bound's, by stocking factor. The thesis gives
these only as charts, and without the optimum. `optimal` is exact; Examples 8 to 11 have two busy stores and are past
its limits. The other rows are simulated on {RUNS:,} runs, and `error` is the largest standard error in the row.

{examples()}

Errata:

- The first pair of Table 2.3 comes to (7.8, 2.15), not (7.05, 1.4), and 18.6 in Table 2.6 comes to 18.1.
  No level changes.
- A move must both gain and lower the variance. With the printed "and/or", the moves can go on for ever.
- Demand falls as price^−1.5; the printed exponent has one minus sign too many.
"""
