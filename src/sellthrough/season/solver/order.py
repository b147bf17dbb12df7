"""Choose the order. Profit is not concave in it, so every order up to a proven bound is tried.

A unit either sells, bringing its price less the holding paid so far, or is salvaged no sooner than the first chance to
exit, bringing at most `unsold` = salvage − holding until then. So for any shadow price ν ≥ unsold, under any policy,
rules and noise,

    value(x) ≤ ν·x + surplus(ν),    surplus(ν) = Σ over pieces of max over p of E[N]·E(p − holding so far − ν)⁺

and no order pays where that bound less its cost is below a profit already reached. Under `level_cv` this holds at
each level of demand, so the surplus is their average.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import cached_property, partial
from itertools import accumulate, pairwise
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from sellthrough._kernels.season import order as kernel
from sellthrough.base.arrays import Floats
from sellthrough.base.errors import InputError, TooLargeError
from sellthrough.base.limits import check_size
from sellthrough.base.threads import in_threads
from sellthrough.plugin.models import Noise
from sellthrough.plugin.noise_checks import checked_counts
from sellthrough.season.model.step import REMEDY, TAIL_COST, TASK, parts
from sellthrough.season.problem import Season
from sellthrough.season.timeline import Timeline

T = TypeVar("T")

# Where ν is tried, from the unit cost (0) down to `unsold` (1).
_DEPTHS = (0, 0.02, 0.05, 0.1, 0.2, 0.35, 0.6, 1)
_MOST_MEANS = 10**6
_FIRST_GUESS = 0.97  # of the bound on profit. A wrong guess costs a second pass, never a wrong answer


class Opening(NamedTuple, Generic[T]):
    """The opening stock, the expected profit of each opening stock from 0 up, and the solver's other output."""

    units: int
    profits: Floats
    solver_output: T


class Bound(Protocol):
    """What the choice of the order needs of an `OrderBound`."""

    profit: float

    def largest_order(self, reached: float) -> int: ...


class CostSegment(NamedTuple):
    """Orders from `start` units up to the next segment cost `fixed` + `per_unit` × their size."""

    start: int
    fixed: float
    per_unit: float


def cost_segments(season: Season) -> list[CostSegment]:
    """Merge the breaks of `order_cost` and `unit_cost`. They start at 1, as ordering nothing costs nothing."""
    charge = season.order_cost
    charges = {step.from_ or 1: step.cost for step in charge} if isinstance(charge, tuple) else {1: charge}
    unit_costs = {step.from_ or 1: step.cost for step in season.unit_cost or ()}
    segments, fixed, per_unit = [], 0.0, 0.0
    for start in sorted(charges | unit_costs):
        fixed, per_unit = charges.get(start, fixed), unit_costs.get(start, per_unit)
        segments.append(CostSegment(start, fixed, per_unit))
    return segments


def order_costs(season: Season, top: int) -> Floats:
    """What each order from 0 to `top` costs: infinite where it may not be placed, and nothing for stock on hand."""
    if season.stock is not None:
        return np.zeros(top + 1)
    costs, most = np.empty(top + 1), top if season.max_order is None else season.max_order
    kernel.order_costs(cost_segments(season), season.min_order, season.case_pack, most, costs)
    return costs


def choose_opening_stock(season: Season, bound: Bound | None, run: Callable[[int], tuple[Floats, T]]) -> Opening[T]:
    """Choose the opening stock: the given one, or else the most profitable order within `bound`.

    `run(top)` returns the value of opening with each of 0 to `top` units, and a payload for the caller.
    """
    if bound is None:
        assert season.stock is not None
        return Opening(season.stock, *run(season.stock))
    guess = _FIRST_GUESS * bound.profit
    top = bound.largest_order(guess)
    while True:
        values, solver_output = run(top)
        profits = values - order_costs(season, top)
        order = kernel.first_best(profits)
        reached = profits.item(order)
        if reached >= guess or (needed := bound.largest_order(reached)) <= top:
            return Opening(order, profits, solver_output)
        top = min(needed, 3 * top + 100)


def expected_counts(noise: Noise, mean: Floats) -> Floats:
    with noise.answering():
        return noise.checked(noise.expected(mean.copy()), "means", mean.shape)


