"""Our figures for the thesis's problems. A margin is profit after the purchase."""

from functools import cache

import numpy as np

import sellthrough as st
from replications.allocation import published
from replications.allocation.published import EXAMPLES, UNIT_COST
from sellthrough.allocation import AllocationPolicy, top_up
from sellthrough.base.sampling import Options, standard_error
from sellthrough.examples import FOLDER

RUNS = 1_000
FACTORS = np.arange(5, 16) / 10
POLICIES = ("optimal", "shadow-price", "mva", "mva-modified", "service-level")


def problem(prices, cv, scale=100_000, **keys):
    demand = {"model": "isoelastic", "scale": scale, "elasticity": 1.5, "noise": {"model": "normal", "cv": cv}}
    stores = [{"name": place + 1, "prices": own, "demand": demand} for place, own in enumerate(prices)]
    return st.Allocation(
        stores=stores, unit_cost=UNIT_COST, warehouse_holding_cost=0.25, store_holding_cost=0.5, **keys
    )


def profitable_demand(prices):
    return sum(100_000 * price**-1.5 for own in prices for price in own if price > UNIT_COST)


def stocked(number, factor, uncertainty=None, first_price=None):
    """An example at a stocking factor. `uncertainty` is a coefficient of variation, "falling" or "fluctuating"."""
    prices, cv = EXAMPLES[number]
    prices = [[first_price or own[0], *own[1:]] for own in prices]
    fluctuating = np.where(np.equal(prices[0], max(prices[0])), published.FULL_PRICE_CV, published.PROMOTION_CV)
    cv = {None: cv, "falling": published.FALLING_CV, "fluctuating": fluctuating}.get(uncertainty, uncertainty)
    return problem(prices, cv, stock=round(factor * profitable_demand(prices)))


def shares(case, policies=POLICIES, runs=RUNS):
    """Each policy's margin as a share of the backroom bound's, and its standard error."""
    cost, scoring, found, luck = UNIT_COST * case.stock, Options(runs=runs), {}, 0
    solutions = {name: st.solve(case, name, threads=1, runs=runs // 2) for name in policies if name != "optimal"}
    bound = solutions["mva"].backroom_bound - cost
    if "optimal" in policies and len(case.stores) == 1:
        # The optimum's exact worth tells how lucky each run was, which takes most of the noise out of the others.
        best = st.solve(case, "optimal")
        luck = case.play(best.player(), scoring).profit - best.expected_profit
        found["optimal"] = (best.expected_profit - cost) / bound, 0
    for policy, solution in solutions.items():
        margins = (case.play(solution.player(), scoring).profit - luck - cost) / bound
        found[policy] = margins.mean(), standard_error(margins)
    return found


@cache
def curves(number, uncertainty=None, first_price=None):
    """Each policy's shares at all the stocking factors, and their standard errors."""
    policies = POLICIES if uncertainty is None else ("optimal", "mva", "service-level")
    found = [shares(stocked(number, factor, uncertainty, first_price), policies) for factor in FACTORS]
    return {policy: np.transpose([column[policy] for column in found]) for policy in found[0]}


def worked_levels():
    tiny = st.load(FOLDER / "allocation-tiny.toml")
    (store,) = tiny.to_keys()["stores"]
    demand = store["demand"] | {"probabilities": store["demand"]["probabilities"][1:]}
    later = tiny.replace(stock=1, stores=[store | {"prices": store["prices"][1:], "demand": demand, "stock": 1}])
    return tuple(st.solve(case, "mva").order_up_to[0] for case in (tiny, later))


def first_level():
    """The first order-up-to level of mva in Example 7, at a stocking factor of 1."""
    return st.solve(stocked(7, 1), "mva-static", runs=10).order_up_to[0][0]


class FixedLevels(AllocationPolicy):
    """Ship up to a given level in each period"""

    name = "fixed-levels"
    levels: tuple[int, ...]

    def decide(self, chain, state):
        return top_up(chain, np.array([self.levels[state.period]]), state)


def three_periods(name, stock, best_levels):
    """The levels of mva, and the shares by which its margin is below that of the given levels and of the optimum."""
    case = problem([published.THREE_PERIODS[name]], 0.2, 10_000, stock=stock)
    rivals = FixedLevels(levels=(*map(round, best_levels), stock)), "optimal"
    mva, profits = st.solve(case, "mva"), np.array([st.solve(case, rival).expected_profit for rival in rivals])
    return mva.order_up_to[0][:2], *((profits - mva.expected_profit) / (profits - UNIT_COST * stock))


def margin(case, runs=RUNS):
    return st.solve(case, "mva", runs=runs, threads=1).expected_profit - UNIT_COST * case.stock


@cache
def orders(number, runs=RUNS, factors=tuple(FACTORS)):
    """The newsvendor's stocking factor, the best on the grid, the share of margin between them, and all margins."""
    margins = np.array([margin(stocked(number, factor), runs) for factor in factors])
    quick = st.solve(problem(*EXAMPLES[number]), {"name": "service-level", "level": 0.9}, runs=2).newsvendor_order
    quick /= profitable_demand(EXAMPLES[number][0])
    return quick, factors[margins.argmax()], 1 - margin(stocked(number, quick), runs) / margins.max(), margins
