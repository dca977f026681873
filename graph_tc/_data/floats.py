"""The one place where users' values become floats."""

from typing import Any

import numpy as np


class NotNumbersError(ValueError, TypeError):
    """NumPy and scikit-learn raise either of the two, depending on the offending value."""


def as_floats(
    values: Any,
    subject: str,
    advice: str = "",
    *,
    hidden: np.ndarray | None = None,
    text: bool = True,
    times: bool = False,
    narrow: bool = False,
) -> np.ndarray:
    """`values` as float64, with NaN for whatever their library marks as missing. Maybe a view.

    Errors name `subject`, and end with `advice`. Where `hidden` is true the result is NaN, and the
    value is not read. `text` admits numbers written as text, and `times` dates and durations, as
    counts of their unit. With `narrow`, float32 and float16 stay as they are.
    """
    array = as_array(values, subject)
    missing = np.ma.getmask(array)
    if array.dtype == object and hasattr(values, "isna"):
        missing = np.asarray(values.isna())
    if hidden is not None:
        missing = missing | hidden
    array = np.asarray(array)
    dtype = array.dtype if narrow and array.dtype in (np.float32, np.float16) else np.float64
    present = array[~missing] if (has_missing := missing.any()) else array
    types = set(map(type, present.flat)) if array.dtype == object else {array.dtype.type}
    # A cast alone would drop imaginary parts, parse text and count the ticks of dates.
    if any(issubclass(own, complex | np.complexfloating) for own in types):
        raise NotNumbersError(
            f"Complex data not supported: {subject} must hold real numbers, not complex ones."
        )
    if array.dtype.kind not in "biufO" + ("SUT" if text else "") + ("mM" if times else ""):
        raise _not_numbers(subject, f"its dtype is {array.dtype}", advice)
    if not text and any(issubclass(own, str | bytes) for own in types):
        word = next(item for item in present.flat if isinstance(item, str | bytes))
        raise _not_numbers(subject, f"it holds {word!r}", advice)
    try:
        present = present.astype(dtype, copy=False)
    except (TypeError, ValueError) as error:
        raise _not_numbers(subject, f"a conversion failed ({error})", advice) from error
    if not has_missing:
        return present
    floats = np.full(array.shape, np.nan, dtype)
    floats[~missing] = present
    return floats


def as_array(values: Any, subject: str) -> np.ndarray:
    """An array of any dtype, which is masked if `values` or any of its rows is."""
    has_masked_rows = isinstance(values, list | tuple) and np.ma.MaskedArray in map(type, values)
    try:
        if has_masked_rows or np.ma.isMaskedArray(values):
            return np.ma.asarray(values)
        return np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{subject} is not a rectangular array: {error}") from error


def _not_numbers(subject: str, fault: str, advice: str) -> NotNumbersError:
    return NotNumbersError(
        f"{subject} must hold numbers, but {fault}. Convert it to real numbers. {advice}".strip()
    )