class OrderBound:
    """Upper bounds on the profit of any order (`profit`) and on the best order (`largest_order`)."""

    @classmethod
    def of(
        cls,
        season: Season,
        spans: Timeline,
        prices: Floats,
        *,
        exits: bool = True,
        optimises: bool = True,
    ) -> OrderBound | None:
        """Return the bound, or None if the stock is given and there is no order to choose."""
        return None if season.stock is not None else cls(season, spans, prices, exits, optimises)

    def __init__(
        self,
        season: Season,
        spans: Timeline,
        prices: Floats,
        exits: bool,
        optimises: bool,
        charged: Floats | None = None,
    ) -> None:
        """With `charged`, the demand at each of `prices` pays that instead, which bounds all the prices between."""
        charged = prices if charged is None else charged
        self.season, self.prices, self.optimises = season, prices, optimises
        self.pieces = [piece for span in spans for piece in span.pieces]
        levels = spans.by_level()
        check_size("This season", REMEDY, memory=16.0 * len(levels) * len(self.pieces) * len(prices))
        paid = list(accumulate((piece.holding_cost * piece.length for piece in self.pieces), initial=0.0))
        first_exit = len(self.pieces)
        if exits and season.allow_exit:
            first_exit = 0 if season.continuous else len(spans[0].pieces)
        self.unsold = season.salvage - paid[first_exit]
        self.segments = cost_segments(season)
        last_cost = self.segments[-1].per_unit
        if season.max_order is None and last_cost <= self.unsold + 1e-12 * abs(self.unsold):
            raise InputError(
                f"the order is unbounded: a unit that costs {last_cost:g} and is never sold loses nothing. "
                'Lower "salvage", add a "holding_cost" or give "max_order".'
            )
        means = self._expected = [mean for chance, timeline in levels for mean in self._means(timeline, chance)]
        # The least and the most holding that has been paid on a unit sold in each piece.
        if season.holding_on == "average" or season.continuous:
            held = list(pairwise(paid))
        else:
            firsts = accumulate((len(span.pieces) for span in spans), initial=0)
            held = [(paid[first],) * 2 for span, first in zip(spans, firsts, strict=False) for _ in span.pieces]
        held *= len(levels)
        if season.continuous:
            # The price can change within a piece, so cut it finely and charge each part only the holding at its start.
            cuts = max(1, min(200, _MOST_MEANS // (len(means) * len(prices))))
            held = [(cost, cost) for ends in held for cost in np.linspace(*ends, cuts, endpoint=False).tolist()]
            means = [share for mean in means for share in [mean / cuts] * cuts]
        self._lines = []  # for each segment: surplus(ν) less the fixed cost, and unit cost − ν
        surpluses: dict[float, list[float]] = {}
        for _, fixed, cost in self.segments:
            loss = [max(cost - self.unsold, 0.0) * depth for depth in _DEPTHS]
            if cost not in surpluses:
                surpluses[cost] = self._surplus(means, charged, held, [cost - each for each in loss])
            self._lines.append(([gain * (1 + 1e-6) - fixed for gain in surpluses[cost]], loss))
        self.profit = max(0.0, *(surplus[0] for surplus, _ in self._lines))

    def _surplus(
        self, means: list[Floats], prices: Floats, held: list[tuple[float, float]], shadows: list[float]
    ) -> list[float]:
        return kernel.surplus(means, prices, held, shadows)

    def _means(self, spans: Timeline, chance: float) -> list[Floats]:
        """Return each piece's expected demand at one level, weighted by that level's chance."""
        known: dict[Hashable, Floats] = {}
        pieces = [piece for span in spans for piece in span.pieces]
        for piece in pieces:
            if piece.demand_key not in known:
                mean, noise = spans.mean(piece, self.prices), piece.noise
                if not noise.is_poisson:
                    # The default `Noise.expected` sums a tail a few times as long as the mean.
                    work = TAIL_COST * mean.sum() if type(noise).expected is Noise.expected else 0
                    some = [mean[rows] for rows in parts(len(mean), min(work, 8 * TASK))]
                    mean = np.concatenate(in_threads(partial(expected_counts, noise), some)[::-1])
                known[piece.demand_key] = chance * mean
        return [known[piece.demand_key] for piece in pieces]

    def largest_order(self, reached: float) -> int:
        """Return the largest order that could earn more than the profit `reached`."""
        season, largest = self.season, 0.0
        ends = [segment.start - 1.0 for segment in self.segments[1:]] + [np.inf]
        for segment, end, (surplus, loss) in zip(self.segments, ends, self._lines, strict=True):
            start = max(segment.start, season.min_order)
            end = min(end, np.inf if season.max_order is None else season.max_order)
            if loss[-1] > 0:
                end = min(end, *[(gain - reached) / each for gain, each in zip(surplus[1:], loss[1:], strict=True)])
            # That bound is loose if an unsold unit loses little, so also cap the order at the most demand possible.
            if (
                self.optimises
                and segment.per_unit >= self.unsold
                and end > 1_000
                and end > 4 * self._total_mean + 1_000
            ):
                end = min(end, max(start, self._most_demand) + season.case_pack)
            if end >= start:
                largest = max(largest, end)
        return int(min(largest, 1e18))

    @cached_property
    def _total_mean(self) -> float:
        return sum(float(mean.max()) for mean in self._expected)

    @cached_property
    def _most_demand(self) -> float:
        with suppress(TooLargeError):
            counts = (checked_counts(piece.noise, piece.mean(self.season, self.prices)) for piece in self.pieces)
            return float(sum((rows.first + rows.terms).max() for rows in counts))
        return np.inf
