"""The standard problems of `sellthrough bench`, by every installed policy that fits."""

import pytest

import sellthrough as st
from sellthrough.benchmark.cases import STANDARD, WITH_EVERY_MODEL
from sellthrough.benchmark.timing import duration
from sellthrough.plugin.registry import registry


@pytest.mark.parametrize("name", STANDARD)
def test_every_policy(benchmark, record, name):
    problem = STANDARD[name]()
    policies = None if name in WITH_EVERY_MODEL else list(registry.of_kind(f"{problem.problem} policy"))
    found = benchmark.pedantic(st.bench, (problem, policies), {"threads": 1}, rounds=1)
    assert not found.warnings
    for row in found.results:
        work = f"{name}: {row['model'] or row['policy']}, gap to the {row['gap_to']}"
        record(work, 100 * row["relative_gap"], "%", detail=duration(row["seconds"]))
