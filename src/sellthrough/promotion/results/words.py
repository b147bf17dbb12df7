"""A price plan in words."""

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.base.results.summary import TextTable, counted, money
from sellthrough.promotion.problem import Promotion

_MOST_PERIODS, _MOST_PRODUCTS = 26, 4  # that a printed table shows


def advice(problem: Promotion, prices: Floats, profit: float) -> str:
    """Return what to do now, as a sentence."""
    names, chosen = problem.product_names, [product.plan is None for product in problem.products]
    if not any(chosen):
        return f"The plan earns {money(profit)} over {counted(problem.periods, 'period')}."
    parts = [f'"{names[place]}" {_in_words(prices[place])}' for place in np.flatnonzero(chosen)]
    more = len(parts) - _MOST_PRODUCTS
    return f"Price {'; '.join(parts[:_MOST_PRODUCTS])}{f'; and {more} more' if more > 0 else ''}."


def by_period(problem: Promotion, plan: Floats, bought: Floats) -> TextTable:
    # Show the first periods, as an evenly spaced sample could skip all the promotions.
    prices, purchases = (path[:_MOST_PRODUCTS, :_MOST_PERIODS] for path in (plan, bought))
    names = problem.product_names[:_MOST_PRODUCTS]
    headings = ["period", *(f"{name} {key}" for name in names for key in ("price", "purchases"))]
    cells = np.stack([prices.T, purchases.T], axis=2).reshape(prices.shape[1], -1)
    rows = [[str(period), *map(money, row)] for period, row in enumerate(cells, start=1)]
    return TextTable("By period" + " (in part: --out writes all)" * (prices.size < plan.size), headings, rows)


def _in_words(prices: Floats) -> str:
    low, high = money(prices.min()), money(prices.max())
    if low == high:
        return f"at {high} throughout"
    shown = [money(price) for price in prices]
    cuts = [str(period) for period, price in enumerate(shown, start=1) if price == low]
    if len(set(shown)) > 2:
        return f"between {low} and {high}"
    when = f"period{'s' * (len(cuts) > 1)} {', '.join(cuts)}" if len(cuts) <= 6 else f"{len(cuts)} periods"
    return f"at {high}, and at {low} in {when}"
