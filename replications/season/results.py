"""Our results for the thesis's scenarios."""

import sellthrough as st
from replications.season.published import SWEEPS, TABLE_4_3, TABLE_4_4
from sellthrough.examples import FOLDER


def fashion(*overrides):
    return st.load(FOLDER / "season-fashion.toml", overrides)


def scenarios():
    """Yield the table, the key, the published row, and our optimal and static solutions."""
    for name, overrides, key, rows in SWEEPS:
        values = [row.value for row in rows]
        optimal, static = (st.sweep(fashion(*overrides), key, values, policy) for policy in ("optimal", "static"))
        for found in zip(rows, optimal.solutions, static.solutions, strict=True):
            yield name, key, *found


def shifted_profit(season, price):
    """Return a single price's profit at its best order x, summed over units 2 to x + 1 in place of 1 to x."""
    found = st.solve(season.replace(prices=[price]), "static")
    return found.value_at(0, found.order + 1) - found.value_at(0, 1) - season.unit_cost[0].cost * found.order


def policy_tables():
    """Yield each policy table's name, its published rows, and our solution."""
    yield "4.3", TABLE_4_3, st.solve(fashion())
    yield "4.4", TABLE_4_4, st.solve(fashion("stock=1025", "allow_exit=false"))
