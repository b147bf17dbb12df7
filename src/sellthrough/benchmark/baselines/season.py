"""The NumPy to beat: season-fashion.toml solved for all prices at once with FFTs.

It is told how many stock levels to consider; sellthrough has to find that out itself.
"""

import numpy as np
from scipy import fft, special

ARRIVALS, MEAN_RESERVATION, WEEKS = (400, 200, 100), (150, 90, 55), 6
UNIT_COST, HOLDING_COST, SALVAGE = 60, 25, 50


def best_profit(price_step=10.0, reviews_per_period=1, max_order=600):
    prices = np.arange(60, 350 + price_step / 2, price_step)[:, None]
    stock = np.arange(max_order + 1)
    size = fft.next_fast_len(2 * len(stock), real=True)
    value = SALVAGE * stock.astype(float)
    for arrivals, reservation in zip(ARRIVALS[::-1], MEAN_RESERVATION[::-1], strict=True):
        rate = arrivals * np.exp(-prices / reservation)
        mean = rate * WEEKS / reviews_per_period
        pmf = np.exp(stock * np.log(mean) - mean - special.gammaln(stock + 1))
        tail = np.maximum(1 - pmf.cumsum(1), 0)
        gain = prices * tail - HOLDING_COST * (tail / rate).cumsum(1)
        reward = gain.cumsum(1) - gain
        spectrum = fft.rfft(pmf, size)
        for _ in range(reviews_per_period):
            stay = (reward + fft.irfft(spectrum * fft.rfft(value, size), size)[:, : len(stock)]).max(0)
            value = np.maximum(stay, SALVAGE * stock)
    return (stay - UNIT_COST * stock).max()
