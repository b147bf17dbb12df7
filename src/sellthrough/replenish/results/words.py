"""A replenishment rule in a planner's words. Each sentence is read off the decisions, and assumes no structure."""

from __future__ import annotations

import numpy as np

from sellthrough.base.results.summary import TextTable, counted, money, percent, thinned, units
from sellthrough.replenish.problem import Replenish
from sellthrough.replenish.results.table import DecisionsByStock, ReorderLevels, by_period, price_ranges, runs
from sellthrough.replenish.solver.forward import Outcome
from sellthrough.replenish.solver.rule import PeriodDecisions


def describe(
    problem: Replenish, now: PeriodDecisions, lines: DecisionsByStock, outcome: Outcome
) -> tuple[str, list[str], list[TextTable]]:
    """The answer, the sentences that support it, and the tables."""
    line = lines.at(0)
    rule = f"{_ordering(problem, line)} {_pricing(line, len(lines.rule.moves.prices) > 1)}"
    when = "Every period" if problem.endless and not lines.rule.moves.remembers else "In period 1"
    if _has_pipeline(problem):
        when += ", counting what is on order as stock" if lines.rule.by_position else ", if nothing is on order"
    details = [f"{when}: {rule}", *_caveats(problem, lines)]
    simulated = ", by simulation" if outcome.simulated else ""
    details.append(f"Fill rate: {percent(outcome.fill_rate)} of demand is met from stock at once{simulated}.")
    answer = advice(problem, int(now.order[0]), float(now.price[0]))
    return answer, details, [*_price_table(problem, line), *_period_table(problem, lines, outcome)]


def advice(problem: Replenish, order: int, price: float) -> str:
    """Return what to do now, as a sentence."""
    if not order:
        return f"Order nothing and charge {money(price)}."
    if (pack := problem.case_pack) > 1:  # the stock that whole cases happen to reach is no level to aim at
        return (
            f"Order {counted(order // pack, 'case')} of {units(pack)} ({units(order)} units) and charge {money(price)}."
        )
    counting = " in stock and on order" if problem._due else ""
    bought = f" (buy {counted(order, 'unit')})" if problem._position or problem._due else ""
    return f"Order up to {units(problem._position + order)}{counting}{bought} and charge {money(price)}."


def _has_pipeline(problem: Replenish) -> bool:
    """Whether an earlier order can still be on its way when the next is placed."""
    lead = problem._longest_lead
    return bool(problem._due) or (lead > 1 and (problem.endless or lead < problem.horizon))


def _ordering(problem: Replenish, line: PeriodDecisions) -> str:
    point = ReorderLevels.of(line).reorder_point
    if point is None:
        if line.order.any():
            return (
                f"order the full {units(line.most)} at any stock."
                if line.order.min() == line.most
                else "order at any stock."
            )
        return "no order pays." if line.most else "no order can be placed."
    if problem.case_pack > 1:
        return _ordering_cases(problem.case_pack, line, point)
    level, full = line.stock + line.order, line.order == line.most
    # An order limited by capacity is taken to aim at the level of the next higher stock whose order is not.
    free = np.flatnonzero(~full)
    aim = np.where(line.order > 0, level, -np.inf)[free[free.searchsorted(np.arange(len(level)))]]
    stretches = [(first, last) for first, last in zip(*runs(aim), strict=True) if aim[first] > -np.inf]
    steady = (aim >= level)[line.order > 0].all()
    if not steady and (line.order == np.where(line.stock <= point, line.most, 0)).all():
        return f"at {counted(point, 'unit')} or fewer, order the full {units(line.most)}."
    if not steady or len(stretches) > 3:
        return f"order at {counted(point, 'unit')} or fewer; how much depends on the stock (--out writes the table)."
    clauses = []
    for first, last in stretches:
        low, high, target = int(line.stock[first]), int(line.stock[last]), int(aim[first])
        when = f"below {counted(target, 'unit')}" if target == high + 1 else f"at {counted(high, 'unit')} or fewer"
        if first:
            when = f"at {units(low)}" if low == high else f"from {units(low)} to {units(high)}"
        clauses.append(f"{when}, order up to {units(target)}")
    capped = f", but {units(line.most)} at most" if full.any() else ""
    return f"{'; '.join(clauses)}{capped}."


