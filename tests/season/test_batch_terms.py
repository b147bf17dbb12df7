"""Markdown spend, its price and ticket costs in a batch of seasons, against a plain recursion."""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from scipy.stats import poisson

from sellthrough.season.batch.group_model import Sizes
from sellthrough.season.batch.rows import SeasonBatch
from sellthrough.season.batch.shape import BatchShape
from sellthrough.season.batch.shared_calendar import GroupTerms, PriceGroup, SharedCalendar, value_calendar
from sellthrough.season.batch.singly import solve_singly
from sellthrough.season.batch.solve import solve_batch
from sellthrough.season.calendars.search import CalendarSearch
from sellthrough.season.model.graph import Graph
from sellthrough.season.rules import Rules

PRICES, WEEKS, FULL, SALVAGE = np.array([18.0, 14.0, 10.0]), 4, 20.0, 2.0
TERMS = {
    "stock": some.lists(some.integers(1, 30), min_size=2, max_size=2),
    "budget_on": some.sampled_from(["sales", "stock"]),
    "ticket_cost": some.sampled_from([0.0, 0.7]),
    "spend_price": some.sampled_from([0.0, 0.2, 1.5]),
    "markdown_only": some.booleans(),
}


def batch(stock, budget_on="sales", ticket_cost=0.0, spend_price=0.0, markdown_only=True, level=1.5):
    each = np.ones(len(stock))
    return SeasonBatch(
        shape=BatchShape(Rules(markdown_only=markdown_only), WEEKS, 3, 0, True, b"", PRICES, remembers=True),
        allow_exit=False,
        holding_on="leftover",
        budget_on=budget_on,
        stock=np.array(stock),
        prices=np.outer(each, PRICES),
        lengths=np.ones((len(stock), WEEKS)),
        rates=level * each[:, None, None] * np.array([1, 1.3, 0.6, 0.9])[:, None] * (PRICES / 18) ** -3,
        dispersion=0 * each,
        salvage=SALVAGE * each,
        holding_cost=0 * each,
        today=PRICES[0] * each,
        full_price=FULL * each,
        ticket_cost=ticket_cost * each,
        spend_price=spend_price * each,
    )


def by_recursion(rows, row, calendar=None):
    """The profit and the spend of the best policy, or of a calendar."""

    @cache
    def best(week, last, stock):
        if week == WEEKS:
            return np.array([SALVAGE * stock, 0])
        found = []
        for price in [calendar[week]] if calendar else range(last * rows.shape.rules.markdown_only, 3):
            sold, mean = np.arange(stock + 1), rows.rates[row, week, price]
            chance = np.append(poisson.pmf(sold[:-1], mean), poisson.sf(stock - 1, mean))
            cut, sales = max(PRICES[last] - PRICES[price], 0), chance @ sold
            spend = cut * stock if rows.budget_on == "stock" else (FULL - PRICES[price]) * sales
            now = PRICES[price] * sales - rows.ticket_cost[row] * stock * (price != last), spend
            found.append(now + chance @ [best(week + 1, price, stock - units) for units in sold])
        return max(found, key=lambda figures: figures @ [1, -rows.spend_price[row]])

    return best(0, 0, int(rows.stock[row]))


@pytest.mark.kernel
@settings(max_examples=15)
@given(**TERMS)
def test_a_row_follows_the_best_policy_under_its_terms(**terms):
    found = solve_batch(rows := batch(**terms), None)
    expected = np.array([by_recursion(rows, row) for row in range(2)])
    assert np.column_stack([found.expected_profit, found.markdown_spend]) == pytest.approx(expected, abs=1e-6)


