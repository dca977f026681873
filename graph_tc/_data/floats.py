"""The one place where users' values become floats."""

from typing import Any

import numpy as np

# Groups of NumPy's `dtype.kind` codes.
_NUMBER_OR_OBJECT_KINDS = "biufO"
_TEXT_KINDS = "SUT"
_TIME_KINDS = "mM"


class NotNumbersError(ValueError, TypeError):
    """Values that are not real numbers.

    NumPy and scikit-learn raise ValueError or TypeError, depending on the offending value, so
    callers may be catching either.
    """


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
    is_missing = np.ma.getmask(array)  # a plain False if the array has no mask
    if array.dtype == object and hasattr(values, "isna"):
        is_missing = np.asarray(values.isna())
    if hidden is not None:
        is_missing = is_missing | hidden
    has_missing = is_missing.any()

    array = np.asarray(array)
    present = array[~is_missing] if has_missing else array
    _require_real_numbers(present, subject, advice, text=text, times=times)
    stays_narrow = narrow and array.dtype in (np.float32, np.float16)
    dtype = array.dtype if stays_narrow else np.float64
    try:
        present = present.astype(dtype, copy=False)
    except (TypeError, ValueError) as error:
        raise _not_numbers_error(subject, f"a conversion failed ({error})", advice) from error
    if not has_missing:
        return present
    floats = np.full(array.shape, np.nan, dtype)
    floats[~is_missing] = present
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


def _require_real_numbers(
    array: np.ndarray, subject: str, advice: str, *, text: bool, times: bool
) -> None:
    """Refuse what a cast to float would take in silence: complex numbers, text and dates."""
    item_types = set(map(type, array.flat)) if array.dtype == object else {array.dtype.type}
    if any(issubclass(item_type, complex | np.complexfloating) for item_type in item_types):
        raise NotNumbersError(
            f"Complex data not supported: {subject} must hold real numbers, not complex ones."
        )
    admitted_kinds = _NUMBER_OR_OBJECT_KINDS
    if text:
        admitted_kinds += _TEXT_KINDS
    if times:
        admitted_kinds += _TIME_KINDS
    if array.dtype.kind not in admitted_kinds:
        raise _not_numbers_error(subject, f"its dtype is {array.dtype}", advice)
    if not text and any(issubclass(item_type, str | bytes) for item_type in item_types):
        example = next(item for item in array.flat if isinstance(item, str | bytes))
        raise _not_numbers_error(subject, f"it holds {example!r}", advice)


def _not_numbers_error(subject: str, fault: str, advice: str) -> NotNumbersError:
    message = f"{subject} must hold numbers, but {fault}. Convert it to real numbers. {advice}"
    return NotNumbersError(message.strip())
