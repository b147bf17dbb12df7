"""What the checks for plugin authors take, and what they say to wrong arguments."""

from dataclasses import dataclass

import numpy as np
import pytest

import sellthrough as st
from sellthrough import testing
from sellthrough.plugin import ChoiceModel, Curve, JointCurve, Noise, Policy, Problem, Runs, Solution, register
from sellthrough.season import SeasonPolicy
from tests.reference import small
from tests.sales.outsiders import Bell, Formula, RecentMean

pytestmark = pytest.mark.usefixtures("fresh_registry")


class Line(Curve):
    name = "line"
    slope: float = -1

    def rate(self, price):
        return 200 + self.slope * price


class Lines(JointCurve):
    name = "lines"

    def rates(self, prices):
        return 20 - prices


class Rounded(Noise):
    name = "rounded"

    def tail(self, units, mean):
        return np.clip(mean - units, 0, 1)


class Logit(ChoiceModel):
    name = "logit"

    def shares(self, products, prices):
        weights = np.exp(products.quality - prices)
        return weights / (1 + weights.sum(axis=1, keepdims=True))


class Crowded(Logit):
    def shares(self, products, prices):
        return super().shares(products, prices) / len(prices)


class Pair(Logit):
    def check_products(self, products):
        if len(products) != 2:
            raise st.InputError("it is for two products.")


class Dearest(SeasonPolicy):
    name = "dearest"

    def decide(self, season, state):
        return state.prices[-1]


class Gift(Problem):
    name = "gift"


@dataclass(frozen=True)
class Taken(Solution):
    amount: float

    def player(self):
        return lambda random, runs: Runs(np.full(runs, self.amount))


class Take(Policy):
    name = "optimal"
    kind = "gift policy"
    amount: float = 1

    def solve(self, problem, options):
        return Taken(problem=problem, policy=self.name, method="exact", expected_profit=self.amount, amount=self.amount)


class Grab(Take):
    name = "grab"


@pytest.mark.parametrize(
    ("check", "plugin", "rest"),
    [
        (testing.check_curve, Line, []),
        (testing.check_joint_curve, Lines, [[[6, 8]]]),
        (testing.check_noise, Rounded, []),
        (testing.check_choice_model, Logit, []),
        (testing.check_policy, Dearest, [small("season")]),
        (testing.check_estimator, RecentMean, []),
    ],
)
def test_each_takes_a_class_or_an_instance_and_sends_another_kind_to_its_own_check(check, plugin, rest):
    check(plugin, *rest)
    check(plugin(), *rest)
    other, its_check = (Lines, "check_joint_curve") if plugin is Line else (Line, "check_curve")
    with pytest.raises(st.InputError, match=f"^{check.__name__} takes your .* Use {its_check}"):
        check(other(), *rest)


def test_the_default_prices_and_products_find_faults():
    with pytest.raises(AssertionError, match="sells more at a higher price"):
        testing.check_curve(Line(slope=1))
    with pytest.raises(AssertionError, match="other shares for a row on its own"):
        testing.check_choice_model(Crowded)


@pytest.mark.parametrize(
    ("check", "arguments", "words"),
    [
        (testing.check_curve, [Bell], r"Give it Bell\(arrivals=\.\.\., width=\.\.\.\)"),
        (testing.check_estimator, [Formula], r"Give it Formula\(formula=\.\.\.\)"),
        (testing.check_curve, [Line, []], r"as in prices=\[10"),
        (testing.check_joint_curve, [Lines, [[1, 2], [3]]], r"as in prices=\[\["),
        (testing.check_noise, [Rounded, None], "as in means="),
        (testing.check_choice_model, [Pair], "needs a Lineup that uses this model.*two products"),
        (testing.check_policy, [Gift(), Take()], "takes your Policy first, not an instance of Gift"),
        (testing.check_policy, [Take, Gift], '"gift" problem with its keys.*not the class Gift'),
        (testing.check_policy, [Dearest, Gift()], '"season" problem with its keys.*not an instance of Gift'),
    ],
)
def test_wrong_arguments_are_told_what_to_be(check, arguments, words):
    with pytest.raises(st.InputError, match=words):
        check(*arguments)


def test_only_a_rival_of_the_optimal_policy_needs_it_registered():
    testing.check_policy(Take(), Gift())
    with pytest.raises(st.InputError, match='"optimal", which is neither installed nor registered'):
        testing.check_policy(Grab(), Gift())
    register(Take)
    testing.check_policy("optimal", Gift())
    testing.check_policy(Grab(), Gift())
    with pytest.raises(AssertionError, match="beats the optimum"):
        testing.check_policy(Grab(amount=2), Gift())


def test_a_file_of_an_unknown_problem_says_how_to_make_it_known(tmp_path):
    (file := tmp_path / "gift.toml").write_text('problem = "gift"')
    with pytest.raises(st.InputError, match="installed or registered"):
        st.load(file)


class Leaky(Noise):
    name = "leaky"

    def tail(self, units, mean):
        return 0.8 * np.clip(mean - units, 0, 1)


def test_a_noise_that_loses_the_mean_is_warned_of():
    with pytest.warns(UserWarning, match='"leaky" the curve gives 800 units in all, and the noise makes that 640'):
        testing.check_noise(Leaky)


class Crashing(Rounded):
    def tail(self, units, mean):
        return 1 / 0


def test_a_noise_that_crashes_in_its_check_is_named():
    with pytest.raises(st.PluginError, match=r'"rounded".* failed with ZeroDivisionError'):
        testing.check_noise(Crashing)


def test_demand_takes_a_bare_price_or_a_list():
    demand = st.Season(periods=1, stock=1, prices=[1], demand=Line()).demand
    assert [demand.mean(0, prices).tolist() for prices in (10, [10, 20])] == [[190], [190, 180]]
