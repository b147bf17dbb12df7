from tests.reference import cases, check


@cases("season")
def test_reference_case(case):
    check(case)
