"""Cut the season at its reviews, at its periods' ends and wherever its arrival rate changes."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Sequence
from itertools import accumulate, pairwise
from typing import Annotated, Any, NamedTuple, Protocol

from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field

from sellthrough._kernels.season import timeline as kernel
from sellthrough.base.arrays import Floats
from sellthrough.base.keys import BadKeyError, Keys, NonNegative, Positive, must_be
from sellthrough.base.limits import MAX_PERIODS
from sellthrough.base.periods import PerPeriod, in_period
from sellthrough.base.rounding import tidy
from sellthrough.plugin.demand import Demand
from sellthrough.plugin.levels import gamma_levels
from sellthrough.plugin.models import Noise

SAME_TIME = 1e-9  # as a share of the season, so that 3 × 0.1 is 0.3
_MOST_MEANS = 10**6


def _by_period(value: Any) -> Any:
    if isinstance(value, list) and value:
        if isinstance(value[0], list):
            return value
        if all(type(rate) in (int, float) and rate >= 0 for rate in value):
            return [value]
    raise must_be("a list of relative rates from 0, such as [3, 2, 1], or one such list for each period", value)


# The relative rates in the equal parts of a period. Held by period, or once if all periods have the same.
ArrivalPattern = Annotated[
    PerPeriod[Annotated[tuple[NonNegative, ...], Field(min_length=1)]], BeforeValidator(_by_period)
]


class Timing(Protocol):
    """The keys of a Season that its timeline depends on."""

    @property
    def periods(self) -> Sequence[float]: ...
    @property
    def reviews(self) -> Sequence[float] | str: ...
    @property
    def demand(self) -> Demand: ...
    @property
    def arrival_pattern(self) -> Sequence[Sequence[float]]: ...
    @property
    def level_cv(self) -> float: ...
    @property
    def holding_cost(self) -> float | tuple[float, ...]: ...


class Piece(NamedTuple):
    """A stretch of time within one span and one period, with one price, demand rate and holding cost."""

    period: int
    start: float
    length: float
    noise: Noise
    demand_key: int  # from 0, and equal for the pieces of one timeline that have the same demand
    holding_cost: float  # per unit of stock per unit of time
    level: float = 1.0  # a factor on the curve's mean

    def mean(self, season: Timing, prices: Floats, **state: ArrayLike | None) -> Floats:
        """Return the mean. `state` is the `stock` and the `last_price` at the review, as for `Demand.mean`."""
        return season.demand.mean(self.period, prices, self.length * self.level, **state)

    def rate(self, season: Timing, prices: Floats) -> Floats:
        """Return the mean per unit of time."""
        return season.demand.mean(self.period, prices, self.level)

    def at_level(self, level: float) -> Piece:
        return self._replace(level=self.level * level)


class Span(NamedTuple):
    """The interval from one review to the next, cut into pieces wherever demand changes."""

    start: float
    length: float
    pieces: list[Piece]

    @property
    def holding(self) -> float:
        """The cost of holding one unit throughout."""
        return sum(piece.holding_cost * piece.length for piece in self.pieces)


class Timeline(list[Span]):
    """A season's spans, with a cache of mean demand that the order bound and each pass of the recursion share."""

    def __init__(self, season: Timing, spans: Iterable[Span], distinct: list[Piece]) -> None:
        super().__init__(spans)
        self.distinct = distinct  # a piece for each `demand_key`
        self._season = season
        self._prices: Floats | None = None

    def means(self, prices: Floats, keys: list[int] | None = None) -> Floats:
        """Return mean demand as [demand key, price], for some `keys` or for all."""
        if keys is not None and len(self.distinct) * len(prices) > _MOST_MEANS:
            return self._means_of([self.distinct[key] for key in keys], prices)
        if prices is not self._prices:
            self._means, self._prices = self._means_of(self.distinct, prices), prices
        return self._means if keys is None else self._means.take(keys, 0)

    def _means_of(self, pieces: list[Piece], prices: Floats) -> Floats:
        return self._season.demand._means([(piece.period, piece.length * piece.level) for piece in pieces], prices)

    def by_level(self) -> list[tuple[float, Timeline]]:
        """Return the chance and the timeline of each level of demand. Without `level_cv`, this is the only one."""
        if not self._season.level_cv:
            return [(1.0, self)]
        factors, chances = gamma_levels(self._season.level_cv)
        return list(zip(chances.tolist(), map(self._at_level, factors.tolist()), strict=True))

    def _at_level(self, level: float) -> Timeline:
        scaled = (span._replace(pieces=[piece.at_level(level) for piece in span.pieces]) for span in self)
        return Timeline(self._season, scaled, [piece.at_level(level) for piece in self.distinct])


