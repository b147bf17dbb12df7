"""Starts for the general price search. Profit has several peaks where products can be aimed at different customers."""

from __future__ import annotations

import numpy as np

from sellthrough.base.arrays import Floats, Ints
from sellthrough.plugin.price_search.objective import Objective

# Mark-ups are given as powers of 2 times the model's unit of money.
_SCATTERED = np.linspace(-4, 4, 16)[:, None]
_SINGLED_OUT = ((-2, 3), (0, 4), (3, 0))  # for one product, and for all the others
_MOST_SINGLED_OUT = 50
_STEPS = 12
_MOST_KEPT = 4
_PROBE = 1e-4  # of a mark-up


def starting_mark_ups(products: int) -> Floats:
    """Return lists of mark-ups to start from: with the products split at random in two, and with each one apart."""
    random = np.random.default_rng(0)
    split = np.where(random.random((len(_SCATTERED), products)) < 0.5, _SCATTERED, random.permutation(_SCATTERED))
    apart = np.eye(min(products, _MOST_SINGLED_OUT), products)
    powers = np.vstack([split, *(np.where(apart, own, others) for own, others in _SINGLED_OUT)])
    return np.asarray(2 ** np.unique(powers, axis=0))


def promising_starts(
    profit: Objective, caps: Floats | None, mark_ups: Floats, known: Floats
) -> tuple[Ints, Floats, Floats]:
    """Return a few different starts for each row: the row of each, its prices and its shadow prices.

    Every list of `mark_ups` takes a few cheap steps uphill, and the best are kept unless near the `known` peak.
    """
    count, products = profit.costs.shape
    rows = np.arange(count).repeat(len(mark_ups))
    prices = profit.allowed(np.arange(count), np.maximum(profit.costs, 0)[:, None] + mark_ups).reshape(-1, products)
    profit, shadow, caps = profit.of(rows), np.zeros(prices.shape), None if caps is None else caps[rows]
    for _ in range(_STEPS):
        prices, shadow = _step(profit, caps, prices, shadow, mark_ups.min() / 4)
    shares = profit.shares(prices)
    sales = shares if caps is None else np.minimum(shares, caps)
    order = np.lexsort((-(sales * profit.margins(prices)).sum(axis=1), rows))
    # Starts with much the same shares lead to the same peak.
    rough = np.column_stack([rows, (6 * np.sqrt(shares)).round()])
    order = order[np.sort(np.unique(rough[order], axis=0, return_index=True)[1])]
    order = order[np.arange(len(order)) - rows[order].searchsorted(rows[order]) < _MOST_KEPT]
    sold = profit.shares(known)[rows[order]]
    order = order[np.abs(shares[order] - sold).sum(axis=1) > 3e-3 * sold.sum(axis=1)]
    return rows[order], prices[order], shadow[order]


def rationed_starts(profit: Objective, caps: Floats, known: Floats) -> tuple[Ints, Floats]:
    """Return more starts, as rows and prices: the `known` peak, with a product at its highest price put just above.

    It must then sell its cap. That can pay even where the other prices have to rise a long way to bring it about.
    """
    rows, products = np.nonzero((known == profit.high) & (caps < 1))
    prices = known[rows]
    prices[np.arange(len(rows)), products] = np.nextafter(known[rows, products], np.inf)
    return rows, prices


def _step(
    profit: Objective, caps: Floats | None, prices: Floats, shadow: Floats, least_reach: float
) -> tuple[Floats, Floats]:
    """Move each price toward its own first-order condition or its cap, by at most halving or doubling its mark-up.

    The step is scaled so that, under a logit, it lands on the best mark-up given the present profit.
    """
    products, margins, rationed, top = prices.shape[1], profit.margins(prices), prices > profit.high, profit.high
    reach = np.maximum(np.abs(margins), least_reach)
    trials = prices[:, None] + _PROBE * reach[:, None] * np.eye(products + 1, products)
    shares = profit.shares(trials.reshape(-1, products)).reshape(trials.shape)
    here, slopes = shares[:, -1], (shares[:, :-1] - shares[:, -1:]) / (_PROBE * reach[:, :, None])
    scale = (1 - here) / np.maximum(-np.einsum("kii->ki", slopes), 1e-100)
    gradient = here * ~rationed + np.einsum("kij,kj->ki", slopes, margins - shadow)
    step = np.clip(np.where(here > 0, scale * gradient, -reach), -reach / 2, reach)
    if caps is not None:
        to_cap = np.clip(scale * here * np.log(np.maximum(here / caps, 1e-300)), -reach, reach)
        raised, top = (shadow + to_cap - step) * (here > 0), np.maximum(top, prices + to_cap)
        raised = np.where(rationed, raised, np.maximum(raised, 0))
        step, shadow = np.clip(step + raised - shadow, -reach / 2, reach), raised
    return np.clip(prices + step, profit.low, top), shadow
