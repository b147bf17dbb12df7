"""`demand.remaining`: the sets of products that have a demand of their own once only they are left."""

from __future__ import annotations

import numpy as np

from sellthrough.base.arrays import Flags, Floats, Ints
from sellthrough.base.errors import suggest
from sellthrough.base.keys import BadKeyError
from sellthrough.substitutes.demand import JointDemand


def check_sets(demand: JointDemand, names: list[str]) -> None:
    seen = [set(names)]
    for place, (left, _) in enumerate(demand.remaining):
        key = f"demand.remaining.{place}.products"
        for name in left:
            if name not in names:
                raise BadKeyError(key, f' names "{name}", which is no product. {suggest(name, names)}')
        if set(left) in seen or len(set(left)) < len(left):
            raise BadKeyError(key, " must name some but not all of the products, each once, in a set of its own.")
        seen.append(set(left))


def listed_sets(demand: JointDemand, names: list[str]) -> list[tuple[Ints, JointDemand]]:
    """Return each set as the positions of its products among `names`, with its demand."""
    return [(np.array([names.index(name) for name in left]), own) for left, own in demand.remaining]


def only_these(selling: Flags, places: Ints) -> Ints:
    """Return the cases in which the products at `places`, and no others, are on sale. `selling` is [case, product]."""
    return np.flatnonzero(selling[:, places].all(axis=1) & (selling.sum(axis=1) == len(places)))


def means_by_set(demand: JointDemand, names: list[str], period: int, prices: Floats, spill: bool) -> Floats:
    """Do as `JointDemand.means` does, with a set's own demand in the cases where only that set is on sale."""
    if not demand.remaining:
        return demand.means(period, prices, spill)
    means, selling, unlisted = np.zeros(prices.shape), ~np.isnan(prices), np.ones(len(prices), bool)
    for places, own in listed_sets(demand, names):
        cases = only_these(selling, places)
        means[np.ix_(cases, places)] = own.means(period, prices[np.ix_(cases, places)], spill)
        unlisted[cases] = False
    means[unlisted] = demand.means(period, prices[unlisted], spill)
    return means
