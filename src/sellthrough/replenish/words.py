"""A replenishment rule in a planner's words. Each sentence is read off the decisions, and assumes no structure."""

from __future__ import annotations

import numpy as np

from sellthrough.base.summary import Table, counted, money, percent, thinned, units
from sellthrough.replenish.forward import Outlook
from sellthrough.replenish.problem import Replenish
from sellthrough.replenish.rule import Line
from sellthrough.replenish.table import Levels, Lines, by_period, price_ranges


def describe(problem: Replenish, now: Line, lines: Lines, outlook: Outlook) -> tuple[str, list[str], list[Table]]:
    """The answer, the sentences that support it, and the tables."""
    line = lines.at(0)
    order, price = int(now.order[0]), money(now.price[0])
    answer = f"Order nothing and charge {price}."
    if order:
        bought = f" (buy {counted(order, 'unit')})" if problem.stock else ""
        answer = f"Order up to {units(problem.stock + order)}{bought} and charge {price}."
    rule = " ".join(filter(None, [_ordering(problem, line, lines.rule.terms[0].most), _pricing(line)]))
    details = [f"{'Every period' if problem.endless else 'In period 1'}: {rule}", *_caveats(problem, lines)]
    simulated = ", by simulation" if outlook.simulated else ""
    details.append(f"Fill rate: {percent(outlook.fill_rate)} of demand is met from stock at once{simulated}.")
    return answer, details, [*_price_table(problem, line), *_period_table(problem, lines, outlook)]


def _ordering(problem: Replenish, line: Line, most: int) -> str:
    point, level, _ = Levels.of(line)
    if point is None or level is None:
        if line.order.any():
            return "order at any stock."
        return "no order pays." if most else "no order can be placed."
    below = line.stock <= point
    when = f"below {counted(level, 'unit')}" if level == point + 1 else f"at {counted(point, 'unit')} or fewer"
    if not np.array_equal(line.order[below], np.minimum(level - line.stock[below], most)):
        return f"order {when}; how much depends on the stock (--out writes the table)."
    capped = f", {units(most)} at most" if line.order.max() == most else ""
    counting = ", counting those on their way" if problem.lead_time > 1 else ""
    return f"{when}{counting}, order up to {units(level)}{capped}."


def _pricing(line: Line) -> str:
    ranges = price_ranges(line)
    price, top = money(ranges[0]["price"]), counted(ranges[0]["stock_to"], "unit")
    if len(ranges) == 1:
        return f"Charge {price} with anything up to {top}."
    change = "discount" if (line.price <= line.price[0]).all() else "set the price"
    return f"Charge {price}; above {top}, {change} as follows."


def _caveats(problem: Replenish, lines: Lines) -> list[str]:
    found = []
    if problem.lead_time >= problem.horizon and not problem.endless:
        found.append(f"With a lead time of {problem.lead_time}, no order could arrive before the end.")
    elif problem.lead_time > 1:
        found.append("The tables are for when nothing is on its way.")
    if lines.rule.moves.remembers:
        found.append("The rule depends on the last price. It is shown for the likeliest, and --out writes them all.")
    return found


def _price_table(problem: Replenish, line: Line) -> list[Table]:
    ranges = price_ranges(line)
    rows = [[units(row["stock_from"]), units(row["stock_to"]), money(row["price"])] for row in ranges]
    if problem.backlog:
        rows[0][0] = ""  # it holds for any deeper backlog too
    title = "Price by stock" + ("" if problem.endless else ", in period 1") + _some(len(rows), 25)
    return [Table(title, ["stock_from", "stock_to", "price"], thinned(rows, 25))] if len(rows) > 1 else []


def _period_table(problem: Replenish, lines: Lines, outlook: Outlook) -> list[Table]:
    if problem.horizon == 1:
        return []
    found = by_period(lines, outlook)
    rows = [
        [
            money(value) if "price" in key else units(None if value is None else round(value, 1))
            for key, value in row.items()
        ]
        for row in thinned(found, 26)
    ]
    return [Table("By period" + _some(len(found), 26), list(found[0]), rows)]


def _some(count: int, most: int) -> str:
    return f" (some of {count:,} rows; --out writes the whole rule)" if count > most else ""
