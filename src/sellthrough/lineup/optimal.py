"""The optimal policy: its limits, its values through time, and the prices that follow from them."""

from __future__ import annotations

import math

import numpy as np

from sellthrough._kernels.lineup.steps import ValueInterpolant
from sellthrough.base.arrays import Floats
from sellthrough.base.errors import TooLargeError
from sellthrough.base.limits import check_size
from sellthrough.base.parallel.progress import track
from sellthrough.base.sampling import Options
from sellthrough.lineup.codes import LineupCode
from sellthrough.lineup.model.arrays import MAX_STATES, LineupArrays, StockStates
from sellthrough.lineup.model.rule import PricingRule
from sellthrough.lineup.problem import Lineup
from sellthrough.lineup.solution import LineupSolution
from sellthrough.lineup.solver.integrator import Integrator, SolutionPoint

_KEPT_BYTES = 2e8
_FEWEST_KEPT = 32
_REMEDY = 'Give fewer products a "stock", or use the policy "resolve" or "fluid".'


def optimise(problem: Lineup, policy: str, options: Options) -> LineupSolution:
    """Find the optimal prices for every time and stock, by integrating the Bellman equation.

    Parameters
    ----------
    problem : Lineup
        The problem.
    policy : str
        The policy name to report.
    options : Options
        Unused, as nothing is simulated.

    Returns
    -------
    LineupSolution
        Its method is "exact" if the market is exact and every price search converged, and otherwise "approximate".

    Raises
    ------
    TooLargeError
        If the stock states, memory or work are past the limits.
    """
    arrays = LineupArrays(problem)
    rule = OptimalRule(arrays)
    prices = rule.prices(0.0, arrays.stock[None])[0]
    rough = (LineupCode.PRICES_JUMP(error=rule.error_estimate),)
    return LineupSolution.of(
        rule,
        prices,
        policy=policy,
        method="exact" if arrays.market.exact and arrays.converged else "approximate",
        expected_profit=rule.value,
        warnings=arrays.warnings + rough * (rule.error_estimate > 1e-5 * abs(rule.value)),
    )


class OptimalRule(PricingRule):
    """The optimal prices, computed on request from the values and slopes stored at each integration step."""

    def __init__(self, arrays: LineupArrays, states: StockStates | None = None) -> None:
        super().__init__(arrays)
        self.states, self.work, end = (
            states or StockStates(arrays),
            arrays.market.work,
            arrays.lineup.expected_customers,
        )
        self.reviews = None if np.isfinite(arrays.stock[arrays.stock > 0]).any() else 1
        self._check_size(self._expected_steps())
        integrator = Integrator(arrays, self.states)
        kept = self._solve(integrator, end)
        arrays.converged &= integrator.converged
        self._course = ValueInterpolant(kept, self.states.limited, self.states.levels)
        self.value = float(kept[-1].values[-1]) + integrator.baseline * end + arrays.all_salvaged
        self.error_estimate = integrator.error_estimate

    def _solve(self, integrator: Integrator, end: float) -> list[SolutionPoint]:
        expected, most = self._expected_steps(), max(_FEWEST_KEPT, _KEPT_BYTES / 16 / self.states.count)
        steps, taken = integrator.steps(end), 0
        kept = [next(steps)]
        for percent in track(range(1, 101), "Solving", 100):
            while kept[-1].done < end * (percent / 100) ** 2:
                kept.append(next(steps))
                # A model that cannot price a product out keeps the steps short to the end.
                if (taken := taken + 1) > 2 * expected:
                    self._check_size(taken + (end - kept[-1].done) / integrator.step)
                if len(kept) > most:
                    # Drop the step whose neighbours are closest, on a square-root scale as values curve most near 0.
                    places = np.sqrt([point.done for point in kept])
                    del kept[1 + int((places[2:] - places[:-2]).argmin())]
        return kept

    def _expected_steps(self) -> float:
        """Estimate the number of integration steps.

        A step spans a few sales, which come more slowly once there are more customers than stock.
        """
        customers = self.arrays.lineup.expected_customers
        sales = min(customers, self.states.levels.sum(dtype=float))
        return float(20 + 8 * math.log1p(customers) + sales * (1 + math.log1p(customers / (sales + 1))) / 3)

    def _check_size(self, steps: float) -> None:
        if (count := self.states.count) > MAX_STATES:
            shown = f"{count:,}" if count < 1e12 else f"about 1e{math.log10(count):.0f}"
            raise TooLargeError(f'"optimal" needs {shown} stock states, and the limit is {MAX_STATES:,}. {_REMEDY}')
        memory = count * 8.0 * (3 * len(self.arrays.stock) + 24 + 2 * _FEWEST_KEPT)
        check_size('The policy "optimal"', _REMEDY, memory=memory, work=7 * steps * (count * self.work + 4e6))

    def prices(self, time: float, stock: Floats) -> Floats:
        return self.arrays.best_prices(self._costs(np.full(len(stock), time), stock)).prices

    def prices_between(self, times: Floats, stock: Floats, last: Floats) -> Floats:
        return self.arrays.best_prices(self._costs(times, stock), near=last).prices

    def covering(self, customers: float) -> PricingRule:
        # More customers can run down a stock that counted as unlimited. The lineup that is solved stays the same.
        states = StockStates(self.arrays, customers)
        return self if states.count == self.states.count else OptimalRule(self.arrays, states)

    def prices_at(self, times: Floats, stock: Floats) -> Floats:
        lineup, prices = self.arrays.lineup, self.arrays.best_prices(self._costs(times, stock)).prices
        untracked = stock != self.arrays.stock
        untracked[:, self.states.limited] = False
        # A stock that was large enough to count as unlimited can matter once it is lower, so solve again from there.
        for row in np.flatnonzero(untracked.any(axis=1)):
            left = {f"products.{place}.stock": int(units) for place, units in enumerate(stock[row]) if units < np.inf}
            rest = LineupArrays(lineup.replace(left, horizon=lineup.horizon - times[row]))
            prices[row] = OptimalRule(rest).prices(0.0, stock[row, None])[0]
        return prices

    def _costs(self, times: Floats, stock: Floats) -> Floats:
        lineup, stock = self.arrays.lineup, np.ascontiguousarray(stock, float)
        costs = self.arrays.costs_with(stock)
        self._course.add_worth(lineup.arrivals * (lineup.horizon - times), stock, costs)
        return costs