@pytest.mark.kernel
@settings(max_examples=15)
@given(**TERMS)
def test_a_group_takes_the_best_calendar_under_its_terms(**terms):
    rows = batch(**terms)
    graph = Graph.of(PRICES[::-1].tolist(), rows.shape.rules.replace(current_price=18), WEEKS, remember=True)
    held = replace(rows, prices=rows.prices[:, :1].copy(), rates=rows.rates[:, :, :1].copy())
    plain = GroupTerms(Sizes(np.arange(2), np.ones(2), np.ones(2), 0), np.full((2, WEEKS), np.inf), np.zeros(WEEKS))
    group = PriceGroup(rows, held, CalendarSearch(graph, np.ones(3, bool)), plain)
    chosen = SharedCalendar(group, terms["spend_price"])
    found, calendar = chosen.answers(), chosen.calendar
    expected = np.array([by_recursion(rows, row, calendar.tolist()) for row in range(2)])
    assert np.column_stack([found.expected_profit, found.markdown_spend]) == pytest.approx(expected, abs=1e-6)
    others = [c for c in product(range(3), repeat=WEEKS) if list(c) == sorted(c) or not terms["markdown_only"]]
    values = [value_calendar(rows, np.array(other)) for other in others]
    worth = [(each.expected_profit - rows.spend_price * each.markdown_spend).sum() for each in (found, *values)]
    assert worth[0] == pytest.approx(max(worth))


def test_a_row_that_is_solved_singly_spends_the_same():
    rows = batch([5, 25])
    assert solve_singly(rows, None, whole=True).markdown_spend == pytest.approx(solve_batch(rows, None).markdown_spend)


def test_a_large_row_in_packs_is_close_to_the_exact_one():
    rows = replace(batch([30_000], level=2_000), dispersion=np.array([1.3]))  # too wide for a filter
    exact, packed = (solve_batch(replace(rows, spend_price=np.array([price])), None) for price in (0, 1e-9))
    assert packed.expected_profit == pytest.approx(exact.expected_profit, rel=1e-3)
    assert packed.markdown_spend == pytest.approx(exact.markdown_spend, rel=2e-3)


def mixed_batch(rules, holding_on):
    """Rows on both sides of the most that a lane holds, from next to no demand to so much that P(0) underflows."""
    rng = np.random.default_rng(0)
    stock = np.append(rng.integers(1, 120, 17), [399, 400, 401, 450])
    rows = batch(stock)
    level = stock * rng.choice([1e-10, 0.02, 0.05, 0.2], len(stock))
    level[-4:-2] = 300, 430
    return replace(
        rows,
        shape=replace(rows.shape, rules=Rules(**rules), remembers=False),
        allow_exit=True,
        holding_on=holding_on,
        rates=rows.rates * level[:, None, None],
        dispersion=rng.choice([0, 0.2, 1, 3], len(stock)) * (stock < 399),
        salvage=rng.choice([0, 2, 11.0], len(stock)),
        holding_cost=rng.choice([0, 0, 0.4], len(stock)),
    )


@pytest.mark.kernel
@pytest.mark.parametrize(
    ("rules", "holding_on"),
    [
        ({"markdown_only": True}, "average"),
        ({"markdown_only": True, "min_hold": 2, "max_changes": 1}, "leftover"),
        ({"markdown_only": False}, "leftover"),
    ],
)
def test_rows_side_by_side_get_their_own_answers_to_the_last_bit(rules, holding_on):
    rows = mixed_batch(rules, holding_on)
    found, singly = solve_batch(rows, None), solve_singly(rows, None, whole=True)
    alone = [solve_batch(rows[np.array([row])], None) for row in range(len(rows))]
    for name in ("expected_profit", "unchanged_profit", "sell_through", "markdown_spend"):
        assert getattr(found, name) == pytest.approx(getattr(singly, name), rel=1e-9, abs=1e-9)
        assert getattr(found, name).tolist() == [getattr(each, name)[0] for each in alone]
    np.testing.assert_array_equal(found.path, np.vstack([each.path for each in alone]))
    np.testing.assert_array_equal(solve_batch(rows, None, whole=False).path[:, 0], singly.path[:, 0])
