import pytest

from replications.season import results
from tests.reference import cases, check


@cases("season")
def test_reference_case(case):
    check(case)


def test_the_sensitivity_tables_of_the_thesis():
    for *_, profit, order, ours, _ in results():
        assert profit is None or ours.expected_profit == pytest.approx(profit, abs=0.01)
        assert order in (None, ours.order)
