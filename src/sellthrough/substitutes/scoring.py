"""Score any pricing in the true model, and find its best order: exactly where that fits, else by simulation."""

from __future__ import annotations

import math
from collections import deque
from contextlib import suppress
from functools import partial

import numpy as np

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.errors import InputError, TooLargeError
from sellthrough.base.limits import check_size
from sellthrough.base.parallel.progress import track
from sellthrough.base.parallel.threads import in_threads
from sellthrough.base.sampling import Options
from sellthrough.plugin.history import one_answer, times_to_ask
from sellthrough.substitutes.model.menu import REMEDY
from sellthrough.substitutes.problem import Substitutes
from sellthrough.substitutes.simulate import draw_uniforms, player, simulate_periods
from sellthrough.substitutes.solution import SubstitutesSolution
from sellthrough.substitutes.solver.forward import Outcome, tally
from sellthrough.substitutes.solver.order import allowed_stock, stock_range, useful_stock
from sellthrough.substitutes.solver.pricing_table import Pricing, PricingTable, follow, priced

MAX_PRICED = 2e7  # periods × joint stock levels × products, for a table of a pricing
_OFFER_WORK = 3e10  # joint stock levels × the sum of the products' levels, in a period
_SEARCH_DRAWS = 8e4  # demand draws in each round of the search for an order
_SEARCH_ROUNDS = 8
_MOST_LEFT_OUT = 4
_SEARCH_BATCH = 10_000  # runs × products, in one thread's task
_PATH_RUNS = 1_000
_CHECKED_STOCKS = 32


def evaluate(
    problem: Substitutes, pricing: Pricing, policy: str, options: Options, stock: Ints | None = None
) -> SubstitutesSolution:
    """Find a pricing's expected profit: without sampling if the joint stock can be listed, and otherwise by simulation.

    Parameters
    ----------
    problem : Substitutes
        The problem.
    pricing : Pricing
        A function from the period, counted from 0, and stock as [case, product] to prices in that shape.
    policy : str
        The policy name to report.
    options : Options
        The runs, seed and threads for a simulation.
    stock : ndarray of int, optional
        The opening units of each product. By default, the best order for the pricing. A product whose stock the
        problem gives keeps that stock, and no other may exceed its `max_order`.

    Returns
    -------
    SubstitutesSolution
        Its method is "approximate" or "simulated".

    Raises
    ------
    PluginError
        If the pricing gives two answers for one period and stock.
    """
    solution = _evaluate(problem, pricing, policy, options, stock)
    if not isinstance(pricing, PricingTable):
        _check_one_answer(problem, pricing, policy, np.array(solution.stock))
    return solution


def _check_one_answer(problem: Substitutes, pricing: Pricing, policy: str, opening: Ints) -> None:
    """Ask again and again about stocks from the opening one down, to catch a pricing that draws at random."""
    shares = np.random.default_rng(0).random((_CHECKED_STOCKS, len(opening)))
    stock = np.vstack([opening, (shares * (opening + 1)).astype(np.int64)])
    for period in range(problem.periods):
        one_answer(policy, partial(priced, problem, pricing, period, stock), times_to_ask(problem.periods))


def _evaluate(
    problem: Substitutes, pricing: Pricing, policy: str, options: Options, stock: Ints | None
) -> SubstitutesSolution:
    with suppress(TooLargeError):
        if stock is None:
            table = _table_of_orders(problem, pricing)
            return SubstitutesSolution.of(problem, policy, "approximate", table, table.best_opening(problem))
        stock = _checked(problem, stock)
        table = _table(problem, pricing, stock_range(problem, stock))
        return SubstitutesSolution.of(problem, policy, "approximate", table, stock)
    stock = search_order(problem, pricing, _usual_sales(problem, pricing), options) if stock is None else stock
    return _simulated(problem, pricing, policy, options, stock)


def best_order(problem: Substitutes, pricing: Pricing, options: Options) -> Ints:
    """Find the opening stock that earns most under a pricing.

    Orders are compared without sampling if the joint stock can be listed, and otherwise by a search with simulation.

    Parameters
    ----------
    problem : Substitutes
        The problem.
    pricing : Pricing
        A function from the period, counted from 0, and stock as [case, product] to prices in that shape.
    options : Options
        Gives the seed for a simulation.

    Returns
    -------
    ndarray of int
        The units of each product. A product whose stock the problem gives keeps that stock.
    """
    if not problem.ordered.any():
        return problem.given_stock
    with suppress(TooLargeError):
        return _table_of_orders(problem, pricing).best_opening(problem)
    return search_order(problem, pricing, _usual_sales(problem, pricing), options)


def _checked(problem: Substitutes, stock: Ints) -> Ints:
    levels = np.asarray(stock)
    if levels.shape != (len(problem.products),) or levels.dtype.kind not in "iu" or levels.min() < 0:
        raise InputError(f"stock must be {len(problem.products)} whole numbers from 0, not {stock}.")
    for place in np.flatnonzero(problem.ordered & (levels > problem.most_stock)):
        limit = problem.products[place].max_order
        raise InputError(
            f'stock of "{problem.names[place]}" must be at most its max_order, {limit}, not {levels[place]}.'
        )
    return np.where(problem.ordered, levels, problem.given_stock)


def _table(problem: Substitutes, pricing: Pricing, shape: tuple[int, ...]) -> PricingTable:
    states = math.prod(map(float, shape))
    if states * problem.periods * len(shape) > MAX_PRICED or states * sum(shape) > _OFFER_WORK:
        raise TooLargeError(f"there are too many stock levels to list. {REMEDY}")
    return follow(problem, pricing, shape)


