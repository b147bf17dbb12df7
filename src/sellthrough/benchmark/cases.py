"""The cases that are timed: bundled examples, some with changed keys."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from sellthrough.analysis.load import load
from sellthrough.benchmark.baselines import replenish, season
from sellthrough.examples import FOLDER
from sellthrough.plugin.problem import Problem


def example(name: str, *overrides: str) -> Problem:
    return load(FOLDER / f"{name}.toml", overrides)


@dataclass(frozen=True)
class Baseline:
    """A problem that plain NumPy solves too.

    `numpy_profit` takes our solution, for its problem and for the range of stock, which it would otherwise have to
    guess. The two profits must agree to the relative `tolerance`.
    """

    problem: Callable[[], Problem]
    numpy_profit: Callable[[Any], float]
    tolerance: float = 1e-9


def _replenish_profit(solution: Any) -> float:
    return replenish.best_profit(solution.problem, solution._rule.high)


BASELINES = {
    "season-fashion": Baseline(partial(example, "season-fashion"), lambda _: season.fashion_profit()),
    "season-fashion, 465 prices and 48 reviews": Baseline(
        partial(example, "season-fashion", "prices.step=0.625", "reviews={every=0.375}"),
        lambda _: season.fashion_profit(0.625, 16),
    ),
    "season-fashion, 100 times the arrivals": Baseline(
        partial(example, "season-fashion", "demand.arrivals=[40000,20000,10000]"),
        lambda ours: season.fashion_profit(max_order=ours._opening.solver_output.top, scale=100),
        tolerance=1e-7,  # NumPy's probabilities come from log-gammas near 1e6, which cost it digits
    ),
    "season-clearance": Baseline(partial(example, "season-clearance"), lambda _: season.clearance_profit()),
    "replenish-dress-season": Baseline(partial(example, "replenish-dress-season"), _replenish_profit),
    "replenish-dress-season, 10 times the demand": Baseline(
        partial(example, "replenish-dress-season", "demand.seasonality=10"), _replenish_profit
    ),
}
