"""A transformer that fills the holes in an array."""

import math
import time
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin, clone
from sklearn.impute import MissingIndicator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from .._checks.inputs import (
    Histogram,
    warn_of_missing_codes,
    warn_of_ordered_samples,
    warn_of_unnamed_dimensions,
)
from .._cp.fitting import read_nonnegative
from .._cp.model import fill_samples, reconstruct, sample_blocks
from .._data import (
    Column,
    Samples,
    check_same_labels,
    graph_for_each_mode,
    is_time_axis,
    read_samples,
    store_labels,
)
from .._persistence import load_state, save_state
from .._sklearn import get_output_config
from .._threads import Threads
from .base import BaseCompleter, FeatureRecorder, fitted_model
from .default_completer import default_completer
from .imputer_noise import noise_std
from .tensor_completer import TensorCompleter
from .training_samples import find_training_samples, knows_more_of_samples, positions_by_checksum


class TensorImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Fill the missing values of an array from a low-rank CP model of it.

    The first axis holds the samples. `fit` runs a completer on the known values. `transform` keeps
    the factors of the other axes fixed, and gives each sample its most probable row of the first
    factor, under a normal prior with the mean and covariance of the training samples' rows. So a
    sample with few known values stays near the average sample, and one with none is that average.

    Parameters
    ----------
    completer : estimator, default=None
        Any completer, which is cloned. None is ``GraphRegCPCompleter(random_state=0)``, which
        standardizes the slices along one axis of a sample if held-out cells show that to be better,
        as they do for columns in different units. The keys of a completer's `graphs` are axes of
        the unflattened array, with the samples at 0, or the dimensions of a DataArray. Labelled
        graphs and recipes go by the coordinates, and a bare matrix follows the order of the array.
        Its `shape` is taken from the array.
    sample_shape : tuple of int, default=None
        The shape of one sample, if `X` is a table whose rows are samples flattened in C order.
    add_indicator : bool, default=False
        Whether to append a column for each feature that had a missing value in `fit`, with 1 where
        the value is missing and 0 elsewhere. `X` must then be a table.

    Attributes
    ----------
    completer_ : estimator
        The fitted completer.
    indicator_ : sklearn.impute.MissingIndicator or None
        What gives the appended columns. None unless `add_indicator` is set.
    sample_shape_ : tuple of int
        The shape of one sample.
    noise_std_ : float
        The noise that a sample's known values are taken to have, in the unit of `X`. If the
        completer standardizes a mode, it is in standard deviations of each slice.
    n_features_in_ : int
        The number of values in one sample.
    feature_names_in_ : ndarray of str
        The names of the columns of `X`, if they are all strings.

    Notes
    -----
    ``fit(X).transform(X)`` always equals ``fit_transform(X)``. A graph, features or a symmetry on
    the samples are about the training samples only, which then get the completer's own predictions.
    `transform` knows a training sample by its label and a checksum of its values. Where the labels
    only count 0, 1, 2, …, or there are none, give it the whole training array. Every other sample
    is filled from its own values alone.

    With a :class:`TensorCompleter`, the training samples always get its own predictions. New ones
    are filled by a blend that `fit` learns by holding out rows. If the samples are times, they are
    filled together, in their order, and go on from the last training rows. Samples without
    dates count as times if their order predicts their values, and `fit` then warns. Give the
    completer ``time=None`` if they are independent records.

    Examples
    --------
    >>> import numpy as np
    >>> from graph_tc import FrobRegCPCompleter, TensorImputer
    >>> tensor = np.einsum("i,j,k->ijk", [1.0, 2, 3, 4], [1, 2, 3], [1, 10])
    >>> tensor[1, 2, 1] = np.nan
    >>> imputer = TensorImputer(FrobRegCPCompleter(rank=1, lambda_reg=1e-6, random_state=0))
    >>> imputer.fit_transform(tensor)[1].round()
    array([[ 2., 20.],
           [ 4., 40.],
           [ 6., 60.]])
    >>> new = np.full((1, 3, 2), np.nan)
    >>> new[0, 0, 1] = 50
    >>> imputer.transform(new).round()
    array([[[  5.,  50.],
            [ 10., 100.],
            [ 15., 150.]]])
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        "completer": [BaseCompleter, None],
        "sample_shape": ["array-like", None],
        "add_indicator": ["boolean"],
    }
    completer_: BaseCompleter
    sample_shape_: tuple[int, ...]
    noise_std_: float

    # Pickles hold the attributes below, so they are builtins and plain arrays.
    # The names of a sample's axes, if X was a DataArray.
    _dims: list[str] | None
    # The labels of each axis of X but the first, from `store_labels`.
    _signatures: list[Any]
    # For each axis: the factor's row at each position along it, where -1 is the average row.
    _rows: list[np.ndarray]
    # For each axis: whether each position along it had a known value.
    _is_seen: list[np.ndarray]
    # The position of each training sample by its checksum, if those are filled unlike new ones.
    _checksums: dict[bytes, int] | None
    _nonnegative: bool  # whether the samples' components are bounded
    # With `add_indicator`: whether each feature had a missing value, and so gets an indicator.
    _indicated: np.ndarray | None
    # With a TensorCompleter only: the labels along each axis.
    _labels: list[np.ndarray]

    def __init__(
        self, completer: Any = None, *, sample_shape: Any = None, add_indicator: bool = False
    ) -> None:
        self.completer = completer
        self.sample_shape = sample_shape
        self.add_indicator = add_indicator

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit the completer to the known values.

        Parameters
        ----------
        X : array-like, masked array, DataArray or DataFrame of shape (n_samples, ...)
            Two or more axes. NaN and masked values are missing.
        y : None
            Ignored.

        Returns
        -------
        self : object
            The fitted imputer. After an error or an interruption it is as it was before.
        """
        self._validate_params()
        samples = read_samples(X, self)
        if self.add_indicator:
            _check_can_take_indicators(samples)
        recorder = FeatureRecorder()
        validate_data(recorder, samples.feature_table(), skip_check_array=True)
        is_known = ~np.isnan(samples.values)
        if not is_known.any():
            raise ValueError(
                f"All {is_known.size} values of X are missing: there is nothing to fit."
            )

        cells = samples.cells(is_known)
        values = samples.values[is_known].astype(np.float64, copy=False)
        if self.completer is None:
            completer = default_completer(samples.values, _fit_and_fill)
        else:
            completer = clone(self.completer)
        completer.fit(cells, values)

        modes = fitted_model(completer).modes
        rows = [mode.find(axis.labels()) for mode, axis in zip(modes, samples.axes, strict=True)]
        is_seen = _positions_with_values(is_known)
        bounded_modes = _bounded_modes(completer)
        fitted: dict[str, Any] = vars(recorder) | {
            "completer_": completer,
            "sample_shape_": is_known.shape[1:],
            "noise_std_": noise_std(completer, cells, values, is_seen),
            "_dims": samples.dims,
            "_signatures": [store_labels(axis) for axis in samples.feature_axes],
            "_rows": rows,
            "_is_seen": is_seen,
            "_checksums": None,
            "_nonnegative": bounded_modes[0],
            "_indicated": np.isnan(samples.flat).any(axis=0) if self.add_indicator else None,
        }
        is_tensor_completer = isinstance(completer, TensorCompleter)
        if isinstance(completer, TensorCompleter):
            if _has_found_order(completer, samples):
                warn_of_ordered_samples()
            _prepare_for_new_rows(completer, samples, rows[1:])
            fitted["_labels"] = [axis.labels().copy() for axis in samples.axes]
        if is_tensor_completer or knows_more_of_samples(completer, samples):
            fitted["_checksums"] = positions_by_checksum(samples, rows[0])

        # The state changes in one step. The names of an earlier X must not outlive this fit.
        state = dict(vars(self))
        state.pop("feature_names_in_", None)
        self.__dict__ = state | fitted
        return self

    def transform(self, X: Any) -> Any:
        """Fill the missing values, without refitting.

        Parameters
        ----------
        X : array-like, masked array, DataArray or DataFrame of shape (n_samples, ...)
            Any number of samples, with the shape and the coordinates that they had in `fit`.

        Returns
        -------
        ndarray, masked array or DataArray of the same shape
            A copy with nothing missing, and the known values as they were. Floats keep their
            dtype. A DataFrame gives an array, unless `set_output` asks otherwise. With
            `add_indicator`, it is a plain array with the indicators as further columns.
        """
        check_is_fitted(self)
        samples = read_samples(X, self)
        self._check_like_training(samples)
        warn_of_missing_codes(Histogram.of(samples.values))
        if len(samples.source_shape) > 2:
            self._check_output_is_default()
        indicators = None
        if self._indicated is not None:
            _check_can_take_indicators(samples)
            indicators = np.isnan(samples.flat[:, self._indicated])

        sample_mode = fitted_model(self.completer_).modes[0]
        training_positions = find_training_samples(
            samples, sample_mode, self._rows[0], self._checksums
        )
        if isinstance(self.completer_, TensorCompleter):
            self._fill_together(samples, training_positions)
        else:
            self._fill_one_by_one(samples, training_positions)
        return samples.to_output() if indicators is None else np.hstack([samples.flat, indicators])

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """The names of the output's columns.

        Parameters
        ----------
        input_features : array-like of str, default=None
            The names of the columns of `X`. By default those seen in `fit`, or "x0", "x1", ….

        Returns
        -------
        ndarray of str objects
            Those names, and then ``"missingindicator_<name>"`` for each indicator.
        """
        names = super().get_feature_names_out(input_features)
        if self._indicated is None:
            return names
        of_indicators = [f"missingindicator_{name}" for name in names[self._indicated]]
        return np.array([*names, *of_indicators], object)

    @property
    def indicator_(self) -> MissingIndicator | None:
        """It is made on demand, so that a pickle holds none of scikit-learn's private state."""
        check_is_fitted(self)
        if self._indicated is None:
            return None
        row_with_those_gaps = np.where(self._indicated, np.nan, 0)[None]
        indicator = MissingIndicator(error_on_new=False).fit(row_with_those_gaps)
        if hasattr(self, "feature_names_in_"):
            indicator.feature_names_in_ = self.feature_names_in_
        return indicator

    def _fill_one_by_one(self, samples: Samples, training_positions: np.ndarray) -> None:
        """Fill the samples in place from a CP model, in which each has its own row of a factor."""
        model = fitted_model(self.completer_)
        flat = samples.flat
        has_gaps = np.isnan(flat).any(axis=1)
        is_new = training_positions < 0
        n_features = flat.shape[1]
        n_columns = model.draws[0].shape[2]  # of the factors: the components and any biases
        rows = [model.rows(mode, mode_rows) for mode, mode_rows in enumerate(self._rows)]
        # Regroup ``model.draws[mode][draw]`` as ``draws[draw][mode]``.
        draws = list(zip(*model.draws, strict=True))

        is_never_negative = all(_bounded_modes(self.completer_)) and model.rank == n_columns

        def fill(block: np.ndarray, estimates: np.ndarray) -> None:
            # Rows without entries come from an iterative solve, and may be just below 0.
            if is_never_negative:
                estimates = np.maximum(estimates, 0)
            flat[block] = np.where(np.isnan(flat[block]), estimates, flat[block])

        for block in sample_blocks(np.flatnonzero(has_gaps & is_new), n_features, n_columns):
            estimates = fill_samples(
                model, draws, flat[block], rows, self._is_seen, self.noise_std_, self._nonnegative
            )
            fill(block, estimates)
        for block in sample_blocks(np.flatnonzero(has_gaps & ~is_new), n_features, n_columns):
            sample_rows = rows[0][training_positions[block]]
            fill(block, _predict_samples(model, draws, [sample_rows, *rows[1:]]))

    def _fill_together(self, samples: Samples, training_positions: np.ndarray) -> None:
        """Fill the samples in place from a TensorCompleter, which takes new ones as a series."""
        model = fitted_model(self.completer_)
        values = samples.values
        is_gap = np.isnan(values)
        is_new = training_positions < 0
        estimates = np.empty(values.shape)
        if is_new.any():
            sample_axis = samples.axes[0]
            # The samples' labels place them in time, unless they only count 0, 1, 2, … or are of
            # another kind than in the fit.
            times = None if sample_axis.only_counts() else sample_axis.column
            if times is not None and not times.kind.compares_with(model.modes[0].kind):
                times = None
            estimates = model.fill_new(values, self._rows[1:], times)

        is_training_gap = is_gap.copy()
        is_training_gap[is_new] = False
        if is_training_gap.any():
            sample_numbers, *feature_positions = np.nonzero(is_training_gap)
            positions = [training_positions[sample_numbers], *feature_positions]
            columns = [
                Column(mode.name, mode.kind, mode_positions, categories=labels)
                for mode, mode_positions, labels in zip(
                    model.modes, positions, self._labels, strict=True
                )
            ]
            (means,) = model.predict(columns, Threads())
            estimates[is_training_gap] = means
        np.copyto(values, estimates, where=is_gap, casting="same_kind")

    def _check_like_training(self, samples: Samples) -> None:
        """Raise unless the samples have the dimensions, shape and labels that they had in `fit`."""
        if samples.dims is not None and self._dims not in (None, samples.dims):
            raise ValueError(
                f"After the samples, X has the dimensions {samples.dims}, but in fit it had "
                f"{self._dims}. Transpose or rename them."
            )
        shape = samples.values.shape[1:]
        # For two tables, scikit-learn's own message about the columns is the familiar one.
        are_tables = len(shape) == len(self.sample_shape_) == 1
        if shape != self.sample_shape_ and not are_tables:
            raise ValueError(
                f"X has shape {samples.source_shape}, but TensorImputer was fitted on samples of "
                f"shape {self.sample_shape_}. The first axis holds the samples, even if there is "
                "only one."
            )
        validate_data(self, samples.feature_table(), skip_check_array=True, reset=False)
        # The numbers of axes differ if the samples were flattened in only one of the two calls.
        if len(samples.feature_axes) == len(self._signatures):
            for axis, fitted_labels in zip(samples.feature_axes, self._signatures, strict=True):
                check_same_labels(axis, fitted_labels)
        if self._dims is not None and samples.dims is None:
            warn_of_unnamed_dimensions()

    def _check_output_is_default(self) -> None:
        """Refuse `set_output`'s tables, for an X with more than two axes."""
        container = get_output_config("transform", self)["dense"]
        if container != "default":
            raise ValueError(
                f"A {container} table cannot hold an array with more than two axes. Flatten each "
                'sample and give sample_shape, or use set_output(transform="default").'
            )

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "completer_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.three_d_array = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return save_state(super().__getstate__())

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(load_state(state))


