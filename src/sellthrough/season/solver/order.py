"""Choose the order. Profit is not concave in it, so every order up to a proven bound is tried.

A unit either sells, bringing its price less the holding paid so far, or is salvaged no sooner than the first chance to
exit, bringing at most `unsold` = salvage − holding until then. So for any shadow price ν ≥ unsold, under any policy,
rules and noise,

    value(x) ≤ ν·x + surplus(ν),    surplus(ν) = Σ over pieces of max over p of E[N]·E(p − holding so far − ν)⁺

and no order pays where that bound less its cost is below a profit already reached. Under `level_cv` this holds at
each level of demand, so the surplus is their average.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from sellthrough._kernels.season import order as kernel
from sellthrough.base.arrays import Floats
from sellthrough.base.errors import InputError, TooLargeError
from sellthrough.base.limits import check_size
from sellthrough.base.parallel.threads import in_threads
from sellthrough.plugin.models import Noise
from sellthrough.plugin.noise_checks import checked_counts
from sellthrough.season.model.step import REMEDY, TAIL_COST, TASK, parts
from sellthrough.season.problem import Season
from sellthrough.season.timeline import Timeline

T = TypeVar("T")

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
    segments: list[CostSegment]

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
    return _costs_of(cost_segments(season), season, top)


def _costs_of(segments: list[CostSegment], season: Season, top: int) -> Floats:
    costs, most = np.empty(top + 1), top if season.max_order is None else season.max_order
    kernel.order_costs(segments, season.min_order, season.case_pack, most, costs)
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
        profits = values - _costs_of(bound.segments, season, top)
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
        self.season, self.spans, self.prices, self.optimises = season, spans, prices, optimises
        self._charged, levels, continuous = prices if charged is None else charged, spans.by_level(), season.continuous
        check_size("This season", REMEDY, memory=16.0 * len(levels) * len(spans.distinct) * len(prices))
        self._held, paid = _holding_paid(spans, continuous or season.holding_on == "average")
        if exits and season.allow_exit:
            paid = 0.0 if continuous else spans[0].holding
        self.segments, unsold = cost_segments(season), season.salvage - paid
        last_cost = self.segments[-1].per_unit
        if season.max_order is None and last_cost <= unsold + 1e-12 * abs(unsold):
            raise InputError(
                f"the order is unbounded: a unit that costs {last_cost:g} and is never sold loses nothing. "
                'Lower "salvage", add a "holding_cost" or give "max_order".'
            )
        # The price can change within a piece, so cut it finely and charge each part only the holding at its start.
        self._cuts = max(1, min(200, _MOST_MEANS // (len(self._held) * len(prices)))) if continuous else 0
        self._levels = [(chance, self._expected(timeline)) for chance, timeline in levels]
        most = math.inf if season.max_order is None else season.max_order
        self._lines = kernel.ProfitLines(self.segments, season.min_order, most, season.case_pack, unsold, self._surplus)
        self.profit = self._lines.highest

    def _surplus(self, shadows: list[float]) -> list[float]:
        return kernel.surplus(self._levels, self._charged, self._held, self._cuts, shadows)

    def _expected(self, spans: Timeline) -> Floats:
        """Return the expected demand at one level, as [demand key, price]."""
        means = spans.means(self.prices).copy()
        for key, piece in enumerate(spans.distinct):
            if not (noise := piece.noise).is_poisson:
                # The default `Noise.expected` sums a tail a few times as long as the mean.
                work = TAIL_COST * means[key].sum() if type(noise).expected is Noise.expected else 0
                some = [means[key, rows] for rows in parts(len(self.prices), min(work, 8 * TASK))]
                means[key] = np.concatenate(in_threads(partial(expected_counts, noise), some)[::-1])
        return means

    def largest_order(self, reached: float) -> int:
        """Return the largest order that could earn more than the profit `reached`."""
        largest = self._lines.last_above(reached, math.inf)
        # That bound is loose if an unsold unit loses little, so also cap the order at the most demand possible.
        if self.optimises and largest > 1_000 and largest > 4 * self._total_mean + 1_000:
            return self._lines.last_above(reached, self._most_demand)
        return largest

    @cached_property
    def _total_mean(self) -> float:
        keys = [key for key, _, _ in self._held]
        return sum(chance * float(means.max(axis=1)[keys].sum()) for chance, means in self._levels)

    @cached_property
    def _most_demand(self) -> float:
        with suppress(TooLargeError):
            means = self.spans.means(self.prices).copy()
            counts = (checked_counts(piece.noise, means[piece.demand_key]) for piece in self.spans.distinct)
            most = [float((rows.first + rows.terms).max()) for rows in counts]
            return sum(most[key] for key, _, _ in self._held)
        return np.inf


def _holding_paid(spans: Timeline, until_sold: bool) -> tuple[list[tuple[int, float, float]], float]:
    """Return each piece's demand key, with the least and the most holding paid on a unit sold in it; and the total.

    A unit pays for the span in which it sells only if it pays `until_sold`.
    """
    held, paid = [], 0.0
    for span in spans:
        opening = paid
        for piece in span.pieces:
            before, paid = paid, paid + piece.holding_cost * piece.length
            held.append((piece.demand_key, before, paid) if until_sold else (piece.demand_key, opening, opening))
    return held, paid
