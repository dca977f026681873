"""Read dates, years and times of day that are written as text.

Dates go to `datetime.fromisoformat` and `datetime.strptime`, and what those cannot read goes to
pandas if it is installed.
"""

import contextlib
import datetime
import importlib.util
import itertools
import re
import warnings
import zoneinfo
from collections.abc import Sequence
from typing import NamedTuple

# Whole numbers in this range are taken for years, where nothing else says what they are.
YEARS = range(1700, 2101)

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
# A year written with two digits is in the 1900s from this one up, and in the 2000s below it.
_FIRST_SHORT_YEAR_OF_1900S = 40
# All the texts are read only if at least half of a sample of this size are dates.
_SAMPLE_SIZE = 20

# Forms that neither reader takes as they stand, and how to write each so that one does.
_REWRITINGS = [
    (re.compile(pattern, re.IGNORECASE), replacement)
    for pattern, replacement in (
        (r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+", ""),
        # 2024-03-31 09.05, whose minutes would pass for a fraction of a second
        (r"(?<=\d\d)(,? |t)(\d\d?)\.(\d\d)\.(\d\d)(?!\d)", r"\1\2:\3:\4"),
        (r"(?<=\d\d)(,? |t)(\d\d?)\.(\d\d)(?![\d.])", r"\1\2:\3"),
        (r"^(\d{4})[-/m]?(\d\d)$", r"\1-\2-01"),  # 202403 or 2024M03
        (r"^(\d{8})(\d\d|\d{4}|\d{6})$", r"\1T\2"),  # 202403311200
        (r"^(\d{4})[- ]?w(\d)$", r"\1-W0\2"),  # 2024W3
        (r"^(\d{4})[- ]?w(\d\d)$", r"\1-W\2"),  # 2024 W13
        (r"^(\d{4})(\d\d)(\d\d)(?=,? \d\d?[:.])", r"\1-\2-\3"),  # 20240331 9:30
        # Mar-98 or 31 Mar 98, as spreadsheets write them
        (r"^([a-z]{3,9}-|\d\d?[- ][a-z]{3,9}\.?[- ])([4-9]\d)(?![-\d])", r"\g<1>19\2"),
        (r"^([a-z]{3,9}-|\d\d?[- ][a-z]{3,9}\.?[- ])([0-3]\d)(?![-\d])", r"\g<1>20\2"),
        (r"^(q[1-4])[-_/ ]?(\d{4})$", r"\2\1"),  # Q1 2024
        # Abbreviations such as "CST" are ambiguous, so they are dropped and the local time is kept.
        (r"(:\d\d(?: ?[ap]m)?) [a-z]{2,3}t\b", r"\1"),
    )
]
_QUARTER = re.compile(r"(\d{4})[-_ ]?q([1-4])", re.IGNORECASE)
_END_OF_DAY = re.compile(r"(?<=[ T])24:00(:00)?$")
# A day, a month and a year in an order that the text does not show, and then any time of day.
_THREE_NUMBERS = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?!\d),?(.*)")
_NUMBER = re.compile(r"[-+]?[\d,]*\.?\d*")
_CLOCK = re.compile(r"(\d\d?)[:.](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?\s*([ap]m)?", re.IGNORECASE)
_CLOCK_AFTER_DATE = re.compile(
    rf"(?:t|\s)(?P<clock>{_CLOCK.pattern})\s*(?P<zone>z|utc|[-+]\d\d(?::?\d\d)?)?(?=\s|$)",
    re.IGNORECASE,
)
# For `strptime`, once the separators are spaces and a month's name has become its number after "m".
_DAY_FORMATS = (
    *("%Y %m %d", "%d m%m %Y", "m%m %d %Y"),
    *("%Y m%m", "m%m %Y", "%Ym%m", "%Y %m", "%m %Y"),
)
# A year, or a season such as 2019/20. Words may stand around it, as in "X2019" or "2019 [YR2019]".
_YEAR_FORMAT = re.compile(
    r"(?P<prefix>\D*)(?P<year>\d{4})(?:[-/](?P<end>\d{2}|\d{4}))?(?P<suffix>.*)"
)


class ParsedDates(NamedTuple):
    """A datetime for each text, or None where it is not one.

    The dates are ambiguous if just as many are valid with the day and the month swapped.
    """

    dates: list[datetime.datetime | None]
    are_ambiguous: bool


