"""Labels that spell out a year and a week, such as 2024-W03, FY24 W3, KW 3/24 and 2023/24 Wk 3."""

import re

WEEK_WORD = r"(?:week|wk|w|fw|kw|cw|woche|semana|semaine)"
_WEEK = rf"(?:{WEEK_WORD}|sem|s)[\W_]*(\d\d?)"  # with no year, "S1" would more likely be a store
_YEAR = r"(?:fy\W?)?((?:19|2[01])?\d\d)(?:[-/]((?:20)?\d\d))?"
_YEAR_FIRST, _WEEK_FIRST = rf"{_YEAR}[\W_]*{_WEEK}", rf"{_WEEK}[\W_]+{_YEAR}"
WEEK_LABEL = f"(?:{_YEAR_FIRST}|{_WEEK_FIRST})"


def year_and_week(label: str) -> tuple[int, int] | None:
    """Return a label's year and week, or None if it is no such label. The year 2023/24 counts as 2023."""
    if found := re.fullmatch(_YEAR_FIRST, label, re.IGNORECASE):
        year, next_year, week = found.groups()
    elif re.fullmatch(r"\D+\d\d?\s*-\s*\d\d", label):  # a fortnight, as in Week 10-11
        return None
    elif found := re.fullmatch(_WEEK_FIRST, label, re.IGNORECASE):
        week, year, next_year = found.groups()
    else:
        return None
    if next_year and (int(next_year) - int(year)) % 100 != 1:  # a month, as in 2024-03 W2
        return None
    return int(year) + 2000 * (len(year) == 2), int(week)
