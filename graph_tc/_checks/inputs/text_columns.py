"""Recognize numbers that arrived as text, and files read with the wrong separator or header."""

import re
from typing import Any, NamedTuple

import numpy as np

from ..._warnings import warn

# A number as people and spreadsheets write one: 1,010.4 or 1 010,4 or (12) or $5 or 45%.
_NUMBER = re.compile(
    r"""
    ['(]?[-+−]?[$€£¥]?\s?[-+−]?
    (\d{1,3}([,.'’\s]\d{3})+([.,]\d*)? | \d+([.,]\d*)? | [.,]\d+)
    (e[-+]?\d+)?
    \s?(%|€|°[cf]?)?[-)]?
    """,
    re.IGNORECASE | re.VERBOSE,
)
# A label of digits, perhaps with letters among them.
_CODE = re.compile(r"[a-z]*\d[a-z\d]*", re.IGNORECASE)
# What pandas and polars call a column whose cell in the header is empty.
_NAME_OF_EMPTY_CELL = re.compile(r"Unnamed: \d+|_duplicated_\d+|")
# A date. Beside numbers in the header, it shows that a row of data was taken for the names.
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}([ T].*)?")
_SEPARATORS = {";": "semicolons", "\t": "tabs", "|": "bars", ",": "commas", " ": "spaces"}

# A column is judged by a sample of this many of its distinct texts.
_SAMPLE_SIZE = 200
# A column holds numbers if the non-numeric texts in that sample are at most this many, or at most
# this share.
_MAX_ODD_TEXTS = 3
_MAX_SHARE_OF_ODD_TEXTS = 0.1
# Fewer distinct numbers than this may be categories, such as "1", "2" and "3+".
_MIN_DISTINCT_NUMBERS = 8
# A title and a header take up no more than this many rows.
_MAX_HEADER_ROWS = 10
_MAX_COLUMNS_SHOWN = 5

_CONVERSION_ADVICE = (
    'Convert such a column first, as with pandas.to_numeric(column, errors="coerce"), or read the '
    "file with na_values=, decimal= or thousands=."
)
_BLANK_ADVICE = (
    "Its gaps were read as blank text. Read the file with skipinitialspace=True, or with "
    "na_values= (null_values= in polars)."
)
_HEADER_ADVICE = (
    "The file's header may not be its first line, or may have a line of units below it. Read it "
    "with header= or skiprows= (skip_rows= in polars)."
)


class TextColumn(NamedTuple):
    """A column's distinct `texts`, and each row's position among them, or -1 for a gap."""

    name: Any
    texts: list[str]
    codes: np.ndarray

    def sample(self) -> list[str]:
        """Some of the distinct texts, spread over all of them."""
        return self.texts[:: len(self.texts) // _SAMPLE_SIZE + 1]


def check_text_columns(
    columns: list[TextColumn], all_names: list[Any], text_levels: list[TextColumn]
) -> list[bool]:
    """Warn of text `columns` that look numeric, and return for each column whether it does.

    `all_names` are the names of all the frame's columns, and `text_levels` those levels of its
    index that hold text. It raises if the frame was read with the wrong separator.
    """
    if len(all_names) == 1:
        # With the wrong separator, pandas splits each line at its decimal commas, and puts all
        # pieces but the last in the index. So look for the true separator there.
        separator = _find_separator(text_levels)
        if separator is not None and separator != " " and separator in str(all_names[0]):
            raise ValueError(_separator_message(separator))
    _warn_of_header(all_names)

    holds_numbers = [_holds_numbers(column) for column in columns]
    misread = [column for column, holds in zip(columns, holds_numbers, strict=True) if holds]
    if misread:
        warn(f"These are text, so their gaps are not filled. {_describe_numbers(misread)}")
    empty_names = [column.name for column in columns if len(column.codes) and not column.texts]
    if empty_names and all(map(is_unnamed, empty_names)):
        warn_of_blank_columns(empty_names)
    elif empty_names:
        warn(
            f"{empty_names} have no values, and no type of number, so they are not filled. Drop "
            "them, or convert them to floats and say with graphs= which columns they resemble."
        )
    return holds_numbers


def is_unnamed(name: Any) -> bool:
    """Whether `name` is what pandas or polars calls a column whose cell in the header is empty."""
    return isinstance(name, str) and _NAME_OF_EMPTY_CELL.fullmatch(name) is not None


def warn_of_blank_columns(names: list[Any]) -> None:
    """The columns with these `names` have no values, and had no name in their file."""
    warn(
        f"The columns {names} have no name and no values, as when each line of a file ends with a "
        "separator. They are left empty. Drop them to silence this."
    )


def no_numbers_error(part: str, columns: list[TextColumn]) -> ValueError:
    """The error for data with no `part`, "column" or "variable", of numbers. It names the cause."""
    separator = _find_separator(columns)
    misread = [column for column in columns if _holds_numbers(column)]
    if separator is not None and not misread:
        cause = _separator_message(separator)
    elif misread:
        cause = _describe_numbers(misread)
    else:
        cause = "If the numbers are written as text, convert them first, as with pandas.to_numeric."
    return ValueError(f"No {part} of data holds numbers, so there is nothing to fill. {cause}")


def _is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text.strip()) is not None


