from tests.reference import cases, check


@cases("substitutes")
def test_reference_case(case):
    check(case)
