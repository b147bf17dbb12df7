"""Problems that version 0.1.0 pickled still load whole. The file holds the examples, and every policy."""

import pickle
from pathlib import Path

import pytest

import sellthrough as st
from tests.reference import example

STORED = pickle.loads((Path(__file__).parent / "cases" / "problems-0.1.0.pickle").read_bytes())


@pytest.mark.parametrize("name", STORED)
def test_a_stored_problem_equals_one_built_from_its_keys(name):
    stored = STORED[name]
    rebuilt = stored.replace()
    assert stored.model_dump(exclude={"policy"}) == rebuilt.model_dump(exclude={"policy"})
    assert stored.policy is None or stored.policy == rebuilt.policy_for(None)


@pytest.mark.parametrize(
    "name", ["season-fashion", "replenish-small", "allocation-tiny", "lineup-scarce", "substitutes-small"]
)
def test_a_stored_problem_has_the_answer_of_its_file(name):
    assert st.solve(STORED[name]).to_dict() == st.solve(example(name)).to_dict()


def test_a_stored_table_of_stores_keeps_its_warning():
    (warning,) = st.solve(STORED["allocation table"]).to_dict()["warnings"]
    assert "1,000 was read as 1000" in warning
