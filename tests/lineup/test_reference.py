from tests.reference import cases, check


@cases("lineup")
def test_reference_case(case):
    check(case)
