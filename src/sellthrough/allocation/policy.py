"""The base class of allocation policies, which checks, tunes and values one that only decides."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import cycle
from typing import ClassVar, TypeVar

import numpy as np

from sellthrough._kernels.allocation.stores import can_ship
from sellthrough.allocation import simulate
from sellthrough.allocation.model.chain import Chain
from sellthrough.allocation.model.rule import Decide, Rule, are_packed
from sellthrough.allocation.problem import Allocation
from sellthrough.allocation.solution import AllocationSolution
from sellthrough.allocation.solver import forward
from sellthrough.allocation.solver.order import best_order, first_guess
from sellthrough.allocation.state import AllocationState
from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.parallel.threads import in_threads, using_threads
from sellthrough.base.sampling import Options
from sellthrough.plugin.history import one_answer, times_to_ask
from sellthrough.plugin.problem import Policy

T = TypeVar("T")

_TUNING_SHARE = 5  # a search simulates many candidates, so each gets the runs divided by this
_RUNS_CHECKED, _RULES_CHECKED = 8, 12  # to see that a policy gives one answer for one state


class AllocationPolicy(Policy):
    """The base class of allocation policies.

    Define `decide`, and the inherited `solve` checks its answers and finds the profit and the best order. A policy that
    plans once for the season overrides `rule` instead. Several threads may call either at once, so they must not change
    shared state.

    Notes
    -----
    Neither `decide` nor `rule` may draw at random: two answers for one state are a `PluginError`. A policy with a
    setting to tune lists its candidates in `variants`. `MarginalValues` and `ShadowPrices` offer the built-in kernels.

    Examples
    --------
    >>> from sellthrough.allocation import top_up
    >>> class TwoWeeks(AllocationPolicy):
    ...     name = "two-weeks"
    ...
    ...     def decide(self, chain, state):
    ...         return top_up(chain, chain.mean[state.period :][:2].sum(axis=0), state)
    >>> shops = st.load("allocation-tiny.toml")
    >>> st.solve(shops, TwoWeeks()).expected_profit <= st.solve(shops).expected_profit
    True
    """

    kind: ClassVar[str] = "allocation policy"

    def decide(self, chain: Chain, state: AllocationState) -> Ints | Floats:
        """Choose one period's shipments, for many runs at once.

        Parameters
        ----------
        chain : Chain
            The problem, as arrays.
        state : AllocationState
            The period, and each run's stock in the warehouse and the stores.

        Returns
        -------
        ndarray
            Whole units as [run, store], within the warehouse's stock and each store's capacity. They are then made
            to fit each store's `case_pack` and `min_display`.
        """
        raise self.fault("must define decide or rule")

    def rule(self, chain: Chain, stock: int) -> Rule:
        """Prepare the decision rule for a season. By default the rule calls `decide`.

        Parameters
        ----------
        chain : Chain
            The problem, as arrays.
        stock : int
            Units in the warehouse at the start.

        Returns
        -------
        Rule
        """
        return Rule(partial(self.decide, chain))

    def variants(self) -> Sequence[AllocationPolicy]:
        """Return the versions of this policy to tune among. By default there is only itself.

        `solve` takes the most profitable. If it simulates, it chooses on one sample of demand and reports on another.
        """
        return [self]

    def solve(self, problem: Allocation, options: Options) -> AllocationSolution:
        """Choose the best variant, and the order if there is no `stock`, and find the expected profit.

        The profit is computed without sampling on a small chain, and otherwise simulated.

        Parameters
        ----------
        problem : Allocation
            The problem.
        options : Options
            The runs, seed and threads, for any simulation.

        Returns
        -------
        AllocationSolution
        """
        chain = Chain(problem)
        if problem.stock is None:
            policy, stock = _tuned_with_order(self, chain, options)
        else:
            policy, stock = _tuned(self, chain, problem.stock, options), problem.stock
        rule, decide = _prepared(policy, chain, stock)
        profit, error = _evaluate(chain, decide, stock, options, exact=True)
        # The built-in policies are tested for this, and it would double their time on a small chain.
        if not type(policy).__module__.startswith("sellthrough_plugins."):
            _check_one_answer(policy, chain, stock, decide)
        return AllocationSolution.of(
            chain,
            self.name,
            "approximate" if error is None else "simulated",
            stock,
            profit,
            replace(rule, decide=decide),
            partial(_profits_at, self, chain, options),
            error,
        )


def _prepared(policy: AllocationPolicy, chain: Chain, stock: int) -> tuple[Rule, Decide]:
    with policy.answering():
        rule = policy.rule(chain, stock)
        if rule.levels is not None:
            levels = policy.checked(rule.levels, "levels", chain.prices.shape, 2e15)
            rule = replace(rule, levels=levels.round().astype(np.int64))
    decide = partial(_checked_shipments, policy, chain, rule)
    return rule, decide if chain._lots is None else partial(_in_packs, chain.capacity, *chain._lots, decide)


def _check_one_answer(policy: AllocationPolicy, chain: Chain, stock: int, decide: Decide) -> None:
    """Ask again about the states of a few runs, and about all those of a small chain.

    Rules that are prepared afresh take turns to answer, as it may be `rule` that draws at random.
    """
    small = forward.is_small(chain, stock)
    rules = cycle([decide, *(_prepared(policy, chain, stock)[1] for _ in range(_RULES_CHECKED if small else 2))])

    def ask(again: int, state: AllocationState) -> Ints:
        return one_answer(policy, lambda: next(rules)(state), again)

    simulate.player(chain, partial(ask, times_to_ask(chain.periods)), stock)(np.random.default_rng(0), _RUNS_CHECKED)
    if small:
        forward.exact_profit(chain, partial(ask, 1), stock)


def _in_packs(capacity: Ints, pack: Ints, display: Ints, decide: Decide, state: AllocationState) -> Ints:
    """Round a policy's shipments up to whole packs. The displays come first, and then the stores in their order."""
    room, left = (capacity - state.shelves) // pack, state.warehouse.copy()
    shipments = np.zeros_like(state.shelves)
    for wanted in (display - state.shelves, decide(state)):
        packs = (np.minimum(-(-wanted // pack), room) - shipments // pack).clip(0)
        for store in np.flatnonzero(packs.any(axis=0)).tolist():
            sent = pack[store] * np.minimum(packs[:, store], left // pack[store])
            shipments[:, store] += sent
            left -= sent
    return shipments


def _checked_shipments(policy: AllocationPolicy, chain: Chain, rule: Rule, state: AllocationState) -> Ints:
    with policy.answering():
        answer = rule.decide(AllocationState(state.period, state.warehouse.copy(), state.shelves.copy()))
        if (
            are_packed(answer, state.warehouse, state.shelves)
            and answer.shape == state.shelves.shape
            and can_ship(state.warehouse, state.shelves, chain.capacity, answer)
        ):
            return np.asarray(answer, np.int64)
        shipments = policy.checked(answer, "shipments", state.shelves.shape)
    totals = shipments.sum(axis=1)
    if (totals > state.warehouse).any():
        run = (totals > state.warehouse).argmax()
        raise policy.fault(
            f"shipped {totals[run]:g} in period {state.period + 1}, from a warehouse of {state.warehouse[run]}"
        )
    whole = shipments.astype(np.int64)
    if (whole != shipments).any():
        raise policy.fault(f"returned {shipments[whole != shipments][0]:g} among its shipments, which must be whole")
    if (overfull := (state.shelves + whole > chain.capacity).any(axis=0)).any():
        name = chain.problem.stores[overfull.argmax()].name
        raise policy.fault(f'filled "{name}" beyond its capacity in period {state.period + 1}')
    return whole


def _evaluate(
    chain: Chain, decide: Decide, stock: int, options: Options, *, exact: bool, tuning: bool = False
) -> tuple[float, float | None]:
    """The profit before any purchase, and its standard error if it was simulated."""
    if exact and forward.is_small(chain, stock):
        return forward.exact_profit(chain, decide, stock), None
    runs = chain.problem.play(simulate.player(chain, decide, stock), options, tuning=tuning)
    return runs.mean, runs.standard_error


def _trial(policy: AllocationPolicy, chain: Chain, stock: int, options: Options, *, tuning: bool = True) -> float:
    """Estimate the profit from fewer runs. All the trials of one search use one method, so that they are comparable."""
    runs = options.runs or chain.problem.default_runs
    fewer = replace(options, runs=max(runs // _TUNING_SHARE, min(runs, 20)))
    exact = chain.problem.stock is not None or forward.is_small(chain, 3 * first_guess(chain) // 2 + 3)
    return _evaluate(chain, _prepared(policy, chain, stock)[1], stock, fewer, exact=exact, tuning=tuning)[0]


def _trials(chain: Chain, stock: int, trial: Callable[[T], float], items: Sequence[T], label: str = "") -> list[float]:
    """Run `trial` on each item, in threads unless the chain is too small for them to help."""
    return in_threads(trial, items, label, parallel=not forward.is_small(chain, stock))


def _tuned(policy: AllocationPolicy, chain: Chain, stock: int, options: Options) -> AllocationPolicy:
    with policy.answering():
        variants = list(policy.variants()) or [policy]
    if len(variants) == 1:
        return variants[0]
    profits = np.array(_trials(chain, stock, lambda one: _trial(one, chain, stock, options), variants, "Tuning"))
    return variants[int(np.argmax(profits >= profits.max() - 1e-9 * abs(profits.max())))]


def _tuned_with_order(policy: AllocationPolicy, chain: Chain, options: Options) -> tuple[AllocationPolicy, int]:
    """Alternate between the best variant for the order and the best order for the variant, until a variant repeats."""
    order, cost, seen = first_guess(chain), chain.problem.unit_cost or 0, list[AllocationPolicy]()

    def margin(order: int) -> float:
        return _trial(seen[-1], chain, order, options) - cost * order

    while (variant := _tuned(policy, chain, order, options)) not in seen and len(seen) < 8:
        seen.append(variant)
        order = best_order(chain, partial(_trials, chain, first_guess(chain), margin))
    return seen[-1], order


def _profits_at(policy: AllocationPolicy, chain: Chain, options: Options, stocks: Ints) -> Floats:
    def profit(stock: int) -> float:
        return _trial(_tuned(policy, chain, stock, options), chain, stock, options, tuning=False)

    with using_threads(options.threads):
        return np.array(_trials(chain, int(stocks.min()), profit, stocks.tolist()))
