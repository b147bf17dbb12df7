"""Carry values back, or probabilities forward, across one span."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable
from typing import NamedTuple, TypeVar

import numpy as np

from sellthrough._kernels.season import state_dependent as kernel
from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.parallel.threads import in_threads
from sellthrough.plugin.counts import joined
from sellthrough.plugin.models import Noise
from sellthrough.plugin.noise_checks import checked_counts
from sellthrough.season.problem import Season
from sellthrough.season.timeline import Piece, Timeline

Array = TypeVar("Array", Floats, Ints)

REMEDY = 'Use fewer "prices" or "reviews", give a lower "max_order", or count stock and demand in packs.'
WAVE = 2**19  # values that a caller should ask for at a time
_BLOCK = 2**19  # probabilities that are listed at a time
_MOST_KEPT = 2e8  # bytes of them, for the next review that has the same demand
_SAMPLE = 32  # states whose demand is listed, to estimate the work

# Costs in multiply-adds of a convolution, which is the unit of the limit on work.
_VALUE_COST = 300  # for each value, whatever its demand
_STOCK_COST = 2_000  # more, if the curve is asked for each
_LIST_COST = 100  # for each probability
_TAIL_COST = 1_500  # the same, from a noise's tail


class Sales(NamedTuple):
    """Ways to sell through a span: each is `stocks` opening stocks from `low` up, at a price after a last price.

    Prices are by number. The last price is len(prices) if there is none.
    """

    price: Ints
    last: Ints
    low: Ints
    stocks: Ints

    def each_stock(self) -> Sales:
        """Return the same, with a row for each stock."""
        price, last, before = (np.repeat(each, self.stocks) for each in (self.price, self.last, self.low - self.starts))
        return Sales(price, last, before + np.arange(len(price)), np.ones(len(price), np.int64))

    @property
    def starts(self) -> Ints:
        """Where each one's values begin, if all are laid end to end."""
        return np.asarray(self.stocks.cumsum() - self.stocks)


class _Block(NamedTuple):
    rows: slice  # of the Sales
    values: slice
    demand: kernel.RangeDemand


