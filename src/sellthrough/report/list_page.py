"""The answer for a stock list as one page."""

from sellthrough.base.files import PathLike
from sellthrough.catalogue.quantities.result import QuantityPlan
from sellthrough.catalogue.results.plan import Plan
from sellthrough.report.page import write_page
from sellthrough.report.plan_page import write_plan_page

_MOST_ROWS = 2_000


def write_list_page(result: Plan | QuantityPlan, path: PathLike, title: str) -> None:
    if isinstance(result, Plan):
        write_plan_page(result, path, title)
    else:
        write_page(result, path, title, summary=result._summary(_MOST_ROWS))
