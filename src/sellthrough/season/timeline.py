"""Cut the season at its reviews and its periods' ends."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Hashable, Iterable, Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, Protocol

from sellthrough.base.arrays import Floats
from sellthrough.base.keys import BadKeyError, Keys, Positive, must_be
from sellthrough.base.limits import MAX_PERIODS
from sellthrough.base.periods import in_period
from sellthrough.base.rounding import tidy
from sellthrough.plugin.demand import Demand
from sellthrough.plugin.levels import gamma_levels
from sellthrough.plugin.models import Noise

SAME_TIME = 1e-9  # as a share of the season, so that 3 × 0.1 is 0.3
_MOST_MEANS = 10**6


class Timing(Protocol):
    """The keys of a Season that its timeline depends on."""

    @property
    def periods(self) -> Sequence[float]: ...
    @property
    def reviews(self) -> Sequence[float] | str: ...
    @property
    def demand(self) -> Demand: ...
    @property
    def level_cv(self) -> float: ...
    @property
    def holding_cost(self) -> float | tuple[float, ...]: ...


class Piece(NamedTuple):
    """A stretch of time within one period and one span, so with one price, demand rate and holding cost."""

    period: int
    start: float
    length: float
    noise: Noise
    demand_key: Hashable  # equal for pieces that have the same demand
    holding_cost: float  # per unit of stock per unit of time
    level: float = 1.0  # a factor on the curve's mean

    def mean(self, season: Timing, prices: Floats) -> Floats:
        return season.demand.mean(self.period, prices, self.length * self.level)

    def rate(self, season: Timing, prices: Floats) -> Floats:
        """Return the mean per unit of time."""
        return season.demand.mean(self.period, prices, self.level)

    def at_level(self, level: float) -> Piece:
        return self._replace(demand_key=(self.demand_key, level), level=level)


class Span(NamedTuple):
    """The interval from one review to the next, cut into pieces at the ends of periods."""

    start: float
    length: float
    pieces: list[Piece]

    @property
    def holding(self) -> float:
        """The cost of holding one unit throughout."""
        return sum(piece.holding_cost * piece.length for piece in self.pieces)


class Timeline(list[Span]):
    """A season's spans, with a cache of mean demand that the order bound and each pass of the recursion share."""

    def __init__(self, season: Timing, spans: Iterable[Span] = ()) -> None:
        super().__init__(spans)
        self._season = season
        self._prices: Floats | None = None
        self._means: dict[Hashable, Floats] = {}

    def mean(self, piece: Piece, prices: Floats) -> Floats:
        if prices is not self._prices or len(self._means) * len(prices) > _MOST_MEANS:
            self._prices, self._means = prices, {}
        if piece.demand_key not in self._means:
            self._means[piece.demand_key] = piece.mean(self._season, prices)
        return self._means[piece.demand_key]

    def by_level(self) -> list[tuple[float, Timeline]]:
        """Return the chance and the timeline of each level of demand. Without `level_cv`, this is the only one."""
        if not self._season.level_cv:
            return [(1.0, self)]
        factors, chances = gamma_levels(self._season.level_cv)
        return list(zip(chances.tolist(), map(self._at_level, factors.tolist()), strict=True))

    def _at_level(self, level: float) -> Timeline:
        scaled = (span._replace(pieces=[piece.at_level(level) for piece in span.pieces]) for span in self)
        return Timeline(self._season, scaled)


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
    """Cut the season into spans: one for each review, or for each period under continuous review."""
    ends = list(accumulate(season.periods, initial=0.0))
    times = ends[:-1] if isinstance(season.reviews, str) else season.reviews
    edges = [_snapped(time, ends) for time in times] + ends[-1:]
    found, period = Timeline(season), 0
    cut: dict[tuple[int, float], Noise] = {}
    for time, (start, end) in zip(times, pairwise(edges), strict=True):
        pieces, now = [], start
        while now < end:
            until = min(end, ends[period + 1])
            whole = now == ends[period] and until == ends[period + 1]
            pieces.append(_piece(season, period, now, season.periods[period] if whole else tidy(until - now), cut))
            now, period = until, period + (until == ends[period + 1])
        found.append(Span(time, pieces[0].length if len(pieces) == 1 else tidy(end - start), pieces))
    return found


def _snapped(time: float, ends: list[float]) -> float:
    gap = ends[-1] * SAME_TIME
    nearest = ends[bisect_left(ends, time - gap)]
    return time if time == 0 or abs(nearest - time) > gap else nearest


def _piece(season: Timing, period: int, start: float, length: float, cut: dict[tuple[int, float], Noise]) -> Piece:
    """Build one piece. `cut` caches the noises of part-periods, so that equal pieces share one."""
    noise, whole = season.demand.noise(period), season.periods[period]
    if length != whole:
        key = id(noise), length / whole
        if key not in cut:
            with noise.answering():
                cut[key] = noise.cut(length / whole)
        noise = cut[key]
    holding = season.holding_cost
    holding = in_period(holding, period) if isinstance(holding, tuple) else holding
    return Piece(period, start, length, noise, (season.demand.demand_key(period), length, whole), holding)
