"""Dates in any usual spelling. The order of day and month is settled for a whole column at once."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta

import polars as pl

from sellthrough.base.errors import InputError
from sellthrough.tables.week_labels import WEEK_LABEL, WEEK_WORD, year_and_week

FIRST_SERIAL, LAST_SERIAL = 20_000, 80_000  # Excel's day numbers, from 1954 to 2119
DAY_FIRST, MONTH_FIRST, YEAR_FIRST = "%d/%m/%Y", "%m/%d/%Y", "%y/%m/%d"

_NAMES = (
    "january januar janvier enero janeiro gennaio januari janner",
    "february februar fevrier febrero fevereiro febbraio februari",
    "march marz mars marzo marco maart mrz mrt",
    "april avril abril aprile",
    "may mai mayo maio maggio mei maj",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august aout agosto augustus",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre",
)
MONTH_NAMES = {
    name[:length]: month
    for month, names in enumerate(_NAMES, 1)
    for name in names.split()
    for length in (3, 4, len(name))
}
_TIME = r"(?i)(?:[T_\s,]+(?:at )?\d{1,2}:\d{2}|T\d{4}|:\d{2}:\d{2}:\d{2})(?:[\d:.,]*)(?:\s*[ap]\.?m\b\.?)?"
_ZONE = r"(?:\s*(?:z|utc|gmt|[a-z]{1,3}t)\b)?(?:\s*[-+]\d{2}:?(?:\d{2})?)?"
_WEEK_FIGURES = r"(?:fy)?(\d{4})[-/ _]?(\d\d?)(?:\.0)?"
_NUMBERED_PART = rf"\d[\W_]*(?:{WEEK_WORD}|p|per|period|q)[\W_]*\d"  # 2024 P03 W2 is not 2 March


def without_times(texts: pl.Series) -> pl.Series:
    """Strip the time and time zone, and keep the date as written: a shop's day is its local one."""
    return texts.str.replace_all(_TIME + _ZONE, "")


