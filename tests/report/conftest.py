import pytest

from tests.report.browser import Visit, chromium


@pytest.fixture(scope="module")  # no longer, as its event loop must not meet Dask's or a fork
def browser():
    with chromium() as found:
        yield found


@pytest.fixture
def visit(browser, tmp_path):
    """visit(result) writes its page and opens it. An error, an alert or a request in the page fails the test."""
    visits = []

    def run(result, **options):
        visits.append(Visit(browser, result, tmp_path, **options))
        return visits[-1]

    yield run
    for each in visits:
        each.context.close()
        assert each.faults == []
