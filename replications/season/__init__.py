"""Ertekin (2018): Tables 4.2 to 4.8, and the figures of sections 2.5, 4.1 and 4.2."""

import sellthrough as st
from replications.markdown import picture, table
from replications.season import figures
from replications.season.published import TABLE_4_5, TIMES
from replications.season.results import fashion, policy_tables, scenarios, shifted_profit


def _money(amount):
    return "" if amount is None else f"{amount:,.2f}"


def _decision(order, price):
    return " at ".join(f"{number:g}" if number else "?" for number in (order, price)) if order or price else ""


def _state(value, price):
    return f"{value:,.2f}, {'exit' if price is None else f'{price:g}'}"


def _policy_table(published, ours):
    rows = [
        [
            stock,
            *(
                cell
                for time, state in zip(TIMES, states, strict=True)
                for cell in (_state(*state), _state(ours.value_at(time, stock), ours.price_at(time, stock)))
            ),
        ]
        for stock, states in published.items()
    ]
    return table(["stock", *(cell for time in TIMES for cell in (f"week {time}, published", "ours"))], rows)


def page() -> str:
    dynamic, single = [], []
    for name, key, row, optimal, static in scenarios():
        change = [name, f"`{key}` = {row.value}"]
        profits = map(_money, (row.profit, optimal.expected_profit))
        dynamic.append([*change, *profits, _decision(row.order, row.price), _decision(optimal.order, optimal.price)])
        if key not in ("prices.max", "reviews.every"):  # these leave the base case's single price as it is
            shifted = shifted_profit(static.problem, row.static_price or static.price)
            decisions = _decision(row.static_order, row.static_price), _decision(static.order, static.price)
            single.append([*change, *map(_money, (row.static_profit, shifted, static.expected_profit)), *decisions])
    decided = ["published order and price", "ours"]
    with_exit, without = (_policy_table(published, ours) for _, published, ours in policy_tables())
    played, overbought = st.simulate(fashion(), "static", runs=200_000), st.solve(fashion("stock=1025"))
    static, optimal = (st.solve(fashion("prices={min=60,max=350}"), policy) for policy in ("static", "optimal"))
    printed = "{expected_profit:,.2f} at a price of {price}, and an exit probability of {exit_probability}"
    return f"""# season: Ertekin (2018)

The base case is the example `season-fashion`. A blank or a question mark is a figure that is illegible in our copy of
the thesis.

{picture("season-base", figures.base_case())}

## Sensitivity

Each block is one command, such as `sellthrough sweep season-fashion.toml unit_cost=50,60,70,80`. Table 4.7 has
`--set prices.step=1.25`, and Table 4.2 is the unit cost of 60. Every profit agrees within a cent, and every order and
price exactly.

{table(["table", "change", "published profit", "ours", *decided], dynamic)}

{picture("season-sensitivity", figures.sensitivities())}

## A single price

The published profits of `static` are low by about one unit's margin. Each is within a cent of the "shifted" profit,
which adds up what units 2 to x + 1 earn in place of units 1 to x. The shift changes the best order and price in one
row, a `holding_cost` of 15 in Table 4.6. Simulating the base case gives
{played.expected_profit:,.0f} ± {played.standard_error:.0f}.

{table(["table", "change", "published profit", "shifted", "ours", *decided], single)}

Over the whole interval from 60 to 350 (chapter 3), `static` orders {static.order} at {static.price:.2f} and earns
{static.expected_profit:,.2f}, and no single price can earn more than {static.upper_bound:,.2f}. `optimal` earns
{optimal.expected_profit:,.2f}, with an estimated error of {optimal.error_estimate:.2f}.

## Policy tables

Each cell is a state's value and its price, as `--set policy_table=states` lists them. Every value agrees within a cent.
Table 4.3:

{with_exit}

Table 4.4, with `allow_exit = false`, and that model's row of Table 4.5:

{without}

## Other errata

- For 1,025 units with exit, Table 4.5 gives {printed.format(**TABLE_4_5)}. We find
  {overbought.expected_profit:,.2f} at {overbought.price:g}, and {overbought.exit_probability:.0e}.
- Equation 2.29 needs a factor p, and some signs in the proof of Lemma 1 are wrong.
"""
