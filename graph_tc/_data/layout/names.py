"""What the name of a column or a dimension suggests: a time, an id, or the numbers of the rows."""

import re
from typing import Any

# A column of numbers may be a time if its name has one of these words.
_TIME_WORDS = {
    *("t", "time", "timestamp", "date", "datetime", "epoch", "elapsed", "step", "period", "wave"),
    *("year", "yr", "quarter", "month", "week", "wk", "day", "doy", "hour", "minute", "second"),
}

# These name a time only in a panel (repeated observations of the same units). Elsewhere, an age is
# a measurement.
_OCCASION_WORDS = {"age", "visit", "occasion", "session", "round", "term", "episode", "decade"}
# Numbers are labels, and not measurements, in a column whose name has one of these words.
# Those of the second set may also count something in order, as a "visit number" does.
_WORDS_OF_UNORDERED_IDS = {
    *("id", "code", "key"),
    *("station", "site", "sensor", "unit", "subject", "patient", "firm", "store"),
}
_WORDS_OF_SERIAL_NUMBERS = {"no", "nr", "num", "number"}

# What a column that only numbers the rows is called, as when a frame was saved with its index.
_NAMES_OF_ROW_NUMBERS = {"", "unnamed: 0", "rownames", "index", "id"}


def has_time_name(name: Any) -> bool:
    """Whether a column or a dimension is called something like "year" or "time"."""
    return not _TIME_WORDS.isdisjoint(_words_of(name))


def has_occasion_name(name: Any) -> bool:
    """Whether a column is called something like "visit" or "age"."""
    return not _OCCASION_WORDS.isdisjoint(_words_of(name))


def has_id_name(name: Any) -> bool:
    """Whether a column is called something like "store id" or "visit number"."""
    return has_unordered_id_name(name) or not _WORDS_OF_SERIAL_NUMBERS.isdisjoint(_words_of(name))


def has_unordered_id_name(name: Any) -> bool:
    """Whether a column is called something like "store id", whose order means nothing."""
    return not _WORDS_OF_UNORDERED_IDS.isdisjoint(_words_of(name))


def has_row_number_name(name: Any) -> bool:
    """Whether a column is called something like "Unnamed: 0"."""
    return str(name).lower() in _NAMES_OF_ROW_NUMBERS


def split_number(name: Any) -> tuple[str, int] | None:
    """The words and the number of a name such as "week 12", or None if it ends in no number."""
    match = re.fullmatch(r"(\D+)(\d{1,9})", str(name))
    return None if match is None else (match[1], int(match[2]))


def numbers_of_times(names: list[str]) -> list[int] | None:
    """The numbers of names such as "week 1" and "week 2", or None unless all are like that."""
    splits = [split for split in map(split_number, names) if split is not None]
    prefixes = {prefix for prefix, _ in splits}
    if len(splits) < len(names) or len(prefixes) != 1:
        return None
    last_words = _words_of(prefixes.pop())[-1:]
    # "T1" and "T2" are as likely to be thermometers.
    if last_words == ["t"] or _TIME_WORDS.isdisjoint(last_words):
        return None
    return [number for _, number in splits]


def _words_of(name: Any) -> list[str]:
    """The words of a name such as "fiscalYear" or "time (s)", in lower case and singular."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name))
    return [word.removesuffix("s") for word in re.findall(r"[a-z]+", spaced.lower())]