def _table_of_orders(problem: Substitutes, pricing: Pricing) -> PricingTable:
    """Tabulate a pricing's profit by opening stock, widening the table until the best order is well inside it."""
    sales = _usual_sales(problem, pricing)
    most = useful_stock(problem, np.ceil(1.25 * sales + 4 * np.sqrt(sales) + 4))
    while True:
        table = _table(problem, pricing, stock_range(problem, most))
        cramped = (most < problem.most_stock) & (table.best_opening(problem) > 0.85 * most - 1)
        if not cramped.any():
            return table
        most = np.where(cramped, np.ceil(1.5 * most), most)


def _usual_sales(problem: Substitutes, pricing: Pricing) -> Floats:
    """Estimate total demand under a pricing, starting from the stock that median prices would sell."""
    middling = [np.array([[np.median(ladder) for ladder in problem.ladders(t)]]) for t in range(problem.periods)]
    stock = sum(np.maximum(problem.means(t, prices), 0) for t, prices in enumerate(middling))
    stock, sold = allowed_stock(problem, np.asarray(stock)), np.zeros(len(problem.products))
    for period in range(problem.periods):
        prices = priced(problem, pricing, period, np.maximum(stock - sold, 1).astype(np.int64))
        sold = sold + np.maximum(problem.means(period, prices)[0], 0)
    return sold


def search_order(problem: Substitutes, pricing: Pricing, start: Floats, options: Options, stride: float = 0.25) -> Ints:
    """Find a good order by pattern search on one sample of demand, separate from the one that scores the result.

    Each round tries every product's order a stride higher and lower, and then all the improving moves together.
    """
    chosen, size = np.flatnonzero(problem.ordered), len(problem.products)
    best = useful_stock(problem, np.rint(start)).astype(np.int64)
    if not len(chosen):
        return best
    runs = int(np.clip(_SEARCH_DRAWS / (problem.periods * size * 2 * len(chosen)), 30, 500))
    check_draws(problem, runs * 2 * len(chosen) * _SEARCH_ROUNDS)
    uniforms = stratified_uniforms(problem, options, runs)

    def moved(steps: Ints) -> Ints:
        return allowed_stock(problem, np.maximum(best + steps, 0)).astype(np.int64)

    def profits(orders: Ints) -> Floats:
        def score(cases: Ints) -> Floats:
            (last,) = deque(simulate_periods(problem, pricing, orders[cases // runs], uniforms[:, cases % runs]), 1)
            return last.profit

        count = len(orders) * runs
        batches = 2 * -(-count * size // (2 * _SEARCH_BATCH)) if count * size > _SEARCH_BATCH / 3 else 1
        scores = in_threads(score, np.array_split(np.arange(count), batches))
        return np.asarray(np.concatenate(scores).reshape(-1, runs).mean(axis=1))

    profit = profits(best[None])[0]
    # Profit is far from concave where a product is left out altogether, so that is tried on its own.
    for _ in range(_MOST_LEFT_OUT):
        trials = best * (1 - np.eye(size, dtype=np.int64)[chosen])
        if (scores := profits(trials)).max() <= profit:
            break
        best, profit = trials[scores.argmax()], scores.max()
    strides = np.ceil(stride * (best[chosen] + 1)).astype(np.int64)
    for _ in track(range(_SEARCH_ROUNDS), "Choosing the order", _SEARCH_ROUNDS):
        moves = np.eye(size, dtype=np.int64)[chosen] * strides[:, None]
        trials = moved(np.concatenate([-moves, moves]))
        scores = profits(trials)
        sides = scores.reshape(2, -1)
        pays = sides.max(axis=0) > profit
        if pays.sum() > 1:
            trials = np.vstack([trials, moved((pays * (2 * sides.argmax(axis=0) - 1)) @ moves)])
            scores = np.append(scores, profits(trials[-1:]))
        if pays.any():
            best, profit = trials[scores.argmax()], scores.max()
        elif (strides <= np.maximum(1, best[chosen] / 100)).all():
            break
        strides = np.where(pays, strides, (strides + 1) // 2)
    return best if profit > profits(problem.given_stock[None])[0] else problem.given_stock


def stratified_uniforms(problem: Substitutes, options: Options, runs: int) -> Floats:
    """Return Latin hypercube draws as [period, run, product], which reduce the variance of a small sample."""
    random = np.random.default_rng(np.random.SeedSequence(options.seed, spawn_key=(1,)))
    return np.asarray((draw_uniforms(problem, random, runs).argsort(axis=1) + 0.5) / runs)


def check_draws(problem: Substitutes, runs: int) -> None:
    cells = problem.periods * len(problem.products)
    remedy = 'Use fewer "periods" or runs.'
    check_size("Simulating these products", remedy, memory=8e4 * cells, work=3e4 * cells * runs)


def _simulated(
    problem: Substitutes, pricing: Pricing, policy: str, options: Options, stock: Ints
) -> SubstitutesSolution:
    check_draws(problem, options.runs or problem.default_runs)
    played = problem.play(player(problem, pricing, stock), options)
    chances, uniforms = np.full(_PATH_RUNS, 1 / _PATH_RUNS), stratified_uniforms(problem, options, _PATH_RUNS)
    sums = [
        tally(chances, turn.prices, turn.means, turn.stock.mean(axis=0))
        for turn in simulate_periods(problem, pricing, np.tile(stock, (_PATH_RUNS, 1)), uniforms)
    ]
    return SubstitutesSolution(
        problem=problem,
        policy=policy,
        method="simulated",
        expected_profit=played.mean,
        standard_error=played.standard_error,
        stock=tuple(stock.tolist()),
        pricing=pricing,
        _sampled=Outcome.of(sums),
    ).warned()
