"""A period's offers and the demand distributions under each. An *offer* is one price for every product."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.limits import check_size
from sellthrough.plugin.counts import Counts, joined, negative_binomial_counts
from sellthrough.plugin.models import Noise
from sellthrough.plugin.noise_checks import checked_counts
from sellthrough.substitutes.demand import quantile
from sellthrough.substitutes.problem import Substitutes

REMEDY = 'Use a larger "step" in "prices", count in larger units, or use the policy "resolve".'
_KEPT_BYTES = 3e8
_SAMPLE = 8
_SURELY_FITS = 2e7  # up to this many probabilities, the size check is skipped


@dataclass(frozen=True)
class Menu:
    """A set of offers, with each product's demand distribution under each.

    Arrays are [offer, product]. A product that is sold out has the price NaN, and no demand.
    """

    prices: Floats
    means: Floats
    rows: Ints  # into `counts`
    counts: Counts

    @classmethod
    def of(cls, problem: Substitutes, period: int, prices: Floats, shape: Sequence[int]) -> Menu:
        """Build the menu of these offers, with distributions long enough for stock levels below `shape`."""
        means = problem.means(period, prices)
        rows, listed, wanted = np.zeros(prices.shape, np.int64), 1, []
        for product, size in enumerate(shape):
            selling = ~np.isnan(prices[:, product])
            centres = problem.demand.centres(period, product, means[selling, product])
            # Means that differ only in their last bits share a row.
            _, first, row = np.unique((centres.view(np.int64) + 2**7) >> 8, return_index=True, return_inverse=True)
            rows[selling, product], listed = listed + row, listed + len(first)
            wanted.append((problem.demand.noise(period, product), centres[first], listing_cap(size)))
        if sum(len(centres) * cap for _, centres, cap in wanted) > _SURELY_FITS:
            terms = sum(len(centres) * typical_terms(noise, centres, cap) for noise, centres, cap in wanted)
            check_size("Listing demand at every set of prices", REMEDY, memory=16 * terms, work=1e3 * terms)
        parts = [checked_counts(noise, centres, cap) for noise, centres, cap in wanted if len(centres)]
        return cls(prices, means, rows, joined([negative_binomial_counts(np.zeros(1)), *parts]))

    @property
    def sales(self) -> Floats:
        """Expected demand, as if all of it were met."""
        return self.counts.mean[self.rows]

    @property
    def revenue(self) -> Floats:
        return np.nan_to_num(self.prices) * self.sales


def listing_cap(size: int) -> int:
    """Return the demand at which to truncate a distribution, for stock levels below `size`.

    It is well above the stock, as a distribution that ends below its cap is quicker to build.
    """
    return 4 * size + 256


def typical_terms(noise: Noise, centres: Floats, cap: int) -> float:
    """Estimate the mean number of terms in these distributions, from the extreme quantiles of a few."""
    sample = np.quantile(centres, np.linspace(0.05, 0.95, _SAMPLE)) if len(centres) else np.zeros(1)
    ends = quantile(noise, np.tile(sample, 2), np.repeat([1e-13, 1 - 1e-13], len(sample)))
    low, high = np.minimum(ends, cap).reshape(2, -1)
    return float((high - low).mean() + 1)


def every_offer(problem: Substitutes, period: int) -> Floats:
    """Return every combination of the products' prices, with NaN for one that is withdrawn, as [offer, product].

    Higher prices come first, as a tie between offers goes to the first.
    """
    withdrawn = [] if problem.stays_on_sale else [np.nan]
    ladders = [np.append(ladder[::-1], withdrawn) for ladder in problem.ladders(period)]
    return np.stack(np.meshgrid(*ladders, indexing="ij", copy=False), axis=-1).reshape(-1, len(ladders))


class Menus:
    """A cache of each period's full menu, shared between periods that have the same demand and prices."""

    def __init__(self, problem: Substitutes) -> None:
        self._problem = problem
        self._fixed_first = any(product.first_price is not None for product in problem.products)
        self._offers = every_offer(problem, 1)
        self._kept: dict[Hashable, tuple[Menu, Ints]] = {}

    def demand_key(self, period: int) -> Hashable:
        return self._problem.demand.demand_key(period), self._fixed_first and period == 0

    def offers(self, period: int) -> Floats:
        return every_offer(self._problem, 0) if self._fixed_first and period == 0 else self._offers

    def menu(self, period: int, shape: Sequence[int]) -> Menu:
        key = self.demand_key(period)
        if key not in self._kept or (self._kept[key][1] < shape).any():
            self._kept.pop(key, None)
            if sum(menu.counts.mass.nbytes + 3 * menu.means.nbytes for menu, _ in self._kept.values()) > _KEPT_BYTES:
                self._kept.popitem()
            caps = np.array([listing_cap(size) for size in shape])
            self._kept[key] = Menu.of(self._problem, period, self.offers(period), shape), caps
        return self._kept[key][0]
