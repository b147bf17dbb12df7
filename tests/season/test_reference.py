from tests.reference import cases, check


@cases(("season-fashion", "season-clearance"))
def test_reference_case(case):
    check(case)
