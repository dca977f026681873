"""Read dates, quarters, weeks, years and times of day that are written as text."""

import datetime
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

# Whole numbers in this range are taken for years, where nothing else says what they are.
YEARS = range(1700, 2101)

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
# A year written with two digits is in the 1900s from this one up, and in the 2000s below it.
_FIRST_SHORT_YEAR_OF_1900S = 40
# A format is tried on all the labels only if it fits at least half of a sample of this size.
_SAMPLE_SIZE = 20

_YEAR = r"(?P<year>\d{4})"
_SHORT_YEAR = r"(?P<year>\d{2})"
_ANY_YEAR = r"(?P<year>\d{4}|\d{2})"
_MONTH = r"(?P<month>\d{1,2})"
_MONTH_NAME = r"(?P<month>[a-z]{3,9})\.?"
_DAY = r"(?P<day>\d{1,2})"
_QUARTER = r"q(?P<quarter>[1-4])"
_CLOCK = (
    r"(?P<hour>\d{1,2})[:.](?P<minute>\d{2})(?:[:.](?P<second>\d{2})(?P<fraction>[.,]\d+)?)?"
    r"\s*(?P<half_day>[ap]m)?"
)
_COMPACT_CLOCK = r"(?P<hour>[01]\d|2[0-4])(?:(?P<minute>[0-5]\d)(?P<second>[0-5]\d)?)?"
# Abbreviations such as "CST" are ambiguous, so they are ignored and the local time is kept.
_ZONE = r"(?:(?P<zone>z|utc|[+-]\d{2}(?::?\d{2})?)|[a-z]{2,3}t)"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?"
_AND_TIME = rf"(?:(?:t|,?\s+){_CLOCK}\s*{_ZONE}?)?"

_DATE_FORMATS = [
    re.compile(_WEEKDAY + pattern, re.IGNORECASE)
    for pattern in (
        rf"{_YEAR}[-/.]{_MONTH}[-/.]{_DAY}{_AND_TIME}",  # 2024-03-31 12:00
        rf"{_DAY}[-/]{_MONTH}[-/]{_ANY_YEAR}{_AND_TIME}",  # 31/03/2024
        rf"{_MONTH}[-/]{_DAY}[-/]{_ANY_YEAR}{_AND_TIME}",  # 3/31/24
        rf"{_SHORT_YEAR}-{_MONTH}-{_DAY}{_AND_TIME}",  # 24-03-31
        rf"{_DAY}\.\s?{_MONTH}\.\s?{_YEAR}{_AND_TIME}",  # 31.3.2024
        rf"(?P<day>\d\d)\.(?P<month>\d\d)\.{_SHORT_YEAR}{_AND_TIME}",  # 31.03.24
        rf"{_DAY}[- ]{_MONTH_NAME}[- ]{_ANY_YEAR}{_AND_TIME}",  # 31 Mar 2024
        rf"{_MONTH_NAME} {_DAY},? {_YEAR}{_AND_TIME}",  # March 31, 2024
        rf"{_MONTH_NAME}\s+{_DAY} {_CLOCK}\s*{_ZONE}? {_YEAR}",  # Mar 31 12:00:00 2024
        rf"{_YEAR}(?P<month>\d\d)",  # 202403
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d){_AND_TIME}",  # 20240331
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)[t_ ]?{_COMPACT_CLOCK}{_ZONE}?",  # 20240331T1200
        rf"{_YEAR}[-/m]{_MONTH}",  # 2024-03 or 2024M03
        rf"{_MONTH}[-/]{_YEAR}",  # 03/2024
        rf"{_YEAR}[- ]{_MONTH_NAME}",  # 2024 Mar
        rf"{_MONTH_NAME}[- ]{_YEAR}",  # Mar 2024
        rf"{_MONTH_NAME}-{_SHORT_YEAR}",  # Mar-24, as spreadsheets write a month
        rf"{_YEAR}[-_ ]?{_QUARTER}",  # 2024Q1
        rf"{_QUARTER}[-_/ ]?{_YEAR}",  # Q1 2024
        rf"{_YEAR}[- ]?w(?P<week>\d{{1,2}})",  # 2024-W13
    )
]
_CLOCK_FORMAT = re.compile(_CLOCK, re.IGNORECASE)
# A year, or a season such as 2019/20. Words may stand around it, as in "X2019" or "2019 [YR2019]".
_YEAR_FORMAT = re.compile(
    r"(?P<prefix>\D*)(?P<year>\d{4})(?:[-/](?P<end>\d{2}|\d{4}))?(?P<suffix>.*)"
)


