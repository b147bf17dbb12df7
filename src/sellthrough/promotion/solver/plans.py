"""The tools of a policy that searches: value a plan, improve it, and score it."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from sellthrough.base.arrays import Flags, Floats, Ints
from sellthrough.base.errors import InputError, TooLargeError
from sellthrough.base.parallel.threads import in_threads
from sellthrough.promotion.codes import PromotionCode
from sellthrough.promotion.model.nonnegative import NonNegativeShopper
from sellthrough.promotion.model.total_response import TotalResponse
from sellthrough.promotion.problem import Promotion, price_bounds
from sellthrough.promotion.solution import PromotionSolution
from sellthrough.promotion.solver import ridge
from sellthrough.promotion.solver.climb import Quadratic, climb

MAX_SEARCHED = 50_000  # products × periods × segments
_DENSE_PRICES = 1_000  # up to this many prices, multiplying by the dense Hessian is quicker than the recursions
_BATCH_CELLS = 100_000
_FINE = 1e-12  # at this tolerance or less, `improve` also searches along kinks in profit (see ridge.py)


class Plans:
    """The price plans that a problem allows, with methods to value, improve and score them.

    A plan is an array of prices, as [product, period]. `profit`, `curvature` and `improve` approximate a "nonnegative"
    shopper to about five digits. `score` solves the shopper's problem in full.

    Parameters
    ----------
    promotion : Promotion
        The problem.

    Attributes
    ----------
    low, high : ndarray
        The lowest and highest prices allowed, as [product, period].
    free : ndarray of bool
        Which prices are to be chosen: those where `low` is below `high`.
    """

    def __init__(self, promotion: Promotion) -> None:
        self.promotion = promotion
        self.low, self.high = price_bounds(promotion)
        self.free = self.low < self.high
        self._market = TotalResponse(promotion)
        self._budgeted = any(segment.budget is not None for segment in promotion.segments)
        self._is_quadratic = promotion.shopper == "linear" and not self._budgeted
        self._dense = self._is_quadratic and 0 < self.free.sum() <= _DENSE_PRICES
        self._trials = 0  # the plans valued so far

    def profit(self, prices: ArrayLike) -> tuple[float, Floats]:
        """Return a plan's profit and its gradient.

        Parameters
        ----------
        prices : array_like
            The plan, as [product, period], from `low` to `high`.

        Returns
        -------
        profit : float
            Money over the whole horizon, discounted.
        gradient : ndarray
            Its derivative in each price, as [product, period]. 0 for a price that is fixed.
        """
        return self._profit(self._checked(prices))

    def curvature(self, prices: ArrayLike, among: Flags) -> Floats:
        """Return the Hessian of profit with respect to some of the prices.

        Parameters
        ----------
        prices : array_like
            The plan at which to take it, as [product, period].
        among : ndarray of bool
            Which prices to include, as [product, period].

        Returns
        -------
        ndarray
            A symmetric matrix, with rows and columns in the order of ``prices[among]``.
        """
        self._check_search()
        plan, cells = self._checked(prices), np.flatnonzero(among)
        gradient = self._market.profit(plan)[1].ravel()[cells]
        rows, batch = np.empty((len(cells), len(cells))), max(1, _BATCH_CELLS // plan.size)

        def fill(first: int) -> None:
            moved = cells[first : first + batch]
            if not self._budgeted:
                rows[first : first + batch] = self._market.purchase_jacobian(moved).reshape(len(moved), -1)[:, cells]
                return
            trials, step = np.tile(plan.ravel(), (len(moved), 1)), 1e-5 * (float(plan.max()) or 1.0)
            trials[np.arange(len(moved)), moved] += step
            gradients = self._market.profit(trials.reshape(-1, *plan.shape), settle=False)[1]
            rows[first : first + batch] = (gradients.reshape(len(moved), -1)[:, cells] - gradient) / (2 * step)

        in_threads(fill, range(0, len(cells), batch))
        return rows + rows.T

    def improve(self, start: ArrayLike, tiers: Ints | None = None, *, tolerance: float = _FINE) -> tuple[float, Floats]:
        """Search from a plan for a local maximum of profit.

        Parameters
        ----------
        start : array_like
            The starting plan, as [product, period], from `low` to `high`.
        tiers : ndarray of int, optional
            A label for each price, as [product, period]. A product's periods with the same label get the same price.
            By default each period has its own.
        tolerance : float, default 1e-12
            The search ends when a step gains less than this share of profit.

        Returns
        -------
        profit : float
            Money over the whole horizon, discounted.
        prices : ndarray
            The plan reached, as [product, period].
        """
        plan, free = self._checked(start), self.free
        if not free.any():
            return self._profit(plan)[0], plan
        self._check_search()
        products, periods = np.nonzero(free)
        labels = periods if tiers is None else np.broadcast_to(tiers, plan.shape)[free]
        labels = np.unique(labels, return_inverse=True)[1] + products * plan.size
        _, first, group, sizes = np.unique(labels, return_index=True, return_inverse=True, return_counts=True)

        def objective(levels: Floats) -> tuple[float, Floats]:
            plan[free] = levels[group]
            profit, gradient = self._profit(plan)
            return profit, np.bincount(group, gradient[free]).astype(float)

        opening = np.bincount(group, plan[free]) / sizes
        low, high = self.low[free][first], self.high[free][first]
        profit, levels = climb(objective, opening, low, high, tolerance)
        if tolerance <= _FINE and not self._is_quadratic:
            profit, levels = ridge.follow(objective, levels, low, high)
        plan[free] = levels[group]
        return profit, plan

    def score(self, prices: ArrayLike, policy: str) -> PromotionSolution:
        """Solve the shoppers' problems under a plan, and return the result as a solution.

        Parameters
        ----------
        prices : array_like
            The plan, as [product, period], from `low` to `high`.
        policy : str
            The policy name to report.

        Returns
        -------
        PromotionSolution
        """
        plan = self._checked(prices)
        solution = PromotionSolution.of(self.promotion, policy, plan, self._market.respond(plan))
        return solution if self.free.any() else solution.noting(PromotionCode.ALL_PRICES_FIXED())

    def _check_search(self) -> None:
        # Each period's solve grows with the cube of the products, which matters from a few dozen.
        limit = int(MAX_SEARCHED / (1 + (len(self.low) / 40) ** 2))
        if (size := self.low.size * len(self.promotion.segments)) > limit:
            raise TooLargeError(
                f'"products" × "periods" × "segments" is {size:,}, and with this many products the limit for choosing '
                f'prices is {limit:,}. Use fewer of them, or give every product a "plan".'
            )

    def _checked(self, prices: ArrayLike) -> Floats:
        plan = np.array(prices, float)
        if plan.shape != self.low.shape:
            raise InputError(f"a plan must be [product, period], of shape {self.low.shape}, not {plan.shape}.")
        inside: Floats = np.clip(plan, self.low, self.high)
        wrong = ~(np.abs(plan - inside) <= 1e-9 * self.high)
        if wrong.any():
            at = product, period = tuple(np.argwhere(wrong)[0])
            raise InputError(
                f'the price of "{self.promotion.product_names[product]}" in period {period + 1} must be from '
                f"{self.low[at]:g} to {self.high[at]:g}, not {plan[at]:g}."
            )
        return inside

    def _profit(self, plan: Floats) -> tuple[float, Floats]:
        self._trials += 1
        if self._dense:
            gradient = np.zeros_like(plan)
            profit, gradient[self.free] = self._quadratic(plan[self.free])
            return profit, gradient
        with np.errstate(all="ignore"):
            profits, gradient = self._market.profit(plan)
        return float(profits), gradient * self.free

    def _smoothed(self, firmness: float) -> Plans:
        """Return a copy with a weaker penalty on negative quantities, which smooths away small local maxima."""
        eased = Plans(self.promotion)
        for shopper in eased._market.shoppers:
            if isinstance(shopper, NonNegativeShopper):
                shopper.firmness = firmness
        return eased

    @cached_property
    def _usual(self) -> Floats:
        """The plan that holds each price at its first reference price, clipped to the bounds."""
        return np.clip([[product.reference_price] for product in self.promotion.products], self.low, self.high)

    @cached_property
    def _seen(self) -> Flags:
        """Which free prices some shopper sees. The others cannot change profit."""
        visits = [shopper.visiting & (shopper.segment.size > 0) for shopper in self._market.shoppers]
        return np.asarray(self.free & np.any(visits, axis=0))

    @cached_property
    def _quadratic(self) -> Quadratic:
        """Profit as a quadratic in the free prices. It is exact for linear shoppers without a budget."""
        profit, gradient = self._market.profit(self._usual)
        curvature = self.curvature(self._usual, self.free)
        return Quadratic(self._usual[self.free], float(profit), gradient[self.free], curvature)
