"""Search for a policy's best order, by evaluating its profit at trial orders."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from sellthrough.allocation.model.chain import Chain
from sellthrough.base.parallel.progress import track

_FACTORS = (0, 0.25, 0.5, 0.7, 0.85, 1, 1.15, 1.3)
_EVERY_ORDER = 40  # up to this first guess, the scan tries every order
_PRECISION = 1e-3  # of the first guess. Profit is flat at its peak, so this loses far less


def first_guess(chain: Chain) -> int:
    """Guess the order: expected demand at prices that cover unit cost and warehouse holding, less the stores' stock."""
    problem = chain.problem
    waited = problem.warehouse_holding_cost * np.arange(chain.periods)[:, None]
    paying = np.minimum(chain.mean, chain.capacity) * (chain.prices - waited > (problem.unit_cost or 0))
    return min(int(np.maximum(paying.sum(axis=0) - chain.shelves, 0).sum() + 0.5), chain._most_useful)


def best_order(chain: Chain, profits: Callable[[Sequence[int], str], Sequence[float]]) -> int:
    """Return the best order found by a wide scan, as profit can peak more than once, and then by shorter steps.

    `profits` takes several orders at once, and a label for their progress. The smaller order wins a tie.
    """
    guess, tried = first_guess(chain), dict[int, float]()

    def best_with(*orders: int, label: str = "") -> int:
        new = [order for order in dict.fromkeys(orders) if 0 <= order <= chain._most_useful and order not in tried]
        tried.update(zip(new, profits(new, label), strict=True))
        most = max(tried.values())
        return min(order for order, found in tried.items() if found >= most - 1e-9 * abs(most))

    scan = range(3 * guess // 2 + 4) if guess <= _EVERY_ORDER else [round(guess * factor) for factor in _FACTORS]
    best = best_with(*scan, label="Scanning orders")
    step = max(1, guess // 12)
    while best == max(tried) < chain._most_useful:
        step *= 2
        best = best_with(min(best + step, chain._most_useful))
    finest = max(1, int(guess * _PRECISION))
    for halvings in track(range(rounds := (step // finest).bit_length()), "Refining the order", rounds):
        stride = max(finest, step >> halvings) if halvings < rounds - 1 else finest
        while (found := best_with(best - stride, best + stride)) != best:
            best = found
    return best
