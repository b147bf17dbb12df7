"""Outsiders' packages, found through real entry points in a temporary folder."""

import json
from dataclasses import replace
from importlib import import_module

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some

import sellthrough as st
from sellthrough import testing
from sellthrough._kernels.common.checks import extremes, least_and_total
from sellthrough.plugin import Curve, Noise, register
from sellthrough.plugin.registry import registry
from sellthrough.season import SeasonPolicy
from sellthrough_plugins.demand.noises import Poisson
from tests.reference import example

pytestmark = pytest.mark.usefixtures("fresh_registry")

CURVE = """
from sellthrough.plugin import Curve, hookimpl

class Mine(Curve):
    name = "{name}"
    level: float

    def rate(self, price):
        return self.level

@hookimpl
def {hook}():
    return [Mine]
"""


def season(**demand):
    return st.Season(periods=2, stock=99, prices=[2, 3], demand=demand)


def test_a_packaged_curve_is_found_listed_and_split_by_period(install, command):
    install(CURVE.format(name="mine", hook="sellthrough_demand_models"))
    assert st.solve(season(model="mine", level=[1, 4])).expected_profit == pytest.approx(15)
    listed = {entry["name"]: entry for entry in json.loads(command("plugins", "--json").out)["plugins"]}
    assert (listed["mine"]["package"], listed["mine"]["parameters"]) == ("outsider", ["level"])


@pytest.mark.parametrize("module", ["outsider", "a_library_that_it_uses"])
def test_registering_an_installed_class_changes_nothing(install, module):
    install(CURVE.format(name="mine", hook="sellthrough_demand_models"))
    mine = import_module("outsider").Mine
    mine.__module__ = module
    assert register(register(mine)) is mine
    assert st.solve(season(model="mine", level=2)).expected_profit == pytest.approx(12)
    assert registry.of_kind("curve")["mine"].package == "outsider"
    with pytest.raises(st.PluginError, match="give the class Mine itself"):
        register(mine(level=1))


@pytest.mark.parametrize("imported_first", [False, True])
def test_a_package_that_also_registers_a_class_keeps_the_rest_of_its_hook(install, imported_first):
    source = CURVE.format(name="mine", hook="sellthrough_demand_models").replace("[Mine]", "[Mine, Other]")
    source = source.replace("\nclass", "from sellthrough.plugin import register\n@register\nclass")
    install(source + "class Other(Mine):\n    name = 'other'\n")
    if imported_first:
        import_module("outsider")
    registry.of_kind("problem", "season")
    assert [registry.of_kind("curve")[name].package for name in ("mine", "other")] == ["outsider"] * 2


def test_a_clash_names_both(install):
    install(CURVE.format(name="linear", hook="sellthrough_demand_models"))
    with pytest.raises(st.PluginError, match="from outsider") as error:
        example("season-fashion")
    assert "Linear from sellthrough" in str(error.value)


def test_a_misspelt_hook_is_an_error(install):
    install(CURVE.format(name="mine", hook="sellthrough_demand_model"))
    with pytest.raises(st.PluginError, match=r"outsider has a bad hook.*'sellthrough_demand_model'"):
        example("season-fashion")


def test_a_broken_package_is_reported_and_the_others_work(install):
    install("import no_such_library")
    with pytest.warns(UserWarning, match="outsider failed to load.*no_such_library"):
        assert st.solve(example("season-fashion")).order == 370


def test_a_notebook_may_register_a_class_again_but_not_take_a_name():
    for level in (1, 2):

        @register
        class Cell(Curve):
            name = "cell"

            def rate(self, price, level=level):
                return level

    assert st.solve(season(model="cell")).expected_profit == pytest.approx(12)
    with pytest.raises(st.PluginError, match="two plugins"):
        register(type("Other", (Cell,), {"__module__": __name__}))


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (lambda price: -price, "returned -3"),
        (lambda price: price * np.nan, "returned nan"),
        (lambda price: price[:1], "shape"),
        (lambda price: None, "NoneType"),
        (lambda price: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_bad_rate_names_the_plugin(answer, words):
    class Bad(Curve):
        name = "bad"

        def rate(self, price):
            return answer(price)

    with pytest.raises(st.PluginError, match=f'the curve "bad".*{words}'):
        st.solve(st.Season(periods=1, stock=3, prices=[2, 3], demand=Bad()))


@pytest.mark.parametrize(
    ("answer", "words"), [(lambda k: 2.0 * (k < 3), "from 0 to 1"), (lambda k: (k == 2) * 0.5 + (k < 5) * 0.1, "rise")]
)
def test_a_bad_tail_names_the_plugin(answer, words):
    class Bad(Noise):
        name = "bad"

        def tail(self, units, mean):
            return answer(units)

    with pytest.raises(st.PluginError, match=f'the noise "bad".*{words}'):
        st.solve(season(model="linear", intercept=5, slope=1, noise=Bad()))


@pytest.mark.parametrize(("price", "words"), [(295, "not on the ladder"), (350, "not allowed"), (np.nan, "exit")])
def test_a_bad_price_names_the_plugin(price, words):
    class Bad(SeasonPolicy):
        name = "bad"

        def decide(self, season, state):
            return price

    with pytest.raises(st.PluginError, match=f'the season policy "bad".*{words}'):
        st.solve(example("season-fashion", "rules={markdown_only=true,current_price=300}"), Bad())


class Rising(Curve):
    name = "rising"

    def rate(self, price):
        return price


def test_the_kit_can_fail():
    with pytest.raises(AssertionError, match="sells more at a higher price"):
        testing.check_curve(Rising(), [1, 2])


@pytest.mark.kernel
@pytest.mark.parametrize(
    "damage", [{"first": np.array([-1, 0])}, {"first": np.array([0, 10**6])}, {"start": np.array([0, 10**6, 2])}]
)
def test_counts_that_would_lead_a_kernel_astray_are_stopped(damage):
    class Bad(Poisson):
        name = "bad"

        def counts(self, mean, cap):
            return replace(super().counts(mean, cap), **damage)

    with pytest.raises(st.PluginError, match="do not fit together"):
        st.solve(season(model="linear", intercept=5, slope=1, noise=Bad()))


@pytest.mark.parametrize("means", [np.array([1, 2]), np.ones(4)[::2], np.array([1, np.nan])])
def test_counts_with_unusable_means_are_blamed_on_the_plugin(means):
    class Bad(Poisson):
        name = "bad"

        def counts(self, mean, cap):
            return replace(super().counts(mean, cap), mean=means)

    with pytest.raises(st.PluginError, match=r'"bad".*(failed with|not finite)'):
        st.solve(season(model="linear", intercept=5, slope=1, noise=Bad()))


@pytest.mark.kernel
@given(some.lists(some.floats(), min_size=1).map(np.array))
def test_extremes(values):
    np.testing.assert_equal(np.array(extremes(values)), [values.min(), values.max()])


@pytest.mark.kernel
@given(some.lists(some.floats(-9, 9), min_size=1, max_size=40).map(np.array))
def test_least_and_total(values):
    assert least_and_total(values) == pytest.approx((values.min(), values.sum()), abs=1e-9)


@pytest.mark.kernel
@pytest.mark.parametrize("array", [np.ones(4, np.int64), np.ones(4, np.float32), np.ones(4, ">f8"), np.ones(4)[::2]])
def test_a_kernel_refuses_an_array_that_it_would_misread(array):
    with pytest.raises(ValueError, match=r"wrong type|contiguous"):
        least_and_total(array)
