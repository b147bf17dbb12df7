"""One period of the recursion: the best offer, and its value, at every joint stock level.

Valuing every offer everywhere takes hundreds of multiply-adds a state, and each offer is best in only a small region.
So the future is first written as a few products of a function of the first stock and a function of the rest, plus a
remainder whose extremes are known. An expectation of the former is cheap, and one of the latter lies between those
extremes, so each offer's value is bracketed. An offer is dropped wherever its bracket lies wholly below another's, and
what remains is valued exactly. Nothing is assumed of the noise, or of the shape of the value function.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from threading import Event

import numpy as np
from numpy.typing import NDArray

from sellthrough._kernels import substitutes as kernel
from sellthrough.base.arrays import Flags, Floats, Ints
from sellthrough.base.work import in_threads
from sellthrough.substitutes.menu import Menu
from sellthrough.substitutes.problem import Substitutes

Choices = NDArray[np.int32]
Boxes = NDArray[np.int32]  # [offer, product, (low, high)]

RANKS = (6, 6, 18, 36)  # of each pass
_PASS_SHARE = 0.4  # a pass is made only if it costs less than this share of valuing what is left
_STATE_WORK = 8  # what one comparison costs, in multiply-adds
_CALL_WORK = 2e9  # between two looks at Ctrl-C
_THREAD_WORK = 2e7
_SLAB_STATES, _SLAB_ROWS, _MOST_SLAB_STATES = 2**15, 192, 2**20


def slab_rows(shape: tuple[int, ...]) -> int:
    """Set by the shape alone, so that the result does not depend on the threads."""
    rest = math.prod(shape[1:])
    rows = max(_SLAB_STATES // rest, min(_SLAB_ROWS, max(12, _MOST_SLAB_STATES // rest)))
    return -(-shape[0] // -(-shape[0] // rows))


def step(
    problem: Substitutes,
    menu: Menu,
    shape: tuple[int, ...],
    future: Floats | None,
    threads: int,
    given: Choices | None = None,
) -> tuple[Floats, Choices]:
    """The values and the choices, as flat arrays. `future` is None in the last period, where salvage is all there is.

    With `given` choices, their values.
    """
    size = math.prod(shape)
    holding = problem.column("holding_cost") - problem.discount * problem.column("salvage") * (future is None)
    sweep = _Sweep(
        menu=menu,
        revenue=menu.revenue,
        costs=(holding, problem.discount * problem.column("backorder_cost")),
        shape=shape,
        future=None if future is None else problem.discount * future.reshape(shape[0], -1),
        boxes=_whole_boxes(menu, shape) if given is None else boxes_of(given, len(menu.prices), shape),
        best=np.full(size, -np.inf),
        choice=np.zeros(size, np.int32) if given is None else given,
        given=given is not None,
    )
    sweep.run(threads)
    return sweep.best, sweep.choice


def _padded(values: Floats) -> Floats:
    return np.concatenate([values.ravel(), np.zeros(kernel.ROOM)])


def _in_strips(values: Floats) -> Floats:
    rows, columns = values.shape
    whole, count = columns // kernel.STRIP, -(-columns // kernel.STRIP)
    room = np.zeros(count * rows * kernel.STRIP + 8)
    flat = room[-room.ctypes.data % 64 // 8 :][: len(room) - 8]  # starts on a cache line
    strips = flat.reshape(count, rows, kernel.STRIP).transpose(1, 0, 2)
    strips[:, :whole] = values[:, : whole * kernel.STRIP].reshape(rows, whole, kernel.STRIP)
    strips[:, whole:, : columns % kernel.STRIP] = values[:, None, whole * kernel.STRIP :]
    return flat


def _open(boxes: Boxes) -> Flags:
    return np.asarray((boxes[:, :, 1] > boxes[:, :, 0]).all(axis=1))


def _whole_boxes(menu: Menu, shape: tuple[int, ...]) -> Boxes:
    selling = ~np.isnan(menu.prices)
    return np.stack([selling, np.where(selling, shape, 1)], axis=-1).astype(np.int32)


def boxes_of(choice: Choices, offers: int, shape: tuple[int, ...]) -> Boxes:
    """The least box that holds all the states at which each offer is chosen."""
    boxes = np.zeros((offers, len(shape), 2), np.int32)
    for product, levels in enumerate(np.indices(shape, np.int32, sparse=True)):
        flat = np.broadcast_to(levels, shape).ravel()
        low, high = np.full(offers, shape[product], np.int32), np.full(offers, -1, np.int32)
        np.minimum.at(low, choice, flat)
        np.maximum.at(high, choice, flat)
        boxes[:, product, 0], boxes[:, product, 1] = low, high + 1
    return boxes


@dataclass(frozen=True)
class _Factors:
    """The first r rows of `left` and `right` leave a remainder from least[r − 1, x] to greatest[r − 1, x], at all
    the states whose first stock is at most x."""

    left: Floats
    right: Floats
    least: Floats
    greatest: Floats

    @classmethod
    def of(cls, future: Floats, rank: int) -> _Factors:
        """Gaussian elimination with complete pivoting, which goes for the largest remainder at each turn."""
        rest = future.copy()
        left, right = np.zeros((rank, rest.shape[0])), np.zeros((rank, rest.shape[1]))
        least, greatest = np.empty(left.shape), np.empty(left.shape)
        row = int(np.abs(rest).max(axis=1).argmax())
        for r in range(rank):
            column = int(np.abs(rest[row]).argmax())
            if abs(rest[row, column]) > 1e-100:
                left[r], right[r] = rest[:, column] / rest[row, column], rest[row]
            kernel.peel(left[r], right[r], rest, least[r], greatest[r])
            row = int(np.maximum(greatest[r], -least[r]).argmax())
        return cls(
            _padded(left), _padded(right), np.minimum.accumulate(least, axis=1), np.maximum.accumulate(greatest, axis=1)
        )


@dataclass(kw_only=True)
class _Sweep:
    menu: Menu
    revenue: Floats
    costs: tuple[Floats, Floats]  # of a unit left, and of a unit short
    shape: tuple[int, ...]
    future: Floats | None
    boxes: Boxes
    best: Floats
    choice: Choices
    given: bool
    ranks: tuple[int, ...] = ()
    factors: _Factors | None = None
    stopped: Event = field(default_factory=Event)

    def run(self, threads: int) -> None:
        offers = np.flatnonzero(_open(self.boxes))
        work = self._work(self.boxes, offers).sum()
        if self.future is not None and not self.given and len(self.shape) > 1 and work > _THREAD_WORK:
            self.ranks = tuple(rank for rank in RANKS if 2 * rank <= min(self.shape[0], math.prod(self.shape[1:])))
            self.factors = _Factors.of(self.future, max(self.ranks)) if self.ranks else None
        if self.future is not None:
            self.future = _in_strips(self.future) if len(self.shape) > 1 else np.pad(self.future[:, 0], kernel.ROOM)
        starts = range(0, self.shape[0], slab_rows(self.shape))[::-1]  # the last slabs take longest
        try:
            in_threads(self._slab, starts, threads if work > _THREAD_WORK else 1, "Solving")
        finally:
            self.stopped.set()

    def _slab(self, start: int) -> None:
        stop, rest = min(start + slab_rows(self.shape), self.shape[0]), math.prod(self.shape[1:])
        boxes = self.boxes.copy()
        boxes[:, 0] = boxes[:, 0].clip(start, stop)
        offers = np.flatnonzero(_open(boxes))
        menu, most = self.menu, max(self.ranks, default=0)
        slab = kernel.Slab(menu.counts, menu.rows, self.revenue, *self.costs, self.shape, boxes, start, stop, most)
        if self.factors is not None:
            offers = self._narrow(slab, self.factors, boxes, offers, np.full((stop - start) * rest, -np.inf), stop)
        here = slice(start * rest, stop * rest)
        for part in self._parts(offers, self._work(boxes, offers)):
            slab.choose(part, self.future, self.best[here], self.choice[here], self.given)

    def _narrow(
        self, slab: kernel.Slab, factors: _Factors, boxes: Boxes, offers: Ints, sure: Floats, stop: int
    ) -> Ints:
        """The offers that may be best somewhere in the slab. Their boxes are shrunk in place."""
        sales = np.abs(self.revenue).max(axis=0).sum() + np.dot(np.abs(self.costs).sum(axis=0), self.shape)
        rounding = 1e-9 * (sales + np.abs(factors.right).max())  # also keeps all that could tie
        # In a scattered order, good offers come early and rule out most of the later ones.
        offers = offers[np.argsort(offers * 0.6180339887 % 1)]
        for rank in self.ranks:
            work = self._work(boxes, offers, rank)
            if work.sum() > _PASS_SHARE * self._work(boxes, offers).sum():
                break
            least, greatest = factors.least[rank - 1, stop - 1], factors.greatest[rank - 1, stop - 1]
            for part in self._parts(offers, work):
                slab.narrow(part, factors.left, factors.right, rank, least, greatest - least + rounding, sure)
            offers = offers[_open(boxes[offers])][::-1].copy()
        return np.sort(offers)

    def _work(self, boxes: Boxes, offers: Ints, rank: int = 0) -> Floats:
        """About how many multiply-adds each offer takes: exactly, or in a pass of this rank."""
        low, high = boxes[offers].transpose(2, 0, 1).astype(float)
        widths, rows = high - low, self.menu.rows[offers]
        states = widths.prod(axis=1)
        if self.future is None:
            return np.asarray(_STATE_WORK * states)
        terms = np.clip((low + high) / 2 - self.menu.counts.first[rows], 1, self.menu.counts.terms[rows] + 1)
        work, lines = (_STATE_WORK + rank) * states, np.ones(len(offers))
        for product in range(len(self.shape)):
            lines = lines * widths[:, product]
            if rank and not product:
                work, lines = work + rank * lines * terms[:, 0], np.full(len(offers), float(rank))
                continue
            reach = np.minimum(high, widths + terms)[:, product + 1 : product + 2].prod(axis=1)
            work = work + lines * terms[:, product] * reach * math.prod(self.shape[product + 2 :])
        return np.asarray(work)

    def _parts(self, offers: Ints, work: Floats) -> Iterator[Ints]:
        for part in np.split(offers, np.flatnonzero(np.diff(work.cumsum() // _CALL_WORK)) + 1):
            if self.stopped.is_set():
                return
            yield part
