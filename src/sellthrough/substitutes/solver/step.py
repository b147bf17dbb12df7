"""One period of the dynamic programme: the best offer, and its value, at every joint stock level.

Valuing every offer everywhere takes hundreds of multiply-adds a state, and each offer is best in only a small region.
So the next period's values, as a matrix [first stock, other stocks], are split into a low-rank part and a remainder
whose extremes are known. The expectation of the low-rank part is cheap, and that of the remainder lies between its
extremes, which gives each offer's value a lower and an upper bound: its *bracket*. An offer is dropped wherever its
bracket lies wholly below another's, and the rest are valued exactly. Nothing is assumed of the noise, or of the shape
of the value function.

An offer's *box* is the range of each product's stock in which it may still be best. A *slab* is the states in a range
of the first product's stock.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from threading import Event

import numpy as np
from numpy.typing import NDArray

from sellthrough._kernels.common.offers import boxes_of
from sellthrough._kernels.substitutes import step as kernel
from sellthrough.base.arrays import Flags, Floats, Ints
from sellthrough.base.parallel.threads import in_threads
from sellthrough.substitutes.model.menu import Menu
from sellthrough.substitutes.model.shortage import shortage_costs
from sellthrough.substitutes.problem import Substitutes
from sellthrough.substitutes.solver.next_values import Factors, in_strips

Choices = NDArray[np.int32]
Boxes = NDArray[np.int32]  # [offer, product, (low, high)]

RANKS = (6, 6, 18, 36)  # the rank of the approximation in each pruning pass
_PASS_SHARE = 0.4  # a pass is made only if it costs less than this share of valuing what is left
_STATE_WORK = 8  # what one comparison costs, in multiply-adds
_CALL_WORK = 2e9  # multiply-adds between checks for Ctrl-C
_THREAD_WORK = 2e7
_FEW_SLABS = 3
_LANES, _PIECES = 2, 4  # threads split a shared slab into lanes of offers to prune, and pieces of rows to value
_TILE_ROWS = 6
_SLAB_STATES, _SLAB_ROWS, _MOST_SLAB_STATES = 2**15, 192, 2**20


def slab_rows(shape: tuple[int, ...]) -> int:
    """Return the first product's stock levels per slab. It depends only on the shape, never on the threads."""
    rest = math.prod(shape[1:])
    rows = max(_SLAB_STATES // rest, min(_SLAB_ROWS, max(12, _MOST_SLAB_STATES // rest)))
    slabs = -(-shape[0] // rows)
    return -(-shape[0] // (slabs + slabs % 2 * (slabs > _FEW_SLABS)))


def step(
    problem: Substitutes,
    period: int,
    menu: Menu,
    shape: tuple[int, ...],
    future: Floats | None,
    given: Choices | None = None,
) -> tuple[Floats, Choices]:
    """Apply the Bellman operator, and return each state's value and chosen offer as flat arrays.

    `future` holds the next period's values, and may be overwritten. It is None in the last period, after which there is
    only salvage. If choices are `given`, they are valued and not optimised.
    """
    size = math.prod(shape)
    holding = problem.column("holding_cost") - problem.discount * problem.column("salvage") * (future is None)
    if given is None:
        boxes = _whole_boxes(menu, shape, problem.stays_on_sale)
    else:
        boxes = boxes_of(given, len(menu.prices), np.array(shape))
    sweep = _StepJob(
        menu=menu,
        revenue=menu.revenue,
        holding=holding,
        shortage=shortage_costs(problem, period, menu.prices),
        shape=shape,
        boxes=boxes,
        best=np.empty(size),
        choice=np.zeros(size, np.int32) if given is None else given,
        given=given is not None,
    )
    if future is not None and len(shape) == 1 and (empty := future[0]):
        # The kernel for one product measures values from that of no stock.
        sweep.revenue, future = sweep.revenue + problem.discount * empty, future - empty
    sweep.run(None if future is None else future.reshape(shape[0], -1), problem.discount)
    return sweep.best, sweep.choice


def _open(boxes: Boxes) -> Flags:
    """Return which boxes are not empty."""
    return np.asarray((boxes[:, :, 1] > boxes[:, :, 0]).all(axis=1))


def _clipped(boxes: Boxes, start: int, stop: int) -> Boxes:
    boxes = boxes.copy()
    boxes[:, 0] = boxes[:, 0].clip(start, stop)
    return boxes


def _balanced_lanes(work: Floats, lanes: int) -> Ints:
    """Assign each offer to one of `lanes` parallel groups, which have about the same work."""
    return work.argsort().argsort() % lanes if lanes > 1 else np.zeros(len(work), np.int64)


def _whole_boxes(menu: Menu, shape: tuple[int, ...], stays_on_sale: bool) -> Boxes:
    """Return the stock levels at which each offer can be made."""
    selling = ~np.isnan(menu.prices)
    return np.stack([selling & (not stays_on_sale), np.where(selling, shape, 1)], axis=-1).astype(np.int32)


def in_calls(offers: Ints, work: Floats) -> list[Ints]:
    """Split the offers into kernel calls that are short enough for Ctrl-C to respond."""
    if work.sum() < _CALL_WORK:
        return [offers]
    return np.split(offers, np.flatnonzero(np.diff(work.cumsum() // _CALL_WORK)) + 1)


@dataclass(kw_only=True)
class _StepJob:
    menu: Menu
    revenue: Floats
    holding: Floats  # the cost of a unit left, by product
    shortage: Floats  # the cost of a unit short, as [offer, product], or one row for all offers
    shape: tuple[int, ...]
    boxes: Boxes
    best: Floats
    choice: Choices
    given: bool
    future: Floats | None = None
    ranks: tuple[int, ...] = ()
    factors: Factors | None = None
    stopped: Event = field(default_factory=Event)

    def run(self, future: Floats | None, discount: float) -> None:
        if future is not None:
            several = len(self.shape) > 1
            self.future = in_strips(future, discount) if several else np.pad(discount * future[:, 0], kernel.ROOM)
        large = self._work(self.boxes, np.flatnonzero(_open(self.boxes))).sum() > _THREAD_WORK
        if future is not None and not self.given and large:
            self.ranks = tuple(rank for rank in RANKS if 2 * rank <= min(future.shape))
            self.factors = Factors.of(future, discount, max(self.ranks)) if self.ranks else None
        starts = range(0, self.shape[0], slab_rows(self.shape))[::-1]  # the last slabs take longest
        # Every slab recomputes the other products' part of each bracket, so more slabs would add work.
        # Where there are few, they run one after another and the threads share each one.
        shared = large and len(starts) <= _FEW_SLABS
        try:
            in_threads(partial(self._slab, shared=shared), starts, "Solving", parallel=large and not shared)
        finally:
            self.stopped.set()

    def _slab(self, start: int, *, shared: bool) -> None:
        stop = min(start + slab_rows(self.shape), self.shape[0])
        boxes = _clipped(self.boxes, start, stop)
        if self.factors is not None:
            self._narrow(self.factors, boxes, start, stop, _LANES if shared else 1)
        rows = -(-(stop - start) // (_PIECES if shared else 1))
        rows += -rows % _TILE_ROWS * (rows > _TILE_ROWS)
        in_threads(lambda at: self._choose(boxes, at, min(at + rows, stop)), range(start, stop, rows)[::-1])

    def _kernel(self, boxes: Boxes, start: int, stop: int, rank: int = 0) -> kernel.Slab:
        menu, costs = self.menu, (self.holding, np.broadcast_to(self.shortage, self.revenue.shape))
        return kernel.Slab(menu.counts, menu.rows, self.revenue, *costs, self.shape, boxes, start, stop, rank)

    def _choose(self, boxes: Boxes, start: int, stop: int) -> None:
        boxes, rest = _clipped(boxes, start, stop), math.prod(self.shape[1:])
        offers, slab = np.flatnonzero(_open(boxes)), self._kernel(boxes, start, stop)
        best, choice = self.best[start * rest : stop * rest], self.choice[start * rest : stop * rest]
        best.fill(-np.inf)
        for part in self._parts(offers, self._work(boxes, offers)):
            slab.choose(part, self.future, best, choice, self.given)

    def _narrow(self, factors: Factors, boxes: Boxes, start: int, stop: int, lanes: int) -> None:
        """Shrink the boxes to where each offer may be best. In a pass, each lane brackets its share of the offers."""
        costs = np.abs(self.holding) + self.shortage.max(axis=0)
        sales = np.abs(self.revenue).max(axis=0).sum() + np.dot(costs, self.shape)
        rounding = 1e-9 * (sales + factors.largest)  # also keeps all that could tie
        slabs = [self._kernel(boxes, start, stop, max(self.ranks)) for _ in range(lanes)]
        sure = np.full((lanes, (stop - start) * math.prod(self.shape[1:])), -np.inf)

        def bracket(rank: int, offers: Ints, work: Floats, lane: int) -> None:
            least, greatest = factors.least[rank, stop - 1], factors.greatest[rank, stop - 1]
            bounds = factors.left, factors.right, rank, least, greatest - least + rounding
            share = _balanced_lanes(work, lanes) == lane
            for part in self._parts(offers[share], work[share]):
                slabs[lane].narrow(part, *bounds, sure[lane])

        # In a scattered order, good offers come early and rule out most of the later ones.
        offers = np.flatnonzero(_open(boxes))
        offers = offers[np.argsort(offers * 0.6180339887 % 1)]
        for rank in self.ranks:
            work = self._work(boxes, offers, rank)
            if work.sum() > _PASS_SHARE * self._work(boxes, offers).sum():
                break
            in_threads(partial(bracket, rank, offers, work), range(lanes))
            if lanes > 1:
                sure[:] = sure.max(axis=0)
            offers = offers[_open(boxes[offers])][::-1]

    def _work(self, boxes: Boxes, offers: Ints, rank: int = 0) -> Floats:
        """Estimate each offer's multiply-adds: to value it exactly, or to bracket it at a `rank` above 0."""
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
        for part in in_calls(offers, work):
            if self.stopped.is_set():
                return
            yield part
