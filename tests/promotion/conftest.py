import pytest

from sellthrough.promotion.solver import search


@pytest.fixture(autouse=True)
def _short_searches(monkeypatch):
    monkeypatch.setattr(search, "_EFFORT", 1e5)
