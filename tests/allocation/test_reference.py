from tests.reference import cases, check


@cases("allocation")
def test_reference_case(case):
    check(case)
