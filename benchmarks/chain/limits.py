"""Play a chain's last season under a budget, a cap on markdowns and `min_hold`, by the plan and by the cover rule."""

from copy import deepcopy

import numpy as np
import pandas as pd

import sellthrough as st
from benchmarks.chain.play import SETTINGS, steps_of
from benchmarks.chain.world import DISCOUNTS, END, FIRST_PLAYED, Chain, cover_rule

MIN_HOLD = 3


def spent(chain):
    """The markdown spend of the weeks played."""
    weeks = zip(chain.past_steps[FIRST_PLAYED:], chain.past_units[FIRST_PLAYED:], strict=True)
    return sum(units.sum((1, 2)) @ (chain.prices(0 * steps) - chain.prices(steps)) for steps, units in weeks)


def may_change(chain):
    recent = np.array(chain.past_steps[-MIN_HOLD:])
    return (recent == recent[-1]).all(axis=0)


def breaches(chain, cap):
    """How many changes came too soon, and how many weeks had too many."""
    changes = np.diff(chain.past_steps, axis=0) != 0
    weeks = range(FIRST_PLAYED - 1, END - 1)
    soon = sum((changes[week] & changes[week - MIN_HOLD + 1 : week].any(0)).sum() for week in weeks)
    return soon + (changes[FIRST_PLAYED - 1 :].sum(1) > cap).sum()


def planner(budget, cap):
    def decide(chain):
        limits = {"budget": max(budget - spent(chain), 0), "max_markdowns": cap}
        keys = SETTINGS | limits | {"rules": {"min_hold": MIN_HOLD}, "last_change": "history"}
        return steps_of(st.plan(chain.sales(), chain.stock_list(), settings=keys, threads=1), chain)

    return decide


def limited_cover_rule(slack, budget, cap):
    """Cuts the styles with most cover first, while the spend to which today's prices commit it stays in the budget."""

    def decide(chain):
        world, steps, stock = chain.world, chain.steps.copy(), chain.stock.sum((1, 2))
        rate = sum(units.sum((1, 2)) for units in chain.past_units[-2:]) / 2
        fading = (0.95 ** np.arange(END - chain.week)).sum()

        def committed(steps):
            lift = np.exp(2.6 * (DISCOUNTS[steps] - DISCOUNTS[chain.steps]))  # the chain's typical response
            return chain.live * np.minimum(stock, rate * lift * fading) @ (world.full_price * DISCOUNTS[steps])

        wanted = np.flatnonzero((cover_rule(slack)(chain) > steps) & may_change(chain))
        for style in wanted[np.argsort(-stock[wanted] / (rate[wanted] + 1e-9))]:
            trial = steps + (np.arange(len(steps)) == style)
            if (trial != chain.steps).sum() <= cap and spent(chain) + committed(trial) <= budget:
                steps = trial
        return steps

    return decide


def played(start, policy, cap):
    chain = deepcopy(start)
    return pd.Series({"earned": chain.play(policy), "spent": spent(chain), "breaches": breaches(chain, cap)})


def scores(world, share=0.6, cap=5):
    """The budget is a `share` of what the first plan would spend without one. The rule is the best that keeps to it.

    The rule's forecast of its spend is rough, so it is also tried with more and less than the budget in mind.
    """
    start = Chain(world)
    budget = share * st.plan(start.sales(), start.stock_list(), settings=SETTINGS, threads=1).markdown_spend
    plan = played(start, planner(budget, cap), cap)
    rules = [
        played(start, limited_cover_rule(slack, budget * aim, cap), cap)
        for slack in (0.8, 1, 1.2, 1.5, 2)
        for aim in (0.8, 0.9, 1, 1.1, 1.2, 1.4)
    ]
    rule = max((rule for rule in rules if rule["spent"] <= 1.05 * budget), key=lambda rule: rule["earned"])
    return pd.concat([plan, rule.add_prefix("rule "), pd.Series({"budget": budget})])
