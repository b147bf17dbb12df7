"""The reference cases: bundled examples with answers from independent solvers."""

import json
from pathlib import Path

import numpy as np
import pytest

import sellthrough as st
from sellthrough.examples import FOLDER

CASES = json.loads((Path(__file__).parent / "cases" / "expected.json").read_text())


def example(name, *overrides):
    return st.load(FOLDER / f"{name}.toml", overrides)


def cases(prefix):
    """Parametrises a test over the cases whose file starts with the prefix."""
    chosen = [case for case in CASES if case["file"].startswith(prefix)]
    ids = [" ".join([case["file"], *case.get("set", []), case.get("policy", "")]).strip() for case in chosen]
    return pytest.mark.parametrize("case", chosen, ids=ids)


def check(case):
    answer = st.solve(example(Path(case["file"]).stem, *case.get("set", [])), case.get("policy")).to_dict()
    for key, wanted in case["expect"].items():
        if wanted is None:
            assert answer[key] is None
        else:
            tolerance = case.get("tolerance", {}).get(key)
            rtol, atol = (1e-7, 1e-5) if tolerance is None else (0, tolerance)
            np.testing.assert_allclose(answer[key], wanted, rtol=rtol, atol=atol, err_msg=key)


# For each problem, an example and overrides that every built-in policy can solve quickly.
SMALL = {
    "season": ("season-clearance", "stock=40", "demand.scale=25000", "rules.max_changes=2"),
    "replenish": ("replenish-small", "shortage=backlog", "shortage_cost=3", "lead_time=1"),
    "allocation": ("allocation-two-small", "stock=14"),
    "lineup": ("lineup-scarce",),
    "substitutes": ("substitutes-small",),
    "promotion": ("promotion-prices", "periods=4"),
}


def small(problem):
    return example(*SMALL[problem])


if __name__ == "__main__":  # to check an installed wheel
    for each in CASES:
        check(each)
    print(f"All {len(CASES)} reference cases agree.")
