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


# Between them they give every built-in policy a problem that it fits.
STANDARD: dict[str, Callable[[], Problem]] = {
    "season-fashion": partial(example, "season-fashion"),
    "season-clearance": partial(example, "season-clearance"),
    "season-fashion, uncertain level": partial(example, "season-fashion", "stock=370", "level_cv=0.5"),
    "replenish-dress-season": partial(example, "replenish-dress-season"),
    "replenish-dress": partial(example, "replenish-dress"),
    "allocation-two-small": partial(example, "allocation-two-small"),
    "allocation-high-low": partial(example, "allocation-high-low"),
    # Few units, as an outsider's choice model is priced by a general search in every state.
    "lineup-logit-stocked, 5 units": partial(
        example, "lineup-logit-stocked", "arrivals=12", "products.0.stock=2", "products.1.stock=2", "products.2.stock=1"
    ),
    "lineup-limited": partial(example, "lineup-limited"),
    "lineup-tiers": partial(example, "lineup-tiers"),
    "substitutes-small": partial(example, "substitutes-small"),
    "promotion-prices": partial(example, "promotion-prices"),
}
WITH_EVERY_MODEL = ("season-fashion", "replenish-dress-season", "lineup-logit-stocked, 5 units", "substitutes-small")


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
