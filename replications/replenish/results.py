"""Our answers to the published problems."""

import sellthrough as st
from replications.replenish.published import MARKDOWNS_FROM_ANY_PRICE, PRICING
from sellthrough.examples import FOLDER

DRESS = st.load(FOLDER / "replenish-dress.toml")
SEASON = st.load(FOLDER / "replenish-dress-season.toml")
LONGEST = 18  # weeks, by which every scenario with free prices has settled


def weeks_left(weeks, keys):
    """The dress with a backlog over a finite horizon, with the prices and salvage of Table III."""
    return DRESS.replace({"periods": weeks, "salvage": SEASON.salvage, "prices.max": SEASON.prices[-1]} | keys)


def by_weeks_left(keys):
    """The base stock and list price with 1, 2, ... weeks left."""
    if MARKDOWNS_FROM_ANY_PRICE.items() <= keys.items():  # only the first price is free, so each is its own problem
        solutions = [st.solve(weeks_left(weeks, keys)) for weeks in range(1, LONGEST + 1)]
        return [(solution.order, solution.price) for solution in solutions]
    solution = st.solve(weeks_left(LONGEST, keys))
    return [(solution.order_at(week, 0), solution.price_at(week, 0)) for week in range(LONGEST, 0, -1)]


def settled(decisions):
    """The weeks left from which these decisions no longer change."""
    return 1 + max((weeks for weeks, decided in enumerate(decisions, 1) if decided != decisions[-1]), default=0)


def gain(keys, cv):
    """The percentage by which free prices beat the fixed price of Table I, with five weeks left."""
    free = weeks_left(5, {**keys, "demand.noise.cv": cv})
    return 100 * (st.solve(free).expected_profit / st.solve(free.replace(PRICING["fixed"])).expected_profit - 1)


def season(weeks, order_periods, pricing):
    """The solutions that give a row of Table III its decisions, and its profit."""
    problem = SEASON.replace(PRICING[pricing], periods=weeks, order_periods=order_periods)
    found = st.solve(problem)
    return st.solve(problem.replace({"rules.current_price": None})) if pricing.endswith("*") else found, found


def lost_sales(penalty, lead_time):
    """Zipkin's test bed. With the penalty as the only price, profit is 5 × penalty − cost."""
    demand = {"model": "table", "prices": [penalty], "rates": [5]}
    keys = {"periods": "infinite", "shortage": "lost", "holding_cost": 1}
    return st.Replenish(prices=[penalty], demand=demand, lead_time=lead_time, **keys)
