"""Advisory warnings about the input, which need only its values or its labels."""

from .absent_zeros import warn_of_absent_zeros
from .distances import warn_of_distances
from .histogram import Histogram
from .layouts import (
    warn_of_ambiguous_dates,
    warn_of_empty_series,
    warn_of_empty_slices,
    warn_of_incomplete_keys,
    warn_of_merged_rows,
    warn_of_missing_times,
    warn_of_ordered_samples,
    warn_of_other_keys,
    warn_of_repeated_keys,
    warn_of_totals,
    warn_of_unfilled_columns,
    warn_of_unnamed_dimensions,
    warn_of_unread_date,
    warn_of_zeros_for_gaps,
)
from .lookalikes import by_plain_spelling, warn_of_lookalikes, warn_of_misspellings
from .missing_codes import is_missing_code, warn_of_missing_codes
from .text_columns import (
    TextColumn,
    check_text_columns,
    is_unnamed,
    no_numbers_error,
    warn_of_blank_columns,
)
from .wide_tables import WIDE_TABLE_ADVICE, explain_missing_target, warn_of_measurements

__all__ = [
    "WIDE_TABLE_ADVICE",
    "Histogram",
    "TextColumn",
    "by_plain_spelling",
    "check_text_columns",
    "explain_missing_target",
    "is_missing_code",
    "is_unnamed",
    "no_numbers_error",
    "warn_of_absent_zeros",
    "warn_of_ambiguous_dates",
    "warn_of_blank_columns",
    "warn_of_distances",
    "warn_of_empty_series",
    "warn_of_empty_slices",
    "warn_of_incomplete_keys",
    "warn_of_lookalikes",
    "warn_of_measurements",
    "warn_of_merged_rows",
    "warn_of_missing_codes",
    "warn_of_missing_times",
    "warn_of_misspellings",
    "warn_of_ordered_samples",
    "warn_of_other_keys",
    "warn_of_repeated_keys",
    "warn_of_totals",
    "warn_of_unfilled_columns",
    "warn_of_unnamed_dimensions",
    "warn_of_unread_date",
    "warn_of_zeros_for_gaps",
]
