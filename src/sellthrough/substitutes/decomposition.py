"""An approximation for many products, whose work grows with their number and not with their joint stock.

The value of leftover stock is found for each product alone, by a dynamic programme with its own noise. The others are
held at their mean prices, and the product is credited with the effect of its price, or its absence, on their sales.
Each period's prices are then chosen together, with every cross effect, to maximise the period's profit plus those
values. The mean prices come from simulating that policy, so the two steps are repeated. They need not converge, so the
best round is kept.

A product's *counted price* is the one that enters the other products' demand: see `JointDemand.counted`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sellthrough._kernels.substitutes import repricing
from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.limits import check_size
from sellthrough.base.parallel.progress import track
from sellthrough.base.sampling import Options
from sellthrough.substitutes.demand import JointDemand, quantile
from sellthrough.substitutes.model.grid import LEVELS, MEANS, Grid, stretched_levels
from sellthrough.substitutes.model.shortage import backorder_costs, backorder_shares
from sellthrough.substitutes.problem import Substitutes
from sellthrough.substitutes.remaining import listed_sets, only_these
from sellthrough.substitutes.scoring import search_order, stratified_uniforms
from sellthrough.substitutes.simulate import simulate_periods
from sellthrough.substitutes.solver.order import useful_stock
from sellthrough.substitutes.solver.pricing_table import Pricing

_ROUNDS = 12
_WIDE_ROUNDS = 3  # after these, the stock grid is narrowed to about twice the order
_SETTLED = 3e-3  # the relative change in stock and profit at which the rounds stop
_RUNS = 200
_MOST_RUNGS = 200  # ladder prices tried in one product's dynamic programme


@dataclass(frozen=True)
class _PeriodModel:
    """One period's demand, linearised in the prices, and each product's tables of sales and value."""

    intercepts: Floats
    slopes: Floats
    remaining: list[tuple[Ints, Floats, Floats]]  # each listed set: its products, intercepts and slopes
    spill: bool
    stays_on_sale: bool
    ladders: Floats  # [product, rung], padded with the top price
    rungs: Ints
    levels: Floats  # [product, level]
    means: Floats  # [product, mean]
    sales: Floats  # [product, level, mean], with one level for all if no sale is ever lost
    keeping: Floats  # [product, level, mean]: discounted future value, less holding and backorder costs
    first_rung: Ints  # [product, level]: the best price for the product alone

    def decide(self, stock: Ints) -> Floats:
        """Choose prices for stock given as [case, product].

        Returns three stacked arrays of that shape: prices, counted prices and the value of one more unit of demand.
        """
        out = self._reprice(stock, self.intercepts, self.slopes)
        for places, *line in self.remaining:
            if len(cases := only_these(stock > 0, places)):
                out[np.ix_(cases, places)] = self._reprice(stock[cases], *line)[:, places]
        return out.transpose(2, 0, 1)

    def _reprice(self, stock: Ints, intercepts: Floats, slopes: Floats) -> Floats:
        out = np.empty((*stock.shape, 3))
        demand, tables = (intercepts, slopes, self.spill), (self.levels, self.means, self.sales, self.keeping)
        units = np.ascontiguousarray(stock, np.int64)
        repricing.reprice(units, self.stays_on_sale, *demand, self.ladders, self.rungs, *tables, self.first_rung, out)
        return out


@dataclass(frozen=True)
class _Repricing:
    stages: list[_PeriodModel]

    def __call__(self, period: int, stock: Ints) -> Floats:
        return np.asarray(self.stages[period].decide(stock)[0])


def decompose(problem: Substitutes, options: Options) -> tuple[Pricing, Ints]:
    """Find approximate prices and orders by valuing each product's stock separately, as the policy "resolve" does.

    Its work does not grow with the number of joint stock levels, so it suits problems too large for `optimise`.

    Parameters
    ----------
    problem : Substitutes
        The problem.
    options : Options
        Gives the seed for the simulations that tune the prices and the order.

    Returns
    -------
    pricing : Pricing
        A function from the period, counted from 0, and stock as [case, product] to prices in that shape.
    stock : ndarray of int
        The opening units of each product that did best under that pricing in simulation.
    """
    cells = problem.periods * len(problem.products)
    check_size("Pricing these products", 'Use fewer "periods".', memory=32.0 * LEVELS * MEANS * cells, work=1e8 * cells)
    prices = np.array([[np.median(ladder) for ladder in problem.ladders(t)] for t in range(problem.periods)])
    # Each [period, product]: the mean price while on sale, the counted price, the value of a unit of demand, and what
    # `demand.remaining` adds on average to the product's demand and to its own slope.
    usual = np.array([prices, prices, np.maximum(prices - problem.unit_costs, 0) / 2, 0 * prices, 0 * prices])
    uniforms, (means, most) = stratified_uniforms(problem, options, _RUNS), _ranges(problem)
    grids: dict[int, Grid] = {}
    best: tuple[float, Pricing, Ints] | None = None
    last = np.full(len(problem.products) + 1, np.nan)
    for turn in track(range(_ROUNDS), "Valuing stock", _ROUNDS):
        levels = stretched_levels(useful_stock(problem, most), LEVELS)
        pricing, values = _backward(problem, usual, levels, means, grids)
        profits = np.where(
            levels <= problem.most_stock[:, None], values - problem.unit_costs[:, None] * levels, -np.inf
        )
        orders = np.take_along_axis(levels, profits.argmax(axis=1)[:, None], axis=1)[:, 0]
        stock = np.where(problem.ordered, orders, problem.given_stock).astype(np.int64)
        seen, profit = _observe(problem, pricing, stock, uniforms, usual[0])
        if best is None or profit >= best[0]:
            best = profit, pricing, stock
        now = np.append(stock, profit)
        if turn > _WIDE_ROUNDS and np.allclose(now, last, rtol=_SETTLED, atol=0):
            break
        usual, last = usual + (seen - usual) * (0.5 if turn else 1), now
        if turn + 1 == _WIDE_ROUNDS:
            most, grids = np.clip(2 * stock, most / 8, most), {}
    assert best is not None
    return best[1], search_order(problem, best[1], best[2].astype(float), options, stride=0.1)


def _ranges(problem: Substitutes) -> tuple[Floats, Floats]:
    """Return each product's grid of mean demands, and an upper limit on its useful stock."""
    size = len(problem.products)
    own, highest = np.eye(size, dtype=bool), []
    sets = [np.isin(np.arange(size), places) for places, _ in listed_sets(problem.demand, problem.names)]
    for period in range(problem.periods):
        low, high = np.array([ladder[[0, -1]] for ladder in problem.ladders(period)]).T
        cases = np.concatenate([np.where(own, low, others) for others in (low, high, np.nan)])
        cases = np.concatenate([cases, *(np.where(left, cases[: 2 * size], np.nan) for left in sets)])
        highest.append(np.maximum(problem.means(period, cases).max(axis=0), 0))
    spread = np.array([_spread(problem, product) for product in range(size)])
    top = np.maximum(np.max(highest, axis=0), 1e-6)
    most = np.sum(highest, axis=0) + spread * np.sqrt(problem.periods)
    return np.ascontiguousarray(np.linspace(-spread, top, MEANS).T), np.minimum(1.25 * most, 1e15)