def parse_dates(texts: Sequence[str]) -> ParsedDates | None:
    """Read `texts` as dates, or return None if fewer than half of them are."""
    sample = texts[:: len(texts) // _SAMPLE_SIZE + 1]
    n_unread = _parse_all(sample).dates.count(None)
    if n_unread == len(sample) or 2 * n_unread > len(sample):
        return None
    parsed = _parse_all(texts)
    return parsed if any(parsed.dates) else None


def zone_with_offsets(dates: Sequence[datetime.datetime]) -> datetime.tzinfo:
    """A time zone whose clocks showed all these `dates` as they were written, or else UTC."""
    offsets = {date.utcoffset() for date in dates}
    if len(offsets) == 1:
        return datetime.timezone(offsets.pop() or datetime.timedelta())
    in_order = sorted(dates)
    telling_dates = [in_order[0], in_order[-1]]
    for earlier, later in itertools.pairwise(in_order):
        if earlier.utcoffset() != later.utcoffset():
            telling_dates += [earlier, later]
    # The shortest names, such as "CET", are the most general.
    for name in sorted(zoneinfo.available_timezones(), key=lambda name: (len(name), name)):
        zone = zoneinfo.ZoneInfo(name)
        if all(date.astimezone(zone).utcoffset() == date.utcoffset() for date in telling_dates):
            return zone
    return datetime.UTC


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
    match = _CLOCK.fullmatch(text.strip())
    if match is None:
        return None
    hour, minute, second, half_day = match.groups(default="")
    hours = int(hour)
    if half_day:
        hours = hours % 12 + (12 if half_day.lower() == "pm" else 0)
    seconds = float(second.replace(",", ".") or 0)
    return datetime.timedelta(hours=hours, minutes=int(minute), seconds=seconds)


def parse_month(text: str) -> int | None:
    """The number of a month, from its English name or the first three or more letters of it."""
    start = text.strip().lower()
    for number, name in enumerate(_MONTH_NAMES.split(), start=1):
        if len(start) >= 3 and name.startswith(start):
            return number
    return None


def _parse_all(texts: Sequence[str]) -> ParsedDates:
    """Read each text, with the order of day and month that suits most of them."""
    plain_texts, are_ambiguous = _with_year_first([_rewritten(text.strip()) for text in texts])
    ends_a_day = [_END_OF_DAY.search(text) is not None for text in plain_texts]
    plain_texts = [_END_OF_DAY.sub("00:00", text) for text in plain_texts]
    dates = [_from_iso(text) or _from_other_form(text) for text in plain_texts]
    for position, date in enumerate(dates):
        if date is not None and date.year not in YEARS:  # It is more likely a code.
            dates[position] = None
        elif date is not None and ends_a_day[position]:
            dates[position] = date + datetime.timedelta(days=1)
    return ParsedDates(dates, are_ambiguous)


def _rewritten(text: str) -> str:
    for pattern, replacement in _REWRITINGS:
        text = pattern.sub(replacement, text)
    quarter = _QUARTER.fullmatch(text)
    return text if quarter is None else f"{quarter[1]}-{3 * int(quarter[2]) - 2:02}-01"


def _with_year_first(texts: list[str]) -> tuple[list[str], bool]:
    """Reorder texts such as "31/03/2024", and say whether another order would suit as many."""
    matches = [_THREE_NUMBERS.fullmatch(text) for text in texts]
    if not any(matches):
        return texts, False
    readings = []
    for order in ("dmy", "mdy", "ymd"):
        pairs = zip(texts, matches, strict=True)
        readings.append([_reordered(match, order) if match else text for text, match in pairs])
    fewest_failures = min(reading.count("") for reading in readings)
    best, *rivals = [reading for reading in readings if reading.count("") == fewest_failures]
    return best, any(rival != best for rival in rivals)


def _reordered(match: re.Match[str], order: str) -> str:
    """The text with its date in ISO form, or "" if its numbers give no date in this `order`."""
    first, separator, second, third, rest = match.groups()
    # Only the day comes first before points, and a year of two digits only before hyphens.
    if (separator == "." and order != "dmy") or (order == "ymd" and separator != "-"):
        return ""
    numbers = dict(zip(order, (first, second, third), strict=True))
    year = int(numbers["y"])
    if len(numbers["y"]) == 2:
        year += 1900 if year >= _FIRST_SHORT_YEAR_OF_1900S else 2000
    try:
        return datetime.date(year, int(numbers["m"]), int(numbers["d"])).isoformat() + rest
    except ValueError:
        return ""


def _from_iso(text: str) -> datetime.datetime | None:
    # Any character may part the date from the time, so a long number would pass for both.
    if text.isdigit() and len(text) != len("YYYYMMDD"):
        return None
    try:
        return datetime.datetime.fromisoformat(text)
    except ValueError:
        return None


def _from_other_form(text: str) -> datetime.datetime | None:
    # pandas would make a date of "1999.5", and would give today's to a time of day.
    is_number_or_clock = _NUMBER.fullmatch(text) or _CLOCK.fullmatch(text)
    if is_number_or_clock or not re.search(r"\d\d", text):
        return None
    return _from_day_and_clock(text) or _from_pandas(text)


def _from_day_and_clock(text: str) -> datetime.datetime | None:
    """Read such as "Mon, 4 March 2024 1:45 PM", so that the common forms need no pandas."""
    match = _CLOCK_AFTER_DATE.search(text)
    day = _read_day(_CLOCK_AFTER_DATE.sub(" ", text))
    if day is None or match is None:
        return day
    moment = day + (parse_clock(match["clock"]) or datetime.timedelta())
    if match["zone"] is None:
        return moment
    return _from_iso(moment.isoformat() + match["zone"].upper().replace("UTC", "Z"))


def _read_day(text: str) -> datetime.datetime | None:
    words = []
    for word in re.findall(r"[^-/.,\s]+", text):
        # `strptime` would look for the names of the locale, and not the English ones.
        month = parse_month(word)
        words.append(word if month is None else f"m{month}")
    for day_format in _DAY_FORMATS:
        with contextlib.suppress(ValueError):
            return datetime.datetime.strptime(" ".join(words), day_format)
    return None


def _from_pandas(text: str) -> datetime.datetime | None:
    if _CLOCK.match(text) or importlib.util.find_spec("pandas") is None:
        return None
    import pandas as pd

    try:
        with warnings.catch_warnings(action="ignore"):
            date: datetime.datetime = pd.Timestamp(text).to_pydatetime()
    except (ValueError, OverflowError):
        return None
    has_its_year = f"{date.year % 100:02}" in text
    return date if has_its_year else None