def to_the_hour(texts: pl.Series) -> pl.Series | None:
    """Truncate timestamps to the hour, so that few are distinct. None for other text, or if the year would be lost."""

    def cut(stamps: pl.Series) -> pl.Series:
        hours = stamps.str.splitn(":", 2).struct.field("field_0") + ":00"
        return hours.zip_with(stamps.str.contains(":", literal=True).fill_null(False), stamps)

    sample = texts.gather_every(1 + len(texts) // 200).drop_nulls()
    stamped = 2 * sample.str.contains(r"\d:\d\d").sum() > len(sample)
    return (
        cut(texts).alias(texts.name) if stamped and without_times(cut(sample)).equals(without_times(sample)) else None
    )


def read_dates(
    texts: Sequence[str], date_format: str | None, usual: str | None
) -> tuple[list[date | None], str | None]:
    """The dates, and the order that their figures were read in. `usual` settles the order if nothing else does."""
    if date_format is not None:
        return _read_as_told(texts, date_format)
    readings = _readings(texts)
    order = _proven_order(texts, readings) or _fitting_order(readings)
    if order is None and readings[DAY_FIRST] != readings[MONTH_FIRST]:
        if usual is None:
            pairs = zip(texts, readings[DAY_FIRST], readings[MONTH_FIRST], strict=True)
            text, one, other = next(found for found in pairs if found[1] != found[2])
            raise InputError(
                f'the dates can be read two ways: "{text}" is {one:%d %B %Y} or {other:%d %B %Y}. {_remedy(text)}'
            )
        order = _order_of(usual)
    if order in (DAY_FIRST, MONTH_FIRST):
        _check_not_half_swapped(texts, readings[order])
    return readings[order or DAY_FIRST], order


def holds_dates(texts: pl.Series) -> bool:
    """Return whether most of these texts are dates, in any order of day and month."""
    return 2 * sum(_parse(text) is not None for text in without_times(texts)) > len(texts)


def are_weeks(texts: pl.Series) -> pl.Series:
    """Which texts name a whole week, such as 2024-W03. They are read as its Monday."""
    return texts.str.contains(rf"(?i)^(?:{WEEK_LABEL}|{_WEEK_FIGURES})$").fill_null(False)


def _check_not_half_swapped(texts: Sequence[str], days: list[date | None]) -> None:
    """Refuse dates that a spreadsheet has half converted: it swaps day and month up to the 12th, and not after."""
    read = [(text, day) for text, day in zip(texts, days, strict=True) if day]
    early, late = [text for text, day in read if day.day <= 12], [text for text, day in read if day.day > 12]
    if min(len(early), len(late)) > 3 and early == [text for text, day in read if text == day.isoformat()]:
        raise InputError(
            f'a spreadsheet seems to have swapped day and month in some dates, such as "{early[0]}", and to have '
            f'left others as text, such as "{late[0]}". Use the export as it was before it was opened.'
        )


def _remedy(text: str) -> str:
    mark = next((c for c in text if c in "/.-"), "/")
    day_first, month_first = (order.replace("/", mark) for order in (DAY_FIRST, MONTH_FIRST))
    return f"Give --date-format {day_first} if the day comes first, or --date-format {month_first} if the month does."


def _readings(texts: Sequence[str]) -> dict[str, list[date | None]]:
    parsed = [_parse(text) for text in texts]
    return {
        order: [_in_order(found, order) if isinstance(found, tuple) else found for found in parsed]
        for order in (DAY_FIRST, MONTH_FIRST, YEAR_FIRST)
    }


def _proven_order(texts: Sequence[str], readings: dict[str, list[date | None]]) -> str | None:
    valid = {order: [day for day in days if day] for order, days in readings.items()}
    spans = {order: (max(days) - min(days)).days for order, days in valid.items() if days}
    rivals = [order for order in (DAY_FIRST, MONTH_FIRST) if len(valid[order]) >= len(valid[YEAR_FIRST])]
    # 24-01-08 and 24-01-15 are a week apart, and not seven years.
    if len(valid[YEAR_FIRST]) > 2 and all(spans[order] > 3 * spans[YEAR_FIRST] for order in rivals):
        return YEAR_FIRST
    pairs = list(zip(texts, readings[DAY_FIRST], readings[MONTH_FIRST], strict=True))
    day_only = [text for text, one, other in pairs if one and not other]
    month_only = [text for text, one, other in pairs if other and not one]
    if day_only and month_only and 10 * min(len(day_only), len(month_only)) > len(day_only) + len(month_only):
        raise InputError(
            f'the dates are written two ways: "{day_only[0]}" has the day first and "{month_only[0]}" the month. '
            "Write them all one way, as --date-format cannot fit both."
        )
    return None if day_only == month_only else DAY_FIRST if len(day_only) > len(month_only) else MONTH_FIRST


def _fitting_order(readings: dict[str, list[date | None]]) -> str | None:
    """Return the one order, if any, that puts a few ambiguous dates within the others' range and on their weekdays."""
    pairs = list(zip(readings[DAY_FIRST], readings[MONTH_FIRST], strict=True))
    sure = {one for one, other in pairs if one and one == other}
    unsure = [(one, other) for one, other in pairs if one and other and one != other]
    if not unsure or len(sure) < 4 * len(unsure):
        return None
    first, last, weekdays = min(sure) - timedelta(7), max(sure) + timedelta(7), {day.weekday() for day in sure}
    fitting = [
        order
        for order, days in zip((DAY_FIRST, MONTH_FIRST), zip(*unsure, strict=True), strict=True)
        if all(first <= day <= last and day.weekday() in weekdays for day in days)
    ]
    return fitting[0] if len(fitting) == 1 else None


def _read_as_told(texts: Sequence[str], date_format: str) -> tuple[list[date | None], str | None]:
    """Parse with `date_format`, falling back on its order of day and month, so that one flag suits every file."""
    pattern = date_format
    if "%" not in pattern:
        for spelling, code in (("y{3,4}", "%Y"), ("yy", "%y"), ("mmm", "%b"), ("mm?", "%m"), ("dd?", "%d")):
            pattern = re.sub(f"(?i)(?<!%){spelling}", code, pattern)
    order, readings = _order_of(pattern), _readings(texts)
    if "%V" in pattern:
        return readings[DAY_FIRST], None
    pattern = re.sub(r"[\sT,]*%[HIT].*", "", pattern)  # the texts have lost their times
    days = [_strptime(text, pattern) for text in texts]
    if order is None:
        if texts and not any(days):
            raise InputError(f'--date-format "{date_format}" does not fit "{texts[0]}". Write it like {DAY_FIRST}.')
        return days, None
    days = [told or found for told, found in zip(days, readings[order], strict=True)]
    unread = zip(texts, days, *readings.values(), strict=True)
    misfits = [text for text, day, *others in unread if not day and any(others[:2])]
    if 10 * len(misfits) > len(texts):
        raise InputError(f'--date-format "{date_format}" does not fit "{misfits[0]}". {_remedy(misfits[0])}')
    return days, order


def _order_of(pattern: str) -> str | None:
    codes = "".join(re.findall(r"%-?([dmby])", pattern.lower())).replace("b", "m")
    return {"dmy": DAY_FIRST, "mdy": MONTH_FIRST, "ymd": YEAR_FIRST}.get(codes)


def _strptime(text: str, pattern: str) -> date | None:
    with suppress(ValueError, re.error):
        return datetime.strptime(text, pattern).date()
    return None


def _parse(text: str) -> date | tuple[int, int, int] | None:
    """Return a date, or its three numbers if their order is ambiguous, or None if the text is not a date."""
    text = "".join(c for c in unicodedata.normalize("NFKD", text[:80]) if not unicodedata.combining(c)).lower()
    if number := re.fullmatch(r"(\d{2}[,. ]?\d{3}|\d{8}|\d{10}|\d{12,14})(?:[.,]\d+)?", text):
        return _from_digits(re.sub(r"\D", "", number[1]))
    if week := re.fullmatch(_WEEK_FIGURES, text) or re.fullmatch(r"(\d{4})-w(\d\d)-([1-7])", text):
        return _iso_day(*map(int, week.groups()))
    if label := year_and_week(text):
        return _iso_day(*label)
    if re.search(_NUMBERED_PART, text):
        return None
    figures = re.findall(r"\d+", text)
    months = [MONTH_NAMES[word] for word in re.findall(r"[a-z]+", text) if word in MONTH_NAMES]
    if len(months) == 2 and len(figures) == 4:  # a range of two whole dates
        figures, months = figures[:2], months[:1]
    if months and len(figures) in (2, 3):
        return _with_month_name(figures, months)
    if months or len(figures) not in (3, 6):  # six make a range, which is named by its first day
        return None
    first, second, third = map(int, figures[:3])
    if len(figures[0]) == 4:
        return _day(first, second, third)
    return (first, second, third) if len(figures[2]) in (2, 4) else None


def _with_month_name(figures: list[str], months: list[int]) -> date | None:
    if len(figures) == 3:  # a range, such as "Dec 30 - Jan 5, 2025"
        last = _day(int(figures[2]), months[-1], int(figures[1])) if len(figures[2]) == 4 else None
        return last - timedelta(6) if last and (last - timedelta(6)).day == int(figures[0]) else None
    day, year = figures[::-1] if len(figures[0]) == 4 else figures
    return _day(int(year), months[-1], int(day))  # the last, since "mar." is also a French Tuesday


def _from_digits(digits: str) -> date | tuple[int, int, int] | None:
    if len(digits) == 5:
        return date(1899, 12, 30) + timedelta(int(digits)) if FIRST_SERIAL <= int(digits) <= LAST_SERIAL else None
    if len(digits) in (10, 13) and digits[0] == "1":  # seconds or milliseconds since 1970
        return date(1970, 1, 1) + timedelta(seconds=int(digits[:10]))
    day = _day(int(digits[:4]), int(digits[4:6]), int(digits[6:8])) if digits[:2] in ("19", "20") else None
    return day or ((int(digits[:2]), int(digits[2:4]), int(digits[4:])) if len(digits) == 8 else None)


def _in_order(figures: tuple[int, int, int], order: str) -> date | None:
    first, second, third = figures
    if order == YEAR_FIRST:
        return _day(first, second, third)
    return _day(third, second, first) if order == DAY_FIRST else _day(third, first, second)


def _day(year: int, month: int, day: int) -> date | None:
    year += 2000 if year < 69 else 1900 if year < 100 else 0
    with suppress(ValueError, OverflowError):
        return date(year, month, day) if 1900 < year < 2200 else None
    return None


def _iso_day(year: int, week: int, weekday: int = 1) -> date | None:
    with suppress(ValueError):
        return date.fromisocalendar(year, week, weekday) if 1900 < year < 2200 else None
    return None