def _fit_and_fill(completer: BaseCompleter, values: np.ndarray) -> np.ndarray:
    return TensorImputer(completer).set_output(transform="default").fit_transform(values)


def _check_can_take_indicators(samples: Samples) -> None:
    if len(samples.source_shape) > 2:
        raise ValueError(
            f"add_indicator appends columns to a table, but X has shape {samples.source_shape}. "
            "Flatten each sample and give sample_shape."
        )


def _has_found_order(completer: TensorCompleter, samples: Samples) -> bool:
    """Whether the samples were taken for a series, though only their values say that they are."""
    axis = samples.axes[0]
    graph, *_ = graph_for_each_mode(completer.graphs, [axis.name for axis in samples.axes])
    has_period = isinstance(completer.period, Mapping)
    is_declared = completer.time != "auto" or graph is not None or has_period or is_time_axis(axis)
    return completer.choices_["layout"]["time"] == axis.name and not is_declared


def _prepare_for_new_rows(
    completer: TensorCompleter, samples: Samples, codes: list[np.ndarray]
) -> None:
    """Let a fitted completer rehearse on its training `samples`, which `impute` has no need of."""
    deadline = time.perf_counter() + (completer.max_time or math.inf)
    labels = samples.axes[0].to_column()
    completer._model = completer._model.ready_for_new_rows(samples.values, codes, labels, deadline)


def _positions_with_values(is_known: np.ndarray) -> list[np.ndarray]:
    """For each axis: which positions along it have a known value."""
    all_dims = set(range(is_known.ndim))
    return [np.asarray(is_known.any(axis=tuple(all_dims - {dim}))) for dim in range(is_known.ndim)]


def _bounded_modes(completer: BaseCompleter) -> list[bool]:
    """For each mode, whether its components are nonnegative."""
    names = [mode.name for mode in fitted_model(completer).modes]
    return read_nonnegative(getattr(completer, "nonnegative", False), names)


def _predict_samples(model: Any, draws: list[Any], rows: list[np.ndarray]) -> np.ndarray:
    """The model's mean for flattened samples, from the `rows` of each factor that they use."""
    total: Any = 0.0
    for draw in draws:
        sample_factor, *feature_factors = (
            factor[mode_rows] for factor, mode_rows in zip(draw, rows, strict=True)
        )
        total += model.loss.mean(reconstruct(sample_factor, feature_factors))
    return total * (model.scale / len(draws))
