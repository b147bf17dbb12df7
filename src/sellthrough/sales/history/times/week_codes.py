"""Weeks named by a year and a number, in the ISO calendar or in a shop's own, such as the 4-5-4 one."""

from datetime import date, timedelta

import polars as pl

from sellthrough.sales.history.calendar import Dating
from sellthrough.tables.text import per_value
from sellthrough.tables.week_labels import WEEK_LABEL, year_and_week

_FIGURES = r"^((?:19|20)\d\d)[-/ _]?(\d\d?)(?:\.0)?$"


def years_and_weeks(cells: pl.Series, *, named_weeks: bool) -> pl.DataFrame | None:
    """Return the `year` and `week` of codes such as 2024-W03, 202403 and 20243, or None if the cells are not such."""

    def parts(texts: pl.Series) -> pl.Series:
        # Five figures alone would be one of Excel's day numbers.
        figures = named_weeks or texts.str.contains(r"^\d{6}(\.0)?$|^\d{4}[-/ _]\d\d?$").any()
        labels = texts.filter(texts.str.contains(f"(?i)^{WEEK_LABEL}$"))
        codes = texts.replace({label: "{}:{}".format(*found) for label in labels if (found := year_and_week(label))})
        codes = codes.str.replace(r"^(\d\d?)[-/. ]((?:19|20)\d\d)$", "$2:$1") if named_weeks else codes
        codes = codes.str.replace(_FIGURES, "$1:$2") if figures else codes
        year, week = (codes.str.extract(r"^(\d{4}):(\d\d?)$", part).cast(pl.Int32, strict=False) for part in (1, 2))
        return (100 * year + week).set(~(week.is_between(1, 53) & year.is_between(1950, 2150)).fill_null(False), None)

    codes = per_value(cells, parts)
    return pl.DataFrame({"year": codes // 100, "week": codes % 100}) if 2 * codes.count() > cells.count() else None


def own_calendar(parts: pl.DataFrame, header: str, *, fiscal: bool, year_start: date | None) -> Dating:
    """Return how to date each `year` and `week`. Unless they are ISO weeks, a year has a week 53 only if it is seen."""
    seen = set(parts.drop_nulls().unique().iter_rows())
    years = range(min(seen)[0], max(seen)[0] + 1)

    def as_in_iso(year: int) -> bool:
        if date(year, 12, 28).isocalendar().week == 52:
            return (year, 53) not in seen
        return (year, 53) in seen or not {(year, 52), (year + 1, 1)} <= seen

    if not fiscal and year_start is None and all(map(as_in_iso, years)):
        return Dating(dated=True)
    starts = {years[-1]: year_start or date.fromisocalendar(years[-1], 1, 1)}
    for year in years[-2::-1]:
        starts[year] = starts[year + 1] - timedelta(weeks=52 + ((year, 53) in seen))
    starts[years[-1] + 1] = starts[years[-1]] + timedelta(weeks=52 + ((years[-1], 53) in seen))
    return Dating(dated=True, year_starts=tuple(sorted(starts.items())), guessed=None if year_start else header)


def first_days(parts: pl.DataFrame, dating: Dating) -> pl.Series:
    """Return the first day of each `year` and `week`."""
    known = dict(dating.year_starts)

    def start(year: int) -> date:
        if not known:
            return date.fromisocalendar(year, 1, 1)
        nearest = min(max(year, min(known)), max(known))
        return known[nearest] + timedelta(weeks=52 * (year - nearest))

    starts = {year: start(year) for year in parts["year"].drop_nulls().unique()}
    first = pl.col("year").replace_strict(starts, default=None, return_dtype=pl.Date)
    return parts.select(first + pl.duration(weeks=pl.col("week") - 1)).to_series()
