"""Each period's costs and largest order, as the solvers and the simulator take them."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from sellthrough.base.periods import in_period
from sellthrough.replenish.tiers import Cost, rate_above


class Terms(NamedTuple):
    """One period's costs per unit, and its largest order. Where a cost has tiers, this is that of the first."""

    unit_cost: float
    holding_cost: float
    shortage_cost: float
    most: int  # the largest order: 0 where none may be placed, NO_CAP where there is no limit


def terms_by_period(given: Sequence[Sequence[Cost]], periods: int, closed: Iterable[int]) -> list[Terms]:
    """Return the terms whose fields are `given`, each once or by period. The `closed` periods take no orders."""
    terms = [
        Terms._make(rate_above(in_period(values, period)) for values in given) for period in range(max(map(len, given)))
    ]
    terms *= periods // len(terms)
    for period in closed:
        terms[period] = terms[period]._replace(most=0)
    return terms
