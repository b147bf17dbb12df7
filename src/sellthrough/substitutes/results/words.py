"""The answer for substitutes in words."""

from collections.abc import Sequence

import numpy as np

from sellthrough.base.results.summary import TextTable, counted, money, thinned, units
from sellthrough.substitutes.problem import Substitutes
from sellthrough.substitutes.solver.forward import Outcome

_NAMED = 3  # products that the first sentence names


def advice(problem: Substitutes, opening: Sequence[int], prices: Sequence[float | None]) -> str:
    """Return what to do now, as a sentence."""
    if len(opening) > _NAMED:
        bought = int(problem.ordered @ opening)
        return (
            f"Buy {counted(bought, 'unit')} in all, and charge the prices below."
            if bought
            else "Charge the prices below."
        )
    steps = []
    for product, stock, price in zip(problem.products, opening, prices, strict=True):
        if product.stock is None:
            steps.append(
                f'buy {units(stock)} of "{product.name}" and charge {money(price)}'
                if price is not None
                else f'buy none of "{product.name}"'
            )
        elif price is not None:
            steps.append(f'charge {money(price)} for "{product.name}"')
    sentence = "; ".join(steps)
    return f"{sentence[0].upper()}{sentence[1:]}."


def by_period(problem: Substitutes, outcome: Outcome) -> list[TextTable]:
    """Return the expected prices and stock as tables, or none if there is only one period."""
    if problem.periods == 1:
        return []
    tables, periods = [], thinned(range(problem.periods), 8)
    for title, path, show in (
        ("Expected price by period, while on sale", outcome.expected_price, money),
        ("Expected stock at the start of each period", outcome.expected_stock, "{:,.1f}".format),
    ):
        rows = [
            [name, *("" if np.isnan(line[t]) else show(line[t]) for t in periods)]
            for name, line in zip(problem.names, path, strict=True)
        ]
        tables.append(TextTable(title, ["product", *(str(t + 1) for t in periods)], rows))
    return tables