def _ordering_cases(pack: int, line: PeriodDecisions, point: int) -> str:
    stock, order = line.stock[line.stock <= point], line.order[line.stock <= point]
    when = f"at {counted(point, 'unit')} or fewer"
    if (order == line.most).all():
        return f"{when}, order the full {units(line.most)}."
    target = int((stock + order)[order < line.most].min())
    if not np.array_equal(order, np.minimum(-((stock - target) // pack) * pack, line.most)):
        return f"order cases of {units(pack)} {when}; how many depends on the stock (--out writes the table)."
    capped = f", but {counted(line.most, 'unit')} at most" if (order == line.most).any() else ""
    return f"{when}, order up to {units(target)}, and round the order up to whole cases of {units(pack)}{capped}."


def _pricing(line: PeriodDecisions, choice: bool) -> str:
    ranges = price_ranges(line)
    price, top = money(ranges[0]["price"]), counted(ranges[0]["stock_to"], "unit")
    if len(ranges) == 1:
        return f"Charge {price} with anything up to {top}." if choice else f"Charge {price} at any stock."
    change = "discount" if (line.price <= line.price[0]).all() else "set the price"
    if ranges[0]["stock_to"] < 0:
        return (
            f"Charge {price} with a backlog of {units(-ranges[0]['stock_to'])} or more; otherwise {change} as follows."
        )
    return f"Charge {price}; above {top}, {change} as follows."


def _caveats(problem: Replenish, lines: DecisionsByStock) -> list[str]:
    found = []
    if problem._longest_lead >= problem.horizon and not problem.endless:
        lead, arrive = ("up to ", "be sure to arrive") if problem._random_lead else ("", "arrive")
        found.append(f"With a lead time of {lead}{problem._longest_lead}, no order could {arrive} before the end.")
    if problem._due and lines.rule.by_position:
        found.append(f"Stock and orders come to {counted(problem._position, 'unit')} now. The tables count both too.")
    elif problem._due:
        found.append(
            f"Today's order and price allow for the {counted(sum(problem._due), 'unit')} on order, "
            "so they can differ from that rule and its tables."
        )
    if lines.rule.moves.remembers:
        found.append("The rule depends on the last price. It is shown for the likeliest, and --out writes them all.")
    return found


def _price_table(problem: Replenish, line: PeriodDecisions) -> list[TextTable]:
    ranges = price_ranges(line)
    rows = [[units(row["stock_from"]), units(row["stock_to"]), money(row["price"])] for row in ranges]
    if problem.backlog:
        rows[0][0] = ""  # it holds for any deeper backlog too
    title = "Price by stock" + ("" if problem.endless else ", in period 1") + _some(len(rows), 25)
    return [TextTable(title, ["stock_from", "stock_to", "price"], thinned(rows, 25))] if len(rows) > 1 else []


def _period_table(problem: Replenish, lines: DecisionsByStock, outcome: Outcome) -> list[TextTable]:
    if problem.horizon == 1:
        return []
    found = by_period(lines, outcome)
    rows = [
        [
            money(value) if "price" in key else units(None if value is None else round(value, 1))
            for key, value in row.items()
        ]
        for row in thinned(found, 26)
    ]
    # With a lead time or cases the level moves with the stock, so it need not be today's.
    points = [row["reorder_point"] for row in found if row["reorder_point"] is not None]
    moves_with_stock = problem._longest_lead or problem.case_pack > 1
    from_empty = moves_with_stock and not problem.capacity and min(points, default=-1) >= 0
    title = "By period" + (", with order_up_to and price for no stock and nothing on order" if from_empty else "")
    return [TextTable(title + _some(len(found), 26), list(found[0]), rows)]


def _some(count: int, most: int) -> str:
    return f" (some of {count:,} rows; --out writes the whole rule)" if count > most else ""