class ParsedDates(NamedTuple):
    """A datetime for each text, or None where it does not fit the format of the others.

    The dates are ambiguous if another format, as with day and month swapped, fits just as many.
    """

    dates: list[datetime.datetime | None]
    are_ambiguous: bool


def parse_dates(texts: Sequence[str]) -> ParsedDates | None:
    """Read `texts` in the format that fits most of them, or return None if none fits half."""
    sample = texts[:: len(texts) // _SAMPLE_SIZE + 1]
    readings = []
    for date_format in _DATE_FORMATS:
        n_fitting = sum(_parse_date(date_format, text) is not None for text in sample)
        if n_fitting and 2 * n_fitting >= len(sample):
            readings.append([_parse_date(date_format, text) for text in texts])
    if not readings:
        return None
    fewest_failures = min(reading.count(None) for reading in readings)
    best, *rivals = [reading for reading in readings if reading.count(None) == fewest_failures]
    return ParsedDates(best, are_ambiguous=any(rival != best for rival in rivals))


def parse_years(texts: Sequence[str], *, with_words: bool) -> list[int] | None:
    """The year of each text, or None unless all are years.

    `with_words` admits words around the years, which must be the same for all.
    """
    years = []
    affixes = set()
    for text in texts:
        match = _YEAR_FORMAT.fullmatch(text.strip())
        if match is None or int(match["year"]) not in YEARS:
            return None
        year = int(match["year"])
        if match["end"] is not None and not str(year + 1).endswith(match["end"]):
            return None
        years.append(year)
        affixes.add((match["prefix"], match["suffix"].replace(match["year"], "")))
    if len(affixes) != 1 or not (with_words or affixes == {("", "")}):
        return None
    return years


def parse_clock(text: str) -> datetime.timedelta | None:
    """The time since midnight of a text such as "13:45" or "1:45 PM", or None."""
    match = _CLOCK_FORMAT.fullmatch(text.strip())
    return None if match is None else _time_since_midnight(match.groupdict())


def parse_month(text: str) -> int | None:
    """The number of a month, from its English name or the first three or more letters of it."""
    start = text.strip().lower()
    for number, name in enumerate(_MONTH_NAMES.split(), start=1):
        if len(start) >= 3 and name.startswith(start):
            return number
    return None


def _parse_date(date_format: re.Pattern[str], text: str) -> datetime.datetime | None:
    """The date and time that `text` gives in one format, or None if it gives no valid one."""
    match = date_format.fullmatch(text.strip())
    if match is None:
        return None
    parts = match.groupdict()
    try:
        moment = _start_of_day(parts)
        if parts.get("hour") is not None:
            moment += _time_since_midnight(parts)
        if parts.get("zone") is not None:
            moment = (moment - _utc_offset(parts["zone"])).replace(tzinfo=datetime.UTC)
    except (ValueError, OverflowError):
        return None
    return moment


def _start_of_day(parts: dict[str, Any]) -> datetime.datetime:
    """Midnight on the first day that the groups of a match describe. It raises if there is none."""
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 1900 if year >= _FIRST_SHORT_YEAR_OF_1900S else 2000
    elif year not in YEARS:
        raise ValueError(f"{year} is more likely a part of a code than a year.")
    if "week" in parts:
        return datetime.datetime.fromisocalendar(year, int(parts["week"]), day=1)
    if "quarter" in parts:
        return datetime.datetime(year, 3 * int(parts["quarter"]) - 2, day=1)
    month = int(parts["month"]) if parts["month"].isdigit() else parse_month(parts["month"])
    if month is None:
        raise ValueError(f"{parts['month']!r} is not the name of a month.")
    return datetime.datetime(year, month, int(parts.get("day") or 1))


def _time_since_midnight(parts: dict[str, Any]) -> datetime.timedelta:
    """The time that the groups of `_CLOCK` or `_COMPACT_CLOCK` describe."""
    hours = int(parts["hour"])
    if parts.get("half_day") is not None:
        hours %= 12
        if parts["half_day"].lower() == "pm":
            hours += 12
    fraction = (parts.get("fraction") or "").replace(",", ".")
    seconds = float((parts["second"] or "0") + fraction)
    return datetime.timedelta(hours=hours, minutes=int(parts["minute"] or 0), seconds=seconds)


def _utc_offset(zone: str) -> datetime.timedelta:
    """How far a zone such as "Z", "+01" or "-03:30" is ahead of UTC."""
    if zone[0] not in "+-":
        return datetime.timedelta()
    digits = zone[1:].replace(":", "")
    offset = datetime.timedelta(hours=int(digits[:2]), minutes=int(digits[2:] or 0))
    return -offset if zone[0] == "-" else offset