def _spread(problem: Substitutes, product: int) -> float:
    """Return how far below 0 a product's mean demand can lie while its noise still gives sales."""
    noises = {
        id(noise): noise
        for period in range(problem.periods)
        if (noise := problem.demand.noise(period, product)).takes_negative_mean
    }
    return max((quantile(noise, np.zeros(1), np.array([1 - 1e-6]))[0] for noise in noises.values()), default=0.0)


def _line(demand: JointDemand, places: Ints, period: int, prices: Floats) -> tuple[Floats, Floats]:
    """Return the intercepts and slopes of the products at `places`, linearised at these prices, and 0 for the rest."""
    intercepts, slopes, own = np.zeros(len(prices)), np.zeros((len(prices), len(prices))), prices[places]
    steps = 0.05 * np.where(own > 0, own, 1)
    rates = demand.rates(period, np.vstack([own, own + np.diag(steps)]))
    slopes[np.ix_(places, places)] = (rates[1:] - rates[0]).T / steps
    intercepts[places] = rates[0] - slopes[places] @ prices
    return intercepts, slopes


def _remaining_shift(problem: Substitutes, period: int, prices: Floats) -> Floats:
    """Return what `demand.remaining` adds to the mean demand at prices given as [case, product]."""
    if not problem.demand.remaining:
        return np.zeros(prices.shape)
    return problem.means(period, prices) - problem.demand.means(period, prices, problem.sold_out == "spill")


