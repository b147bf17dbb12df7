"""Check the states about which a user asks a solution: one, or arrays that broadcast."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.errors import InputError
from sellthrough.base.keys import LARGEST
from sellthrough.base.lookups import are_whole, as_numbers, as_rows, by_time, nearest, period_indices
from sellthrough.base.prices import same_price
from sellthrough.replenish.problem import Replenish
from sellthrough.replenish.solver.rule import OrderRule


class Lookups(NamedTuple):
    """The states, with a row for each, and the shape of the answer."""

    shape: tuple[int, ...]
    period: Ints
    last: Ints
    stock: Ints
    pipeline: Ints

    @property
    def highest_position(self) -> int:
        return int((self.stock + self.pipeline.sum(axis=1)).max(initial=0))

    def decided_by(self, rule: OrderRule) -> tuple[Ints, Floats]:
        """Return the orders and the prices."""
        if not len(self.period):
            return np.empty(self.shape, np.int64), np.empty(self.shape)
        order, number = by_time(lambda *state: np.column_stack(rule.decide(*state)), *self[1:]).T
        return order.reshape(self.shape), rule.moves.prices[number].reshape(self.shape)


def checked_lookups(
    problem: Replenish,
    rule: OrderRule,
    period: ArrayLike,
    stock: ArrayLike,
    last_price: ArrayLike | None,
    pipeline: ArrayLike,
) -> Lookups:
    periods = period_indices(period, LARGEST if problem.endless else problem.horizon)
    units, due = as_numbers("stock", stock), as_numbers("pipeline", pipeline)
    if not are_whole(units, -LARGEST * problem.backlog, LARGEST).all():
        raise InputError("stock must be a whole number, and below 0 only where there is a backlog.")
    slots, most = problem._opening_pipeline.shape[1], max([*(problem.capacity or [LARGEST]), *problem.pipeline])
    if not (due.ndim and due.shape[-1] <= slots and are_whole(due, 0, most).all()):
        raise InputError(f"pipeline must list at most {slots} earlier orders, in whole units and within capacity.")
    coming = np.zeros((*due.shape[:-1], slots + 1), np.int64)  # one to spare, as rows cannot be empty
    coming[..., : due.shape[-1]] = due
    before = as_numbers("last_price", np.nan if last_price is None else last_price)
    shape, (periods, units, before, coming) = as_rows(
        period=periods[..., None], stock=units[..., None], last_price=before[..., None], pipeline=coming
    )
    periods = periods[:, 0]
    return Lookups(shape, periods, _last(rule, periods, before[:, 0]), units[:, 0].astype(np.int64), coming[:, :-1])


def _last(rule: OrderRule, period: Ints, price: Floats) -> Ints:
    """Return the index of each last price. NaN is one that is not given."""
    moves, given = rule.moves, ~np.isnan(price)
    if not rule.remembers:
        return np.full(len(price), moves.opening)
    if moves.remembers and period[~given].any():
        raise InputError("under these rules the answer depends on the price before: give last_price.")
    place = nearest(moves.prices, price)
    if len(unknown := price[given & ~same_price(moves.prices[place], price)]):
        raise InputError(f"last_price is {unknown[0]:g}, which these prices and rules cannot lead to.")
    return np.where(given, place, moves.opening)