class Step:
    """The spans of one timeline, for stocks below `width`."""

    def __init__(self, season: Season, timeline: Timeline, prices: Floats, width: int) -> None:
        self.season, self.timeline, self.prices, self.width = season, timeline, prices, width
        self.salvage = season.salvage * np.arange(float(width))
        self._keys = [tuple(piece.demand_key for piece in span.pieces) for span in timeline]
        self._repeats = Counter(self._keys)
        self._sizes: dict[Hashable, tuple[float, float]] = {}
        self._kept: dict[bytes, list[_Block]] = {}
        self._kept_for: Hashable = None
        self._kept_bytes = 0.0

    def work(self, review: int, moves: int) -> float:
        """Estimate the multiply-adds of valuing this many moves at every stock."""
        terms, listing = zip(*map(self._size, self.timeline[review].pieces), strict=True)
        if not self.season.demand.uses_stock:
            return moves * (sum(listing) + self.width * (sum(terms) + len(terms) * _VALUE_COST))
        # A later piece is valued at each stock that the earlier ones can leave.
        stocks = np.minimum(1 + np.cumsum(terms) - terms, self.width)
        return moves * self.width * float(sum(listing) + stocks @ np.add(terms, _VALUE_COST) + _STOCK_COST)

    def across(self, review: int, values: Floats, price: Ints, last: Ints, target: Ints) -> Floats:
        """Return each move's value at every stock: its reward, plus the expected `values[target]` of what is left."""
        out, size = np.zeros((len(price), self.width)), max(1, WAVE // self.width)
        for first in range(0, len(price) if self.width > 1 else 0, size):
            wave = slice(first, first + size)
            ones = np.ones(len(price[wave]), np.int64)
            sales = Sales(price[wave], last[wave], ones, ones * (self.width - 1))
            out[wave, 1:] = self.expect(review, sales, values, target[wave]).reshape(len(ones), -1)
        return out

    def expect(self, review: int, sales: Sales, values: Floats, target: Ints) -> Floats:
        """Return what `across` does, for only some stocks, end to end."""
        span, out = self.timeline[review], np.empty(sales.stocks.sum())
        price, target = self._by_row(sales, self.prices[sales.price]), self._by_row(sales, target)
        holding = np.zeros((len(span.pieces), 2))
        if self.season.holding_on == "average":
            holding[:, 0] = [piece.holding_cost * piece.length for piece in span.pieces]
        else:
            holding[-1, 1] = span.holding

        def fill(block: _Block) -> None:
            block.demand.expect(price[block.rows], holding, values, target[block.rows], out[block.values])

        self._each_block(review, sales, fill)
        return out

    def advance(self, review: int, before: Floats, price: Ints, last: Ints) -> Floats:
        """Return each move's probabilities after the span, as [move, units sold], with a sell-out left out."""
        chance, after = before[:, ::-1], np.zeros(before.shape)  # by stock, from 1
        move, edges = np.nonzero(np.diff(chance > 0, axis=1, prepend=False, append=False))
        sales = Sales(price[move[::2]], last[move[::2]], edges[::2] + 1, edges[1::2] - edges[::2])
        chance, target = chance[chance > 0], self._by_row(sales, move[::2].copy())

        def add(block: _Block) -> None:
            block.demand.advance(chance[block.values], target[block.rows], after)

        self._each_block(review, sales, add, parallel=False)  # as blocks add to the same rows
        return after

    def _by_row(self, sales: Sales, entries: Array) -> Array:
        """Repeat an entry for each of `sales`, so that there is one for each of the kernel's ranges."""
        return np.repeat(entries, sales.stocks) if self.season.demand.uses_stock else entries

    def _each_block(self, review: int, sales: Sales, use: Callable[[_Block], None], *, parallel: bool = True) -> None:
        """List the demand of `sales` a block at a time, and `use` each. The curve is asked once for each piece."""
        key, pieces = np.array(sales).tobytes(), self.timeline[review].pieces
        if not len(sales.low):
            return
        if self._kept_for != self._keys[review]:
            self._kept, self._kept_for, self._kept_bytes = {}, self._keys[review], 0.0
        if key in self._kept:
            in_threads(use, self._kept[key], parallel=parallel)
            return
        sales = sales.each_stock() if self.season.demand.uses_stock else sales
        means, ends = [self._mean(piece, sales) for piece in pieces], np.append(0, sales.stocks.cumsum())
        terms = sum(self._size(piece)[0] + 8 for piece in pieces)
        size, memory = max(1, int(_BLOCK / terms)), 8 * terms * len(sales.low)
        keep = self._repeats[self._keys[review]] > 1 and self._kept_bytes + memory < _MOST_KEPT

        def list_and_use(first: int) -> list[_Block]:
            rows = slice(first, min(first + size, len(sales.low)))
            demand = self._list(pieces, [mean[rows] for mean in means], sales.low[rows], sales.stocks[rows])
            use(block := _Block(rows, slice(ends[rows.start], ends[rows.stop]), demand))
            return [block] * keep

        found = in_threads(list_and_use, range(0, len(sales.low), size), parallel=parallel)
        if keep:
            self._kept[key] = [block for (block,) in found]
            self._kept_bytes += memory

    def _list(self, pieces: list[Piece], means: list[Floats], low: Ints, count: Ints) -> kernel.RangeDemand:
        """List each distinct mean's distribution once."""
        listed, rows, before = [], np.empty((len(low), len(pieces)), np.int64), 0
        width = int((low + count).max())
        for number, (piece, mean) in enumerate(zip(pieces, means, strict=True)):
            distinct, place = np.unique(mean, return_inverse=True)
            listed.append(checked_counts(piece.noise, distinct, width))
            rows[:, number], before = before + place, before + len(distinct)
        return kernel.RangeDemand(joined(listed) if len(listed) > 1 else listed[0], rows, low, count, width)

    def _mean(self, piece: Piece, sales: Sales) -> Floats:
        last_price = np.append(self.prices, np.nan)[sales.last]
        return piece.mean(self.season, self.prices[sales.price], stock=sales.low, last_price=last_price)

    def _size(self, piece: Piece) -> tuple[float, float]:
        """Return the typical number of terms in the piece's distributions, and the work of listing one."""
        if piece.demand_key not in self._sizes:
            # Multiples of irrational numbers spread the sample evenly over all three.
            shares = np.outer([2**0.5, 3**0.5, 5**0.5], np.arange(_SAMPLE)) % 1
            price, last, stock = (shares.T * [len(self.prices), len(self.prices), self.width]).T.astype(np.int64)
            mean = self._mean(piece, Sales(price, last, stock, np.ones(_SAMPLE, np.int64)))
            counts = checked_counts(piece.noise, mean, self.width)
            terms = float(counts.terms.mean())
            if type(piece.noise).counts is Noise.counts:  # its tail is searched, and is also summed past the stock
                listing = _TAIL_COST * (terms + 64 + np.minimum(4 * mean * (counts.beyond > 0), 2**15).mean())
            else:
                listing = _LIST_COST * (terms + 16)
            self._sizes[piece.demand_key] = terms, float(listing)
        return self._sizes[piece.demand_key]
