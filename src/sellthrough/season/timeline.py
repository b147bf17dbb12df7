"""Cut the season at its reviews, at its periods' ends and wherever its arrival rate changes."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import accumulate, groupby, pairwise
from typing import Annotated, Any, NamedTuple, Protocol

from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field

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
    demand_key: Hashable  # equal for pieces that have the same demand
    holding_cost: float  # per unit of stock per unit of time
    level: float = 1.0  # a factor on the curve's mean

    def mean(self, season: Timing, prices: Floats, **state: ArrayLike | None) -> Floats:
        """Return the mean. `state` is the `stock` and the `last_price` at the review, as for `Demand.mean`."""
        return season.demand.mean(self.period, prices, self.length * self.level, **state)

    def rate(self, season: Timing, prices: Floats) -> Floats:
        """Return the mean per unit of time."""
        return season.demand.mean(self.period, prices, self.level)

    def at_level(self, level: float) -> Piece:
        return self._replace(demand_key=(self.demand_key, level), level=self.level * level)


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


class _Part(NamedTuple):
    """A part of a period in which the arrival rate is constant: all of it, unless there is an arrival pattern."""

    period: int
    length: float
    end: float
    level: float  # its rate, as a multiple of the period's average
    noise: Noise  # of the whole period, as are the rest
    demand_key: Hashable
    holding_cost: float


def _parts(season: Timing) -> Iterator[_Part]:
    demand, holding, end = season.demand, season.holding_cost, 0.0
    for period, whole in enumerate(season.periods):
        rates, end = in_period(season.arrival_pattern, period), end + whole
        cost = in_period(holding, period) if isinstance(holding, tuple) else holding
        terms = demand.noise(period), demand.demand_key(period), cost
        if len(rates) == 1 or min(rates) == max(rates):
            yield _Part(period, whole, end, 1.0, *terms)
            continue
        left, total = len(rates), sum(rates)
        for rate, alike in groupby(rates):
            count = len(list(alike))
            left -= count
            length, until = whole * count / len(rates), end - whole * left / len(rates)
            yield _Part(period, length, until, rate / total * len(rates), *terms)


def spans(season: Timing) -> Timeline:
    """Cut the season into spans: one for each review, or under continuous review for each constant arrival rate."""
    parts = list(_parts(season))
    ends = [0.0, *(part.end for part in parts)]
    times = ends[:-1] if isinstance(season.reviews, str) else season.reviews
    edges = [_snapped(time, ends) for time in times] + ends[-1:]
    found, at = Timeline(season), 0
    cut: dict[tuple[int, float], Noise] = {}
    for time, (start, end) in zip(times, pairwise(edges), strict=True):
        if start == end:
            raise BadKeyError("periods", " has one too short to tell from its neighbour. Lengthen it, or leave it out.")
        pieces, now = [], start
        while now < end:
            until = min(end, ends[at + 1])
            whole = now == ends[at] and until == ends[at + 1]
            pieces.append(_piece(season, parts[at], now, parts[at].length if whole else tidy(until - now), cut))
            now, at = until, at + (until == ends[at + 1])
        found.append(Span(time, pieces[0].length if len(pieces) == 1 else tidy(end - start), pieces))
    return found


def _snapped(time: float, ends: list[float]) -> float:
    gap = ends[-1] * SAME_TIME
    nearest = ends[bisect_left(ends, time - gap)]
    return time if time == 0 or abs(nearest - time) > gap else nearest


def _piece(season: Timing, part: _Part, start: float, length: float, cut: dict[tuple[int, float], Noise]) -> Piece:
    """Build one piece. `cut` caches the noises of part-periods, so that equal pieces share one."""
    period, _, _, level, noise, demand_key, holding = part
    whole = season.periods[period]
    if length != whole:
        share = min(max(length * level / whole, 1e-9), 1 - 1e-15)  # of the demand. `Noise.cut` takes neither 0 nor 1
        key = id(noise), share
        if key not in cut:
            cut[key] = _cut(noise, share, by_pattern=part.length != whole)
        noise = cut[key]
    return Piece(period, start, length, noise, (demand_key, length, whole, level), holding, level)


def _cut(noise: Noise, share: float, *, by_pattern: bool) -> Noise:
    if by_pattern and type(noise).cut is Noise.cut:
        why = f'"{noise.name}" noise cannot be split without changing total demand'
        raise BadKeyError("arrival_pattern", f" cuts a period, and {why}. Give shorter periods instead.")
    with noise.answering():
        return noise.cut(share)
