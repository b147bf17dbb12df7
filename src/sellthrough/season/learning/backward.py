"""The backward recursion over exposure, the state of the rules and stock, for one opening stock."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.base.errors import TooLargeError
from sellthrough.base.limits import check_size
from sellthrough.base.parallel.threads import in_threads
from sellthrough.season.learning.model import REMEDY, LearningModel
from sellthrough.season.model.policy_table import Choices
from sellthrough.season.model.step import PASS_COST, parts
from sellthrough.season.solver.backward import may_exit

MAX_UNITS = 20_000  # beyond it, the probabilities of neighbouring stocks can differ by more than a double holds
_START_COST = 200  # to start on one stock's distribution, in the multiply-adds of season/model/step.py


def review_work(model: LearningModel, review: int, units: int) -> float:
    """Estimate one review's multiply-adds. Fewer units left means more sold, and so wider demand."""
    stage, terms, belief = model.graph.stages[review], model.terms[review], model.belief(review)
    shape = belief.shape + belief.weight[:, None] * units / 2
    mean = terms.demand[stage.price, -1] * shape / belief.rate[:, None]
    spread = np.sqrt(mean + mean**2 * (terms.dispersion[stage.price] + 1 / shape))
    listed = np.minimum(np.minimum(mean, 600) + 16 * spread, units / 2) + 32
    points = int((terms.on_left + np.abs(terms.on_average)).any(axis=0).sum())
    lists = max(1, points) * len(np.unique(stage.price)) / len(stage.price)  # for each move
    choosing = len(mean) * (len(stage.taker) + 2 * len(stage)) * PASS_COST
    return (units + 32) * float((2 * listed + lists * (6 * listed + _START_COST)).sum() + choosing)


def total_work(model: LearningModel, units: int) -> float:
    return sum(review_work(model, review, units) for review in range(len(model.exposures)))


def check_recursion(model: LearningModel, units: int, passes: int = 1) -> None:
    """Refuse so many `passes` of the recursion if they are too large, before anything of their size is allocated."""
    what = f"Learning with {units:,} units"
    if units > MAX_UNITS:
        raise TooLargeError(f"{what} is past the limit of {MAX_UNITS:,}. {REMEDY}")
    cells = max(np.prod(model.shape_of(review, units), dtype=float) for review in range(len(model.exposures)))
    check_size(what, REMEDY, memory=32 * cells, work=passes * total_work(model, units))


def backward(model: LearningModel, units: int) -> Iterator[tuple[Floats, Choices]]:
    """Yield each review's values and best choices, last review first, as [exposure, state, stock]."""
    reviews, salvage = len(model.exposures), model.season.salvage * np.arange(units + 1.0)
    later = np.tile(salvage, (*model.shape_of(reviews, units)[:2], 1))
    for review in reversed(range(reviews)):
        shape, on_exit = model.shape_of(review, units), salvage if may_exit(model.season, review) else None
        values, choices = np.empty(shape), np.empty(shape, np.int32)
        solve = partial(model.review(review, units, points=4).solve, later, on_exit, values, choices)
        in_threads(solve, parts(shape[0], review_work(model, review, units)))
        yield values, choices
        later = values
