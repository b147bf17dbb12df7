from tests.reference import cases, check


@cases("replenish")
def test_reference_case(case):
    check(case)
