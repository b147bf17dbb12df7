"""What the recursion needs that does not depend on the stock: the exposures, the beliefs and each span's demand."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from sellthrough._kernels.season import learning as kernel
from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.limits import check_size
from sellthrough.base.lookups import nearest
from sellthrough.plugin.noise_checks import checked_counts
from sellthrough.season.model.graph import Graph
from sellthrough.season.problem import Season
from sellthrough.season.timeline import Piece, Span, spans

REMEDY = 'Use fewer "prices" or "reviews", count stock and demand in packs, or use the policy "optimal".'

_GRID_STEP = 0.05  # between exposures, as a share of the level that the same sales would imply
_MOST_ON_GRID = 64  # exposures at one review
_SMALL_REVIEW = 1e6  # exposures × moves × stocks that take a few milliseconds
_SAME = 1e-12  # relative
_LEAST_CV = 1e-9  # a smaller one changes nothing, and its shape could overflow


class SpanTerms(NamedTuple):
    """One span at each price. Its points are the ends of its pieces.

    Its reward is price × stock, less `on_left` times the stock at each point, and less `on_average` times the stock's
    average up to each point, taken over the curve's demand rather than over time.
    """

    demand: Floats  # the curve's, up to each point, as [price, point]
    dispersion: Floats  # of the span's demand at a known level, by price
    on_left: Floats
    on_average: Floats


class Belief(NamedTuple):
    """At each exposure, the level is gamma with `shape` + `weight` × the units sold, and with `rate`."""

    shape: float
    rate: Floats
    weight: Floats


class LearningModel:
    """A season's recursion for any opening stock. One of about `units` decides how many exposures are affordable."""

    def __init__(self, season: Season, graph: Graph, units: int) -> None:
        self.season, self.graph, self.timeline = season, graph, spans(season)
        self.poisson = all(noise.is_poisson for noise in season.demand.noises)
        self.shape = max(season.level_cv, _LEAST_CV) ** -2
        points = sum(len(span.pieces) for span in self.timeline)
        check_size("Learning in this season", REMEDY, memory=32.0 * points * len(graph.prices))
        self._excess: dict[Hashable, Floats] = {}
        self.terms = [self._terms(span) for span in self.timeline]
        # The dispersion of all the demand before each review, averaged over the prices.
        demand = np.cumsum([terms.demand[:, -1] for terms in self.terms], axis=0)
        excess = np.cumsum([terms.dispersion * terms.demand[:, -1] ** 2 for terms in self.terms], axis=0)
        self._dispersion = np.append(0, excess.sum(axis=1) / ((demand**2).sum(axis=1) + 1e-300))
        every = self._every_exposure(units)
        self.exposures, self.exact = every or self._grid(), self.poisson and every is not None

    def _terms(self, span: Span) -> SpanTerms:
        prices = self.graph.prices
        means = self.timeline.means(prices, [piece.demand_key for piece in span.pieces]).T.copy()
        demand, on_left, on_average = means.cumsum(axis=1), np.zeros_like(means), np.zeros_like(means)
        on_left[:, -1] = prices
        if self.season.holding_on == "leftover":
            on_left[:, -1] += span.holding
        else:
            # A piece's average stock is the difference of two averages from the span's start. That would be lost in
            # rounding where it has next to no demand, and there the stock at its end will do.
            holding, idle = np.array([one.holding_cost * one.length for one in span.pieces]), means <= 1e-7 * demand
            on_left += holding * idle
            on_average = -demand * np.diff(holding / np.where(idle, np.inf, means), axis=1, append=0)
        excess = sum(self._excess_variance(piece, mean) for piece, mean in zip(span.pieces, means.T, strict=True))
        return SpanTerms(demand, excess / np.maximum(demand[:, -1], 0.1) ** 2, on_left, on_average)

    def _excess_variance(self, piece: Piece, mean: Floats) -> Floats:
        """Return by how much a piece's variance is above the Poisson's, at each price."""
        if piece.noise.is_poisson:
            return np.zeros_like(mean)
        if piece.demand_key not in self._excess:
            counts = checked_counts(piece.noise, mean.copy())
            row = np.repeat(np.arange(len(counts)), counts.terms)
            off = np.arange(len(row)) + (counts.first - counts.start[:-1] - counts.mean)[row]
            self._excess[piece.demand_key] = (np.bincount(row, counts.mass * off**2) - counts.mean).clip(0)
        return self._excess[piece.demand_key]

    def _reached(self, review: int, exposures: Floats) -> Floats:
        """Return the distinct exposures to which a review's prices lead from its own, rising."""
        added = self.terms[review].demand[np.unique(self.graph.stages[review].price), -1]
        reached = np.sort((exposures[:, None] + added).ravel())
        return np.asarray(reached[np.diff(reached, prepend=-np.inf) > _SAME * reached])

    def _every_exposure(self, units: int) -> list[Floats] | None:
        """Return all the exposures that each review can have, or None if at some review they are too many."""
        found = [np.zeros(1)]
        for review, stage in enumerate(self.graph.stages[1:]):
            found.append(self._reached(review, found[-1]))
            if len(found[-1]) > max(_MOST_ON_GRID, _SMALL_REVIEW / len(stage.price) / (units + 32)):
                return None
        return found

    def _grid(self) -> list[Floats]:
        """Return exposures across the range of each review, evenly spaced in the log of the posterior's rate."""
        found = [np.zeros(1)]
        for review in range(len(self.terms) - 1):
            reached = self._reached(review, found[-1])
            low, high = np.log1p(reached[[0, -1]] / self.shape)
            count = min(_MOST_ON_GRID, max(8, math.ceil((high - low) / _GRID_STEP) + 1))
            found.append(reached if len(reached) <= count else self.shape * np.expm1(np.linspace(low, high, count)))
        return found

    def belief(self, review: int) -> Belief:
        """Return the posterior at each of a review's exposures.

        Under noise that is wider than the Poisson, sales and exposure count for less, by the ratio of the variances.
        """
        exposure = self.exposures[review]
        weight = 1 / (1 + self._dispersion[review] * exposure)
        return Belief(self.shape, self.shape + weight * exposure, weight)

    def stencil(self, review: int, points: int) -> tuple[Ints, Floats]:
        """Return the next review's exposures that stand for the one reached, and their shares, by [exposure, price].

        They are those of a polynomial through the nearest `points`, or just the one that is reached if it is listed.
        """
        reached = self.exposures[review][:, None] + self.terms[review].demand[:, -1]
        if review + 1 == len(self.exposures):
            return np.zeros((*reached.shape, 1), np.int64), np.ones((*reached.shape, 1))
        listed = self.exposures[review + 1]
        closest = nearest(listed, reached)
        found = np.isclose(listed[closest], reached, rtol=1e3 * _SAME, atol=0)
        if found[:, self.graph.stages[review].price].all():
            return closest[..., None], np.ones((*reached.shape, 1))
        return polynomial_shares(np.log1p(listed / self.shape), np.log1p(reached / self.shape), points)

    def review(self, review: int, units: int, *, points: int) -> kernel.Review:
        """Return the kernel for one review of a season that opened with `units`. `points` is as for `stencil`."""
        terms, stencil = self.terms[review], self.stencil(review, points)
        return kernel.Review(
            self.graph.prices, self.graph.stages[review], terms, self.belief(review), stencil, units + 1
        )

    def shape_of(self, review: int, units: int) -> tuple[int, int, int]:
        """Return how many exposures, states of the rules and stocks a review has. The last may be the season's end."""
        if review == len(self.exposures):
            return 1, int(self.graph.stages[-1].target.max()) + 1, units + 1
        return len(self.exposures[review]), len(self.graph.stages[review]), units + 1


def polynomial_shares(known: Floats | Ints, wanted: Floats | Ints, points: int) -> tuple[Ints, Floats]:
    """Return the places of the `points` known values around each that is wanted, and their Lagrange weights."""
    first = (known.searchsorted(wanted) - points // 2).clip(0, len(known) - points)
    places = first[..., None] + np.arange(points)
    near, shares = known[places], np.ones(places.shape)
    for shift in range(1, points):
        other = np.roll(near, shift, axis=-1)
        shares *= (wanted[..., None] - other) / (near - other)
    return places, shares