def _is_plain_integer(text: str) -> bool:
    return text.strip().isdigit()


def _holds_numbers(column: TextColumn) -> bool:
    """Whether a text column holds measurements, with at most a few non-numeric texts."""
    sample = column.sample()
    numbers = [text for text in sample if _is_number(text)]
    n_non_numeric = len(sample) - len(numbers)
    max_non_numeric = min(len(numbers), max(_MAX_ODD_TEXTS, _MAX_SHARE_OF_ODD_TEXTS * len(sample)))
    if not numbers or n_non_numeric > max_non_numeric:
        return False

    has_gaps = bool((column.codes < 0).any())
    are_integers = all(map(_is_plain_integer, numbers))
    if len(numbers) < _MIN_DISTINCT_NUMBERS:
        may_be_categories = not has_gaps and (are_integers or n_non_numeric == 0)
        return not may_be_categories and _share_of_numbers(column) >= 0.5
    # A complete column of postcodes, or of ids such as "207" and "207a", is rightly text.
    are_codes = are_integers and all(map(_CODE.fullmatch, column.texts))
    return has_gaps or not are_codes


def _share_of_numbers(column: TextColumn) -> float:
    """The share of a column's cells, other than its gaps, that hold a number."""
    is_number = np.array([_is_number(text) for text in column.texts])
    return float(is_number[column.codes[column.codes >= 0]].mean())


def _describe_numbers(columns: list[TextColumn]) -> str:
    """Name each column of numbers that is text, and one cell that makes it so, and advise."""
    descriptions = [
        f"{column.name!r} looks like numbers, but holds the text {_offending_text(column)!r}"
        for column in columns[:_MAX_COLUMNS_SHOWN]
    ]
    other_names = [column.name for column in columns[_MAX_COLUMNS_SHOWN:]]
    if other_names:
        descriptions.append(f"the same goes for {other_names}")
    findings = "; ".join(descriptions)
    if len(columns) > 1 and all(map(_has_text_only_at_top, columns)):
        return f"{_HEADER_ADVICE} As it is, {findings}."
    is_blank = _offending_text(columns[0]).strip() == ""
    return f"{findings}. {_BLANK_ADVICE if is_blank else _CONVERSION_ADVICE}"


def _offending_text(column: TextColumn) -> str:
    """A text that is no number at all, or else one that Python cannot read, or else any."""
    for text in column.texts:
        if not _is_number(text):
            return text
    for text in column.texts:
        try:
            float(text)
        except ValueError:
            return text
    return column.texts[0]


def _has_text_only_at_top(column: TextColumn) -> bool:
    """Whether the column has cells that are not numbers, and all of them in its first rows."""
    non_numeric_codes = [code for code, text in enumerate(column.texts) if not _is_number(text)]
    non_numeric_rows = np.flatnonzero(np.isin(column.codes, non_numeric_codes))
    return len(non_numeric_rows) > 0 and non_numeric_rows[-1] < _MAX_HEADER_ROWS


def _find_separator(columns: list[TextColumn]) -> str | None:
    """The character that splits most cells of some column into fields with a number among them."""
    for separator in _SEPARATORS:
        for column in columns:
            lines = [text.strip().split(separator) for text in column.sample()]
            n_split = sum(len(fields) > 1 and any(map(_is_number, fields)) for fields in lines)
            if 2 * n_split > len(lines):
                return separator
    return None


def _separator_message(separator: str) -> str:
    option = r'r"\s+"' if separator == " " else repr(separator)
    return (
        f"The cells of data hold fields with {_SEPARATORS[separator]} between them, so the file "
        f"was read with the wrong separator. Read it with sep={option} (separator= in polars), and "
        'with decimal="," if its numbers have decimal commas.'
    )


def _warn_of_header(names: list[Any]) -> None:
    """Warn if the names of the columns show that the wrong line was taken for the header."""
    texts = [name for name in names if isinstance(name, str)]
    n_empty = sum(map(is_unnamed, texts))
    if n_empty >= 2 and 2 * n_empty > len(names):
        warn(f"Most columns have no name of their own. {_HEADER_ADVICE}")
    elif len(texts) > 1 and _DATE.fullmatch(texts[0]) and any(map(_is_number, texts[1:])):
        warn(
            f"The columns are called {texts[:_MAX_COLUMNS_SHOWN]}, which looks like a row of data. "
            "If the file has no header, read it with header=None (has_header=False in polars)."
        )
