"""A plan as one page for a meeting."""

import polars as pl

from sellthrough.base.files import PathLike
from sellthrough.base.summary import counted, money, percent, printable, units
from sellthrough.catalogue.results.plan import Plan
from sellthrough.report.page import write_page
from sellthrough.report.plan_data import item_data, row_data
from sellthrough.report.plan_review import review


def write_plan_page(plan: Plan, path: PathLike, title: str) -> None:
    seen, calendar = review(plan), plan.fit.history.calendar
    items = item_data(plan.fit, pl.concat([seen.rows["place"][seen.named], seen.listed["place"]]))
    # The page lists these rows, so it need not warn of them too.
    listed = tuple(f": {concern.cause}." for concern in seen.concerns)
    write_page(
        plan,
        path,
        title,
        "plan.html",
        plan=plan,
        review=seen,
        other_warnings=[
            line for line in plan.summary().warnings if not line.startswith("Skipped") and not line.endswith(listed)
        ],
        has_stores=bool(seen.rows["store"].count()),
        uncharted=seen.listed["place"].drop_nulls().n_unique() > len(items),
        data={
            "rows": row_data(plan, seen.listed),
            "items": items,
            "first_day": calendar.label(0).isoformat() if calendar.dated else None,  # type: ignore[union-attr]
        },
        money=money,
        units=units,
        percent=percent,
        counted=counted,
        text=lambda cell: printable(cell or ""),
    )
