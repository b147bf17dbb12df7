"""A season whose curve depends on the stock and the last price."""

from functools import partial

import numpy as np
import pytest
from scipy import special

import sellthrough as st
from sellthrough.plugin import Curve

PRICES, STOCK, SALVAGE = np.arange(24.0, 61, 6), 420, 8
SEASONALITY = np.linspace(1.5, 0.5, 12)


class ShopWindow(Curve):
    name = "shop-window"
    uses_stock = uses_last_price = True

    def rate(self, price, stock, last_price):
        return 200_000 * price**-2.3 * (stock / 200) ** 0.3 * (last_price / price) ** 0.8


def with_numpy():
    stock, sold = np.arange(1, STOCK + 1)[:, None], np.arange(STOCK)
    left, values = np.maximum(stock - sold, 0), np.tile(SALVAGE * np.arange(STOCK + 1.0), (len(PRICES), 1))
    for factor in SEASONALITY[::-1]:
        offers = []
        for price, later in zip(PRICES, values, strict=True):
            mean = factor * ShopWindow().rate(price, stock, PRICES[:, None, None])
            pmf = np.exp(sold * np.log(mean) - mean - special.gammaln(sold + 1))
            offers.append(price * stock[:, 0] + (pmf * (later[left] - price * left)).sum(axis=2))
        values = np.pad(np.maximum(np.max(offers, axis=0), SALVAGE * stock[:, 0]), [(0, 0), (1, 0)])
    return values[-1, -1]


def test_against_numpy(race):
    demand = {"model": ShopWindow, "seasonality": SEASONALITY}
    season = st.Season(
        periods=12, stock=STOCK, prices=PRICES, salvage=SALVAGE, demand=demand, rules={"current_price": PRICES[-1]}
    )
    ours = partial(st.solve, season, threads=1)
    assert ours().expected_profit == pytest.approx(with_numpy(), rel=1e-9)
    race("season, a curve of the stock and the last price: against NumPy", ours, with_numpy, rounds=3)