def _backward(
    problem: Substitutes, usual: Floats, levels: Floats, means: Floats, grids: dict[int, Grid]
) -> tuple[_Repricing, Floats]:
    """Solve each product's dynamic programme, and return the pricing and the values as [product, opening level].

    `grids` caches each product's latest grid.
    """
    values, stages, spill = problem.column("salvage")[:, None] * levels, [], problem.sold_out == "spill"
    lost, sets = 1 - backorder_shares(problem), listed_sets(problem.demand, problem.names)
    for period in reversed(range(problem.periods)):
        prices, counted, worth, shift, slope_shift = usual[:, period]
        intercepts, slopes = _line(problem.demand, np.arange(len(prices)), period, prices)
        remaining = [(places, *_line(demand, places, period, prices)) for places, demand in sets]
        absence = _remaining_shift(problem, period, np.where(np.eye(len(prices)), np.nan, prices)) @ worth
        cross, backorder = slopes - np.diag(slopes.diagonal()), backorder_costs(problem, period)
        ladders, sales, keeping, first_rung = problem.ladders(period), [], [], []
        for at, product in enumerate(problem.products):
            noise = problem.demand.noise(period, at)
            if at not in grids or grids[at].noise is not noise:
                grids[at] = Grid.of(noise, levels[at], problem.demand.centres(period, at, means[at]))
            grid = grids[at]
            short = grid.sales - levels[at][:, None] + grid.left
            sales.append(grid.sales - lost[at] * np.maximum(short, 0) if lost.any() else grid.sales[None])
            costs = product.holding_cost * grid.left + backorder[at] * short
            keeping.append(problem.discount * grid.expected(values[at]) - costs)
            intercept = intercepts[at] + cross[at] @ counted + shift[at] - slope_shift[at] * prices[at]
            line = intercept, min(slopes[at, at] + slope_shift[at], -1e-12)
            credit, choke = worth @ cross[:, at], min(-line[0] / line[1], 1e3 * ladders[at][-1])
            gone = credit * choke * spill + absence[at] + problem.discount * values[at, 0]
            cap = choke if spill else np.inf
            values[at], rungs = _alone(ladders[at], line, credit, cap, means[at], sales[-1], keeping[-1])
            if not problem.stays_on_sale:
                values[at, 0] = gone
            first_rung.append(rungs)
        counts = np.array([len(ladder) for ladder in ladders], np.int64)
        padded = np.array([np.pad(ladder, (0, counts.max() - len(ladder)), "edge") for ladder in ladders])
        tables = np.array(sales), np.array(keeping), np.array(first_rung, np.int64)
        stages.append(
            _PeriodModel(
                intercepts, slopes, remaining, spill, problem.stays_on_sale, padded, counts, levels, means, *tables
            )
        )
    return _Repricing(stages[::-1]), values


def _alone(
    ladder: Floats, line: tuple[float, float], credit: float, cap: float, means: Floats, sales: Floats, keeping: Floats
) -> tuple[Floats, Ints]:
    """Return one product's value and best ladder position at each stock level.

    The other products gain `credit` for each unit of its price, up to `cap`.
    """
    rungs = np.unique(np.linspace(0, len(ladder) - 1, _MOST_RUNGS).astype(np.int64))[::-1]
    prices, (intercept, slope) = ladder[rungs], line
    place = np.maximum((intercept + slope * prices - means[0]) / (means[1] - means[0]), 0)
    point = np.minimum(place, MEANS - 2).astype(np.int64)
    here, there = (prices * sales[:, k] + keeping[:, k] for k in (point, point + 1))
    offers = here + (place - point) * (there - here) + credit * np.minimum(prices, cap)
    return offers.max(axis=1), rungs[offers.argmax(axis=1)]


def _observe(
    problem: Substitutes, pricing: _Repricing, stock: Ints, uniforms: Floats, otherwise: Floats
) -> tuple[Floats, float]:
    """Simulate a pricing, and return the means that `decompose` keeps in `usual`, and the mean profit.

    A product that is never on sale keeps the price `otherwise`.
    """
    seen = []
    for period, turn in enumerate(simulate_periods(problem, pricing, np.tile(stock, (uniforms.shape[1], 1)), uniforms)):
        stage, selling = pricing.stages[period], problem.on_sale(turn.stock)
        prices, counted, worth = stage.decide(turn.stock)
        if stage.spill:  # demand for a sold-out product is worth what it adds to the others' sales
            worth = np.where(selling, worth, worth @ stage.slopes / np.maximum(-stage.slopes.diagonal(), 1e-12))
        shifts, runs = _remaining_shift(problem, period, turn.prices), selling.sum(axis=0)
        slope_shifts = np.zeros(shifts.shape)
        for places, _, slopes in stage.remaining:
            slope_shifts[only_these(selling, places)] = (slopes - stage.slopes).diagonal()
        price, *shift = (np.array([prices, shifts, slope_shifts]) * selling).sum(axis=1) / np.maximum(runs, 1)
        seen.append([np.where(runs, price, otherwise[period]), counted.mean(axis=0), worth.mean(axis=0), *shift])
    return np.transpose(seen, (1, 0, 2)), float(turn.profit.mean())
