"""A season under continuous review."""

from functools import partial

import pytest

import sellthrough as st
from tests.reference import example


@pytest.mark.parametrize(
    ("work", "keys"),
    [
        ("3 times the arrivals", ["demand.arrivals=[1200,600,300]"]),
        ("400 units and markdowns only", ["stock=400", "rules.markdown_only=true"]),
    ],
)
def test_two_threads(two_threads, work, keys):
    season = example("season-fashion", 'reviews="continuous"', *keys)
    two_threads(f"season-fashion, continuous review, {work}", partial(st.solve, season))
