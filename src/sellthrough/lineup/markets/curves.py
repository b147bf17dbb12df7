"""For each quality u, the curve G(p) = P(budget > p, lowest quality ≤ u), as piecewise polynomials for the kernels.

The density is interpolated on each interval and integrated from the highest price down, so that small shares stay
accurate. An interval is split until its last Chebyshev terms are negligible, which resolves the steep changes that a
correlation near ±1 causes.
"""

from __future__ import annotations

import numpy as np
from numpy.polynomial import chebyshev

from sellthrough._kernels.lineup.budget import BudgetPricer
from sellthrough._kernels.lineup.customers import tabulate
from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.limits import check_size
from sellthrough.lineup.customers import Distribution
from sellthrough.lineup.markets.compiled import broadcast_to_costs
from sellthrough.plugin.choice import Priced

_DEGREE, _COLUMNS = 10, 16  # as in the kernels
_NODES = -np.cos(np.linspace(0, np.pi, _DEGREE))


def _weights() -> Floats:
    """Return the matrix that turns the density at an interval's nodes into its polynomial.

    The columns give the coefficients of the integral from x to 1, the whole integral, and the last two Chebyshev terms.
    """
    series = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE - 1))
    integral = -chebyshev.chebint(series, lbnd=1)
    powers = np.array([np.pad(chebyshev.cheb2poly(row[: n + 1]), (0, _DEGREE - n)) for n, row in enumerate(np.eye(11))])
    weights = np.column_stack([integral.T @ powers, chebyshev.chebval(-1, integral), series[-2:].T])
    return np.ascontiguousarray(np.pad(weights, ((0, 0), (0, _COLUMNS - weights.shape[1]))))


_WEIGHTS = _weights()


def _check_bytes(memory: float) -> None:
    remedy = 'Give fewer "products", or "customers" whose budget and quality are less closely tied.'
    check_size("Tabulating these customers", remedy, memory=memory)


class BudgetCurves:
    """The curves G of a set of qualities, and the shares and best prices that follow from them.

    `ranges`, if given, holds the lowest and highest price allowed on each curve.
    """

    def __init__(self, customers: Distribution, qualities: Floats, longest_chain: int, ranges: Floats | None) -> None:
        qualities = np.ascontiguousarray(qualities, float)
        self.knots, terms = tabulate(
            customers.parameters(), qualities, customers.knots(), _NODES, _WEIGHTS, _check_bytes
        )
        if ranges is not None:
            _check_bytes(8.0 * len(ranges) * len(np.unique(ranges)))  # their ends join the grid of every curve
        self.order = (-qualities).argsort(kind="stable")  # from the best down
        self.chain = BudgetPricer(self.knots, terms, self.order, min(60 + 4 * longest_chain, 1000), ranges)

    def at(self, which: Ints | int, prices: Floats) -> tuple[Floats, Floats]:
        """Return G and the density at these prices, for the curves numbered `which`."""
        numbers, flat = np.empty(prices.shape, np.int64), np.ascontiguousarray(prices, float).ravel()
        numbers[...] = which
        values, densities = np.empty(prices.shape), np.empty(prices.shape)
        self.chain.values(numbers.ravel(), flat, values.ravel(), densities.ravel())
        return values, densities

    def shares(self, prices: Floats, order: Ints | None = None, which: Ints | None = None) -> Floats:
        """Return each product's share: customers who accept it and can afford it, but cannot afford a better one.

        `order` and `which` are as in `best_prices`.
        """
        return self.chain.shares(np.asarray(prices, float), order, which)

    def best_prices(
        self,
        costs: Floats,
        caps: Floats | None,
        near: Floats | None,
        order: Ints | None = None,
        which: Ints | None = None,
    ) -> Priced:
        """Return the best prices for each row of costs.

        By default product i has curve i. Otherwise `order` ranks each row's products from the best down, and `which`
        gives their curves.
        """
        return Priced(
            *self.chain.best_prices(
                np.asarray(costs, float), broadcast_to_costs(costs, caps), broadcast_to_costs(costs, near), order, which
            )
        )
