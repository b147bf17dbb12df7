"""A plan as one page for a meeting."""

import polars as pl

from sellthrough.base.files import PathLike
from sellthrough.base.notices import Notice
from sellthrough.base.summary import counted, money, percent, printable, units
from sellthrough.catalogue.codes import PlanCode, RowCode, SkipCode
from sellthrough.catalogue.results import comparison_words
from sellthrough.catalogue.results.plan import Plan
from sellthrough.report.page import write_page
from sellthrough.report.plan_data import item_data, row_data
from sellthrough.report.plan_review import review


def write_plan_page(plan: Plan, path: PathLike, title: str) -> None:
    seen, calendar = review(plan), plan.fit.history.calendar
    items = item_data(plan.stages.fitted, pl.concat([seen.rows[seen.named], seen.listed]))
    # The page lists these rows, so it need not warn of them too.
    listed = {*SkipCode, *RowCode, PlanCode.MORE_SKIPPED} - {
        RowCode.FIXED_PRICE_BREAKS_RULE,
        RowCode.FIXED_PRICE_UNLIKELY,
    }
    write_page(
        plan,
        path,
        title,
        "plan.html",
        plan=plan,
        review=seen,
        beside=list(comparison_words.details(plan._beside)) if plan.stages.is_priced else [],
        departments=comparison_words.tables(plan._beside),
        other_warnings=[line for line in plan.warnings if not (isinstance(line, Notice) and line.code in listed)],
        has_stores=bool(seen.rows["store"].count()),
        uncharted=seen.listed["item_index"].drop_nulls().n_unique() > len(items),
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
