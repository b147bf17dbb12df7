"""Plain NumPy for two bundled seasons: FFTs over all prices at once.

It is told how many stock levels to consider; sellthrough has to find that out itself.
"""

import numpy as np
from scipy import fft, special

ARRIVALS, MEAN_RESERVATION, WEEKS = (400, 200, 100), (150, 90, 55), 6
UNIT_COST, HOLDING_COST, SALVAGE = 60, 25, 50


def fashion_profit(price_step: float = 10, reviews_per_period: int = 1, max_order: int = 600, scale: int = 1) -> float:
    """Return the optimum of season-fashion.toml, with its arrivals multiplied by `scale`."""
    prices = np.arange(60, 350 + price_step / 2, price_step)[:, None]
    stock = np.arange(max_order + 1)
    size = fft.next_fast_len(2 * len(stock), real=True)
    value = SALVAGE * stock.astype(float)
    for arrivals, reservation in zip(ARRIVALS[::-1], MEAN_RESERVATION[::-1], strict=True):
        rate = scale * arrivals * np.exp(-prices / reservation)
        mean = rate * WEEKS / reviews_per_period
        pmf = np.exp(stock * np.log(mean) - mean - special.gammaln(stock + 1))
        tail = np.maximum(1 - pmf.cumsum(1), 0)
        gain = prices * tail - HOLDING_COST * (tail / rate).cumsum(1)
        reward = gain.cumsum(1) - gain
        spectrum = fft.rfft(pmf, size)
        for _ in range(reviews_per_period):
            stay = (reward + fft.irfft(spectrum * fft.rfft(value, size), size)[:, : len(stock)]).max(0)
            value = np.maximum(stay, SALVAGE * stock)
    return float((stay - UNIT_COST * stock).max())


def clearance_profit() -> float:
    """Return the optimum of season-clearance.toml. Values are [changes, hold, price, stock]."""
    prices, stock, size = 17.99 + 6 * np.arange(8)[:, None], np.arange(421), fft.next_fast_len(842, real=True)
    size_of_noise = 1 / 0.15
    ways = special.gammaln(stock + size_of_noise) - special.gammaln(size_of_noise) - special.gammaln(stock + 1)
    value = np.broadcast_to(8.0 * stock, (4, 2, 8, 421))
    for factor in [0.4, 0.45, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 1.0, 1.1, 1.15, 1.2]:
        mean = factor * 250_000 * prices**-2.3
        odds = mean / (mean + size_of_noise)
        pmf = np.exp(ways + size_of_noise * np.log1p(-odds) + stock * np.log(odds))
        weights = pmf / (stock + 1)
        reciprocal = (1 - (1 - odds) ** (size_of_noise - 1)) / (mean * 0.85)
        gain = prices * (1 - pmf.cumsum(1)) - 0.15 * (reciprocal - weights.cumsum(1) + weights).cumsum(1)
        moved = gain.cumsum(1) - gain + fft.irfft(fft.rfft(pmf, size) * fft.rfft(value, size), size)[..., :421]
        value = np.maximum(moved[:, [0, 0]], 8.0 * stock)
        cut = np.maximum.accumulate(moved[:-1, 1, :-1], axis=1)
        np.maximum(value[1:, 0, 1:], cut, out=value[1:, 0, 1:])
    return float(value[3, 0, 7, 420])
