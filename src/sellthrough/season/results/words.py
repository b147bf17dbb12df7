"""A season's answer in words."""

import numpy as np

from sellthrough.base.results.summary import TextTable, counted, money, percent, thinned, units
from sellthrough.season.problem import Season
from sellthrough.season.solver.forward import Outcome


def advice(season: Season, order: int | None, price: float | None) -> str:
    """Return what to do now, as a sentence. A `price` of None means exit."""
    stock, current = season.stock or order or 0, season.rules.current_price
    if stock == 0:
        return "Buy nothing: no order pays." if order == 0 else "There is no stock to sell."
    if price is None:
        return f"Exit now, and salvage all {counted(stock, 'unit')}."
    if current is None:
        action = f"charge {money(price)}"
    elif np.isclose(price, current, rtol=1e-9):
        action = f"keep the price at {money(price)}"
    else:
        action = f"{'cut' if price < current else 'raise'} the price from {money(current)} to {money(price)}"
    return f"{action.capitalize()}." if order is None else f"Buy {counted(order, 'unit')} and {action}."


def outlook(stock: int, outcome: Outcome) -> str:
    """Return what to expect of an opening `stock` above 0, as two sentences."""
    sales = outcome.expected_sales
    return (
        f"Expect to sell {units(round(sales, 1))} of {counted(stock, 'unit')} ({percent(sales / stock)}). "
        f"The chance of selling out is {percent(outcome.sellout_probability)}, "
        f"and of pulling out early {percent(outcome.exit_probability)}."
    )


def by_review(outcome: Outcome) -> TextTable:
    paths = thinned(list(zip(outcome.reviews, outcome.expected_price, outcome.expected_stock, strict=True)))
    rows = [[f"{time:.4g}", "" if np.isnan(price) else money(price), f"{left:,.1f}"] for time, price, left in paths]
    return TextTable("By review", ["time", "expected_price", "expected_stock"], rows)