class _Every(Keys):
    every: Positive


def review_times(value: Any, periods: Sequence[float]) -> Any:
    """The `reviews` key as a list of times, unless it is "continuous"."""
    ends = list(accumulate(periods, initial=0.0))
    last = ends[-1] * (1 - SAME_TIME)
    if value == "continuous":
        return value
    if value == ():
        return ends[:-1]
    if isinstance(value, dict):
        every = _Every(**value).every
        if last / every > MAX_PERIODS:
            raise BadKeyError("every", f" gives {last / every:.3g} reviews, and the limit is {MAX_PERIODS:,}.")
        return [tidy(every * review) for review in range(math.ceil(last / every))]
    if not isinstance(value, list) or len(value) > MAX_PERIODS or any(type(time) not in (int, float) for time in value):
        raise must_be(f'a list of up to {MAX_PERIODS:,} times, {{ every = 1.5 }} or "continuous"', value)
    gap = ends[-1] * SAME_TIME
    if value[:1] != [0] or not all(b - a > 2 * gap for a, b in pairwise(value)) or not value[-1] <= ends[-1] + gap:
        raise must_be(f"times that rise from 0 and stay within the season's length, {ends[-1]:g}", value)
    return [time for time in value if time < last]


def spans(season: Timing) -> Timeline:
    """Cut the season into spans: one for each review, or under continuous review for each constant arrival rate."""
    demand, periods, holding = season.demand, season.periods, season.holding_cost
    reviews = () if isinstance(season.reviews, str) else season.reviews
    found: list[Span] = []
    distinct: dict[Hashable, Piece] = {}
    noises: dict[tuple[int, float], Noise] = {}
    for time, span_length, cuts in kernel.cut(periods, season.arrival_pattern, reviews, SAME_TIME, tidy):
        if not cuts:
            raise BadKeyError("periods", " has one too short to tell from its neighbour. Lengthen it, or leave it out.")
        pieces = []
        for period, start, length, level, by_pattern in cuts:
            whole, cost = periods[period], in_period(holding, period) if isinstance(holding, tuple) else holding
            key = demand.demand_key(period), length, whole, level
            if alike := distinct.get(key):
                piece = Piece(period, start, length, alike.noise, alike.demand_key, cost, level)
            else:
                noise = demand.noise(period)
                if length != whole:
                    noise = _cut(noise, length * level / whole, noises, by_pattern=by_pattern)
                piece = distinct[key] = Piece(period, start, length, noise, len(distinct), cost, level)
            pieces.append(piece)
        found.append(Span(time, span_length, pieces))
    return Timeline(season, found, [*distinct.values()])


def _cut(noise: Noise, share: float, known: dict[tuple[int, float], Noise], *, by_pattern: bool) -> Noise:
    """Return the noise of a `share` of a period's demand. Those already `known` are shared, and so asked together."""
    if by_pattern and type(noise).cut is Noise.cut:
        why = f'"{noise.name}" noise cannot be split without changing total demand'
        raise BadKeyError("arrival_pattern", f" cuts a period, and {why}. Give shorter periods instead.")
    share = min(max(share, 1e-9), 1 - 1e-15)  # `Noise.cut` takes neither 0 nor 1
    if (key := (id(noise), share)) not in known:
        with noise.answering():
            known[key] = noise.cut(share)
    return known[key]
