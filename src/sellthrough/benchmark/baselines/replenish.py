"""Plain NumPy for a finite replenishment problem with emergency purchases: FFTs over all prices at once."""

import numpy as np
from scipy import fft

from sellthrough.replenish import Replenish


def best_profit(problem: Replenish, top: int) -> float:
    """Return the profit from no stock, on stock from 0 to `top`. Demand comes from the same code as the solver's."""
    prices, stock = np.array(problem.prices), np.arange(top + 1)
    (unit_cost,), (holding_cost,), (shortage_cost,) = problem.unit_cost, problem.holding_cost, problem.shortage_cost
    counts = problem.demand.counts(0, prices)
    mass, mean = counts.dense(top + 1), counts.mean[:, None]
    below = mass.cumsum(axis=1)
    left = below.cumsum(axis=1) - below
    reward = prices[:, None] * mean - holding_cost * left - shortage_cost * (left - stock + mean) - unit_cost * stock
    size = fft.next_fast_len(2 * top + 1, real=True)
    spectra = fft.rfft(mass, size)
    value = problem.salvage * stock
    for _ in range(int(problem.periods)):
        expected = fft.irfft(spectra * fft.rfft(value - value[0], size), size)[:, : top + 1]
        best = (reward + expected).max(axis=0) + value[0]
        value = np.maximum.accumulate(best[::-1])[::-1] + unit_cost * stock
    return float(value[0])
