"""Where a problem has no policies with history, one that draws at random is refused, and not scored on its luck."""

from typing import ClassVar

import numpy as np
import pytest

import sellthrough as st
from sellthrough.allocation import AllocationPolicy, Rule
from sellthrough.promotion import PromotionPolicy
from sellthrough.substitutes import SubstitutesPolicy, evaluate
from tests.reference import example

RANDOM = np.random.default_rng()


def rarely():
    return RANDOM.random() < 0.1


class Shipping(AllocationPolicy):
    name = "lucky"

    def decide(self, chain, state):
        return np.minimum(state.warehouse[:, None], int(rarely()))


class Flagged(Shipping):
    uses_history: ClassVar[bool] = True


class DrawnOnce(AllocationPolicy):
    name = "lucky"

    def rule(self, chain, stock):
        most = RANDOM.integers(2)
        return Rule(lambda state: np.minimum(state.warehouse[:, None], most))


class Pricing(SubstitutesPolicy):
    name = "lucky"

    def decide(self, problem, state):
        one_state = (state.stock == [3, 2]).all(axis=1, keepdims=True)
        return np.where(one_state, [RANDOM.choice(ladder) for ladder in state.prices], state.prices[0][-1])


class Evaluated(SubstitutesPolicy):
    name = "lucky"

    def solve(self, problem, options):
        return evaluate(problem, lambda period, stock: np.full(stock.shape, 12.0 - rarely()), self.name, options)


class Promoting(PromotionPolicy):
    name = "lucky"

    def decide(self, promotion, state):
        return state.low if rarely() else state.high


@pytest.mark.parametrize(
    ("name", "policy"),
    [
        ("allocation-tiny", Shipping),
        ("allocation-tiny", Flagged),
        ("allocation-tiny", DrawnOnce),
        ("substitutes-small", Pricing),
        ("substitutes-small", Evaluated),
        ("promotion-prices", Promoting),
    ],
)
def test_it_is_named_and_not_told_to_set_the_flag(monkeypatch, name, policy):
    monkeypatch.setitem(globals(), "RANDOM", np.random.default_rng(0))
    with pytest.raises(st.PluginError, match=r'"lucky".* two answers for one state.*has no uses_history'):
        st.solve(example(name), policy())


def test_a_promotion_policy_may_count_from_the_first_period():
    periods = []

    class EveryThird(PromotionPolicy):
        name = "every-third"

        def decide(self, promotion, state):
            periods[:] = [*periods, state.period] if state.period else [0]
            return state.high if len(periods) % 3 else state.low

    prices = st.solve(example("promotion-prices"), EveryThird()).prices[0]
    assert np.flatnonzero(prices < prices.max()).tolist() == list(range(2, len(prices), 3))
