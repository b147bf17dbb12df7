"""For each quality u, the curve G(p) = P(budget > p, lowest quality ≤ u), as polynomials that a kernel can read.

The density is interpolated on each cell and integrated from the top down, so small shares keep their digits. A cell is
split until its last Chebyshev terms are negligible, which follows the cliffs that a correlation near ±1 makes.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from sellthrough._kernels import chain as kernel
from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.limits import check_size
from sellthrough.lineup.customers import Distribution
from sellthrough.plugin.choice import Priced

_DEGREE = 10  # as in the kernel
_TOLERANCE = 2e-8  # on the last terms, which overstate the curve's error a hundredfold
_NODES = -np.cos(np.linspace(0, np.pi, _DEGREE))


def _weights() -> Floats:
    """From the density at the nodes: the powers of its integral up to 1, the whole integral, and the last two terms."""
    series = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE - 1))
    integral = -chebyshev.chebint(series, lbnd=1)
    powers = np.array([np.pad(chebyshev.cheb2poly(row[: n + 1]), (0, _DEGREE - n)) for n, row in enumerate(np.eye(11))])
    return np.column_stack([integral.T @ powers, chebyshev.chebval(-1, integral), series[-2:].T])


_WEIGHTS = _weights()


def _fit(customers: Distribution, qualities: Floats, low: Floats, high: Floats) -> Floats:
    """[quality, cell, column of the weights]."""
    half = (high - low)[:, None] / 2
    budgets = np.minimum(low[:, None] + half * (_NODES + 1), high[:, None])
    density = customers.density(budgets.ravel(), qualities[:, None]).reshape(-1, _DEGREE)
    return np.asarray((density @ _WEIGHTS).reshape(len(qualities), len(low), -1) * half)


def _tabulate(customers: Distribution, qualities: Floats) -> tuple[Floats, Floats, Floats]:
    """The knots, the fit on each cell, and the curves at each cell's lower end."""
    knots = customers.knots()
    fitted = _fit(customers, qualities, knots[:-1], knots[1:])
    while True:
        low, high, above = knots[:-1], knots[1:], fitted[:, ::-1, -3].cumsum(axis=1)[:, ::-1]
        allowed = _TOLERANCE * (above + (1e-4 * above[:, :1] + 1e-30))
        rough = (np.abs(fitted[..., -2]) + np.abs(fitted[..., -1]) > allowed).any(axis=0) & (high - low > 1e-8 * high)
        if not rough.any():
            return knots, fitted, above
        remedy = 'Give fewer "products", or "customers" whose budget and quality are less closely tied.'
        check_size("Tabulating these customers", remedy, memory=3.0 * fitted.nbytes * (1 + 3 * rough.mean()))
        middles = np.where((low > 0) & (high > 3 * low), np.sqrt(low) * np.sqrt(high), (low + high) / 2)
        knots, halves = np.sort(np.concatenate([knots, middles[rough]])), rough.repeat(1 + rough)
        fitted = fitted.repeat(1 + rough, axis=1)
        fitted[:, halves] = _fit(customers, qualities, knots[:-1][halves], knots[1:][halves])


class Curves:
    def __init__(self, customers: Distribution, qualities: Floats, longest_chain: int) -> None:
        knots, fitted, above = _tabulate(customers, qualities)
        self.knots, self._above, self._points = knots, above, min(60 + 4 * longest_chain, 1000)
        self._terms = np.ascontiguousarray(fitted[..., : _DEGREE + 1])
        self._terms[:, :-1, 0] += above[:, 1:]

    def at(self, which: Ints | int, prices: Floats) -> tuple[Floats, Floats]:
        """The curves numbered `which` at these prices, and their densities."""
        numbers, flat = np.empty(prices.shape, np.int64), np.ascontiguousarray(prices, float).ravel()
        numbers[...] = which
        values, densities = np.empty(prices.shape), np.empty(prices.shape)
        kernel.curve_values(self.knots, self._terms, numbers.ravel(), flat, values.ravel(), densities.ravel())
        return values, densities

    def shares(self, which: Ints, prices: Floats) -> Floats:
        """For products listed from the best down, each of which sells below the lowest price of those before it."""
        ceilings = np.full(prices.shape, np.inf)
        ceilings[:, 1:] = np.minimum.accumulate(prices[:, :-1], axis=1)
        own, lost = self.at(which, np.array([np.minimum(prices, ceilings), ceilings]))[0]
        return np.asarray(np.maximum(own - lost, 0))

    @cached_property
    def _grid(self) -> tuple[Floats, Floats]:
        """Prices for the global search, closest where budgets are common and where the knots are, and the curves."""
        spent = 1 - (self._above / (self._above[:, :1] + 1e-300)).mean(axis=0)
        measure = np.append(np.maximum.accumulate(spent - spent[0]), 1 - spent[0])
        measure += np.arange(len(measure)) * (0.5 / len(measure))
        grid = np.interp(np.arange(self._points) * (measure[-1] / (self._points - 1)), measure, self.knots)
        grid[-1] = self.knots[-1]
        return grid, self.at(np.arange(len(self._terms))[:, None], np.tile(grid, (len(self._terms), 1)))[0]

    def best_prices(self, order: Ints, which: Ints, costs: Floats, caps: Floats | None, near: Floats | None) -> Priced:
        """`order` lists the products from the best down, and `which` their curves: for all rows, or for each."""
        shape = costs.shape
        found = Priced(np.full(shape, np.inf), np.empty(shape[0]), np.zeros(shape), np.empty(shape[0], bool))
        kernel.best_prices(
            self.knots,
            self._terms,
            *self._grid,
            np.broadcast_to(order, shape),
            np.broadcast_to(which, shape),
            costs,
            np.broadcast_to(np.inf if caps is None else caps, shape),
            None if near is None else np.broadcast_to(near, shape),
            *found[:3],
            found.converged.view(np.uint8),
        )
        # Above every budget all prices sell nothing, so none need be below its cost.
        np.maximum(found.prices, costs, out=found.prices, where=found.prices >= self.knots[-1])
        return found
