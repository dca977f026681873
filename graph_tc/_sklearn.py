"""All that the package takes from scikit-learn's private modules."""

from sklearn.utils._param_validation import Interval, StrOptions
from sklearn.utils._set_output import _get_output_config as get_output_config

__all__ = ["Interval", "StrOptions", "get_output_config"]
