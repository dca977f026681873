"""What the name of a column or a dimension suggests: a time, an id, or the numbers of the rows."""

import re
from typing import Any

import numpy as np

# Where the values do not decide, a column whose name has one of these words is taken for the time.
_TIME_WORDS = {
    *("t", "time", "timestamp", "date", "datetime", "epoch", "elapsed", "step", "period", "wave"),
    *("year", "yr", "quarter", "month", "week", "wk", "day", "doy", "hour", "minute", "second"),
    *("visit", "occasion", "session", "round", "term", "episode", "decade"),
}
# Numbers are labels, and not measurements, in a column whose name has one of these words.
_ID_WORDS = {
    *("id", "code", "key"),
    *("station", "site", "sensor", "unit", "subject", "patient", "firm", "store"),
}

# What a column that only numbers the rows is called, as when a frame was saved with its index.
_NAMES_OF_ROW_NUMBERS = {"", "unnamed: 0", "rownames", "index", "id"}


def has_time_name(name: Any) -> bool:
    """Whether a column or a dimension is called something like "year" or "time"."""
    return not _TIME_WORDS.isdisjoint(_words_of(name))


def has_age_name(name: Any) -> bool:
    """Whether a column is an age, which is the time of a panel but a measurement elsewhere."""
    return "age" in _words_of(name)


def has_id_name(name: Any) -> bool:
    """Whether a column is called something like "store id", whose order means nothing."""
    return not _ID_WORDS.isdisjoint(_words_of(name))


def has_row_number_name(name: Any) -> bool:
    """Whether a column is called something like "Unnamed: 0"."""
    return str(name).lower() in _NAMES_OF_ROW_NUMBERS


def is_row_counter(name: Any, numbers: np.ndarray) -> bool:
    """Whether a column has such a name, and rises by 1 in each row."""
    return has_row_number_name(name) and bool((np.diff(numbers) == 1).all())


def split_number(name: Any) -> tuple[str, int] | None:
    """The words and the number of a name such as "week 12", or None if it ends in no number."""
    match = re.fullmatch(r"(\D+)(\d{1,9})", str(name))
    return None if match is None else (match[1], int(match[2]))


def numbers_in_names(names: list[str]) -> list[int] | None:
    """The numbers of names such as "week 1" and "week 2", or None unless all are like that."""
    numbers = []
    prefixes = set()
    for name in names:
        split = split_number(name)
        if split is None:
            return None
        prefixes.add(split[0])
        numbers.append(split[1])
    return numbers if len(prefixes) == 1 else None


def is_numbered_time(name: str) -> bool:
    """Whether a name is like "week 1". "T1" is as likely to be a thermometer."""
    last_words = _words_of(name)[-1:]
    is_time_word = last_words != ["t"] and not _TIME_WORDS.isdisjoint(last_words)
    return is_time_word and split_number(name) is not None


def _words_of(name: Any) -> list[str]:
    """The words of a name such as "fiscalYear" or "time (s)", in lower case and singular."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name))
    return [word.removesuffix("s") for word in re.findall(r"[a-z]+", spaced.lower())]
