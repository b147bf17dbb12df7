"""Simulate a price plan. Nothing is random, so every run is the same path."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.base.sampling import Player, Runs
from sellthrough.promotion.model.shopper import Response
from sellthrough.promotion.problem import Promotion


def player(promotion: Promotion, prices: Floats, responses: Sequence[Response]) -> Player:
    def play(random: np.random.Generator, runs: int) -> Runs:
        profit, times = 0.0, np.arange(1.0, promotion.periods + 1)
        paths: dict[str, Floats] = {}
        shoppers = list(zip(promotion.segments, responses, strict=True))
        for place, (name, product) in enumerate(zip(promotion.product_names, promotion.products, strict=True)):
            bought = np.sum([segment.size * response.purchases[place] for segment, response in shoppers], axis=0)
            stored = np.sum([segment.size * response.pantry[place] for segment, response in shoppers], axis=0)
            profit += float((prices[place] - product.unit_cost) * bought @ promotion.discount ** (times - 1))
            paths |= {f"price of {name}": prices[place], f"purchases of {name}": bought, f"pantry of {name}": stored}
        return Runs(np.full(runs, profit), times, {name: np.tile(path, (runs, 1)) for name, path in paths.items()})

    return play
