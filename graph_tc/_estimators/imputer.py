"""A transformer that fills the holes in an array."""

import hashlib
import warnings
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from .._checks.inputs import Histogram, warn_of_missing_codes
from .._cp.model import fill_samples, reconstruct, sample_blocks
from .._data import Column, Samples, declare_axes, read_columns, read_samples
from .._entries import Batch
from .._persistence import load_state, save_state
from .._sklearn import get_output_config
from .._threads import Threads
from .base import BaseCompleter, _Features
from .completers import GraphRegCPCompleter
from .tensor_completer import TensorCompleter

_LEAST_NOISE = 1e-10  # the noise variance beside the values' mean square, for exact data
_LEAST_FREEDOM = 0.1  # of the entries, left to the noise however many parameters there are


class TensorImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Fill the missing values of an array from a low-rank CP model of it.

    The first axis holds the samples. `fit` runs a completer on the known values. `transform` keeps
    the factors of the other axes fixed, and gives each sample its most probable row of the first
    factor, under a normal prior with the mean and covariance of the training samples' rows. So a
    sample with few known values stays near the average sample, and one with none is that average.

    Parameters
    ----------
    completer : estimator, default=None
        Any completer, which is cloned. None is ``GraphRegCPCompleter(random_state=0)``. The keys of
        its `graphs` are axes of the unflattened array, with the samples at 0, or the dimensions of
        a DataArray. Labelled graphs and recipes go by the coordinates, and a bare matrix follows
        the order of the array. Its `shape` is taken from the array.
    sample_shape : tuple of int, default=None
        The shape of one sample, if `X` is a table whose rows are samples flattened in C order.

    Attributes
    ----------
    completer_ : estimator
        The fitted completer.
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
    ``fit(X).transform(X)`` always equals ``fit_transform(X)``. A graph on the samples links the
    training samples only, so with one they get the completer's own predictions. `transform` knows
    a training sample by its label and a checksum of its values. Where the labels only count 0, 1,
    2, …, or there are none, give it the whole training array. Every other sample is filled from
    its own values alone.

    With a :class:`TensorCompleter`, the training samples always get its own predictions. If it
    has a residual term along the samples, new ones are filled together, in their order in time.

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
    }
    completer_: BaseCompleter
    sample_shape_: tuple[int, ...]
    noise_std_: float
    # Pickles hold these, so they are builtins and plain arrays.
    _dims: list[str] | None
    _signatures: list[Any]  # the labels of each axis but the first
    _rows: list[np.ndarray]  # the factor's row for each position along each axis; -1 is the average
    _is_seen: list[np.ndarray]  # whether each of those positions had an entry
    _checksums: dict[bytes, int] | None  # with a graph on the samples: each one's position
    _nonnegative: bool
    _labels: list[np.ndarray]  # with a TensorCompleter: those along each axis

    def __init__(self, completer: Any = None, *, sample_shape: Any = None) -> None:
        self.completer = completer
        self.sample_shape = sample_shape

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
        samples, features = read_samples(X, self), _Features()
        validate_data(features, _as_table(samples), skip_check_array=True)
        known = ~np.isnan(samples.values)
        if not known.any():
            raise ValueError(f"All {known.size} values of X are missing: there is nothing to fit.")
        modes = range(known.ndim)
        is_seen = [known.any(axis=tuple(set(modes) - {mode})) for mode in modes]

        default = GraphRegCPCompleter(random_state=0)
        completer = default if self.completer is None else clone(self.completer)
        given = getattr(completer, "graphs", None)
        graphs, completer.shape = declare_axes(samples.axes, is_seen, given, completer.shape)
        entries = samples.to_entries(known)
        if given is None:
            completer.fit(*entries)
        else:
            # Only the user's own graphs are kept, so that a pickle holds no object of our making.
            completer.set_params(graphs=graphs).fit(*entries).set_params(graphs=given)

        pairs = zip(completer._model.modes, samples.axes, strict=True)
        fitted: dict[str, Any] = vars(features) | {
            "completer_": completer,
            "sample_shape_": known.shape[1:],
            "noise_std_": _noise_std(completer, *entries, is_seen),
            "_dims": samples.dims,
            "_signatures": [axis.signature() for axis in samples.checked_axes],
            "_rows": [mode.find(axis.labels()) for mode, axis in pairs],
            "_is_seen": is_seen,
            "_checksums": None,
            "_nonnegative": bool(getattr(completer, "nonnegative", False)),
        }
        if is_automatic := isinstance(completer, TensorCompleter):
            fitted["_labels"] = [axis.labels().copy() for axis in samples.axes]
        if graphs[0] is not None or is_automatic:
            checksums = _checksums(samples, fitted["_rows"][0])
            fitted["_checksums"] = {checksum: place for place, checksum in enumerate(checksums)}
        kept = {name: value for name, value in vars(self).items() if name != "feature_names_in_"}
        self.__dict__ = kept | fitted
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
            dtype. A DataFrame gives an array, unless `set_output` asks otherwise.
        """
        check_is_fitted(self)
        samples = read_samples(X, self)
        self._check_like_training(samples)
        warn_of_missing_codes(Histogram.of(samples.values))
        if len(samples.source_shape) > 2:
            self._check_output_is_default()
        flat, places = samples.flat, self._training_places(samples)
        if isinstance(self.completer_, TensorCompleter):
            self._fill_in_order(samples, places)
            return samples.to_output()
        has_holes, rank = np.isnan(flat).any(axis=1), self.completer_._model.draws[0].shape[2]
        for is_new in (True, False):
            chosen = np.flatnonzero(has_holes & ((places < 0) == is_new))
            for block in sample_blocks(chosen, flat.shape[1], rank):
                values = flat[block]
                estimates = self._estimate(values, None if is_new else places[block])
                flat[block] = np.where(np.isnan(values), estimates, values)
        return samples.to_output()

    def _estimate(self, values: np.ndarray, places: np.ndarray | None) -> np.ndarray:
        """The model's values for new samples, or for the training samples at `places`."""
        model, total = self.completer_._model, np.zeros(values.shape)
        draws = list(zip(*model.draws, strict=True))
        rows = [model.rows(mode, own) for mode, own in enumerate(self._rows)]
        if places is None:
            settings = self._is_seen, self.noise_std_, self._nonnegative
            total = fill_samples(model, draws, values, rows, *settings)
        else:
            for draw in draws:
                first, *others = (factor[own] for factor, own in zip(draw, rows, strict=True))
                total += model.loss.mean(reconstruct(first[places], others))
            total *= model.scale / len(draws)
        # Rows without entries come from an iterative solve, and may be a rounding error below 0.
        has_only_components = model.rank == model.draws[0].shape[2]
        return np.maximum(total, 0) if self._nonnegative and has_only_components else total

    def _fill_in_order(self, samples: Samples, places: np.ndarray) -> None:
        """Under a TensorCompleter, new samples are filled together, as a stretch of time."""
        model, values, first = self.completer_._model, samples.values, samples.axes[0]
        estimates, is_new = np.empty(values.shape), places < 0
        if is_new.any():
            column = None if first.only_counts() else first.column
            if column is not None and not column.kind.compares_with(model.modes[0].kind):
                column = None
            estimates = model.fill_new(values, self._rows[1:], column)
        cells = np.nonzero(np.isnan(values) & ~is_new.reshape(-1, *[1] * (values.ndim - 1)))
        if len(cells[0]):
            positions = places[cells[0]], *cells[1:]
            columns = [
                Column(mode.name, mode.kind, own, labels)
                for mode, own, labels in zip(model.modes, positions, self._labels, strict=True)
            ]
            estimates[cells] = model.predict(columns, Threads())[0]
        np.copyto(values, estimates, where=np.isnan(values), casting="same_kind")

    def _training_places(self, samples: Samples) -> np.ndarray:
        """Where each sample was in the training array, or -1 to fill it as a new one."""
        axis, mode = samples.axes[0], self.completer_._model.modes[0]
        nowhere = np.full(axis.size, -1)
        if self._checksums is None:
            return nowhere
        if axis.column is not None and axis.column.kind.compares_with(mode.kind):
            rows = mode.find(axis.labels())
        elif axis.column is None and axis.size == len(self._rows[0]):
            rows = self._rows[0]
        else:
            return nowhere
        places = np.array([self._checksums.get(key, -1) for key in _checksums(samples, rows)])
        # Empty samples are all alike, so a position alone does not say that two are the same one.
        if axis.only_counts() and not np.array_equal(places, np.arange(len(self._rows[0]))):
            is_empty = np.isnan(samples.flat).all(axis=1)
            places[is_empty] = -1
        return places

    def _check_like_training(self, samples: Samples) -> None:
        if samples.dims is not None and self._dims not in (None, samples.dims):
            raise ValueError(
                f"After the samples, X has the dimensions {samples.dims}, but in fit it had "
                f"{self._dims}. Transpose or rename them."
            )
        shape = samples.values.shape[1:]
        # For two tables, scikit-learn's own message about the columns is the familiar one.
        if shape != self.sample_shape_ and max(len(shape), len(self.sample_shape_)) > 1:
            raise ValueError(
                f"X has shape {samples.source_shape}, but TensorImputer was fitted on samples of "
                f"shape {self.sample_shape_}. The first axis holds the samples, even if there is "
                "only one."
            )
        validate_data(self, _as_table(samples), skip_check_array=True, reset=False)
        if len(samples.checked_axes) == len(self._signatures):
            for axis, signature in zip(samples.checked_axes, self._signatures, strict=True):
                axis.check_same_as(signature)
        if self._dims is not None and samples.dims is None:
            warnings.warn(
                "X has no named dimensions, but TensorImputer was fitted on a DataArray. Its axes "
                "are matched by position.",
                UserWarning,
                stacklevel=4,
            )

    def _check_output_is_default(self) -> None:
        if (container := get_output_config("transform", self)["dense"]) != "default":
            raise ValueError(
                f"A {container} table cannot hold an array with more than two axes. Flatten each "
                'sample and give sample_shape, or use set_output(transform="default").'
            )

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "completer_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.three_d_array = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return save_state(super().__getstate__())

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(load_state(state))


def _as_table(samples: Samples) -> Any:
    """What scikit-learn should take the number and the names of the features from."""
    is_frame = len(samples.source_shape) == 2 and samples.backend is not None
    return samples.source if is_frame else samples.flat


def _checksums(samples: Samples, rows: np.ndarray) -> list[bytes]:
    """A digest of each sample's values together with its row in the first factor."""
    digests = []
    for values, row in zip(samples.flat, rows.tolist(), strict=True):
        # NaN has many bit patterns and zero has two. No known value is infinite.
        canonical = np.where(np.isnan(values), np.inf, values + 0.0).astype("<f8")
        digests.append(hashlib.blake2b(b"%d:" % row + canonical.tobytes(), digest_size=16).digest())
    return digests


def _noise_std(completer: Any, X: Any, y: np.ndarray, is_seen: list[np.ndarray]) -> float:
    if isinstance(completer, TensorCompleter):
        return completer.validation_error_
    model = completer._model
    if hasattr(completer, "noise_std_"):
        variance = (completer.noise_std_ / model.scale) ** 2
    else:
        columns = read_columns(X)
        predicted, scales = model.predict(columns, Threads(), False)[0], model.noise_scales(columns)
        errors = (y - predicted) / model.scale / np.where(scales > 0, scales, np.inf)
        # The training error understates the noise, by the share that the parameters absorb.
        n_rows = sum(map(np.count_nonzero, is_seen)) - len(is_seen) + 1
        freedom = max(len(y) - (completer.rank_ + completer.bias) * n_rows, _LEAST_FREEDOM * len(y))
        batch = Batch(errors, np.ones(len(y)), np.zeros((1, len(y))), ())
        variance = (
            errors @ errors if model.loss.has_link else model.loss.batch_deviance(batch)
        ) / freedom
    unit = 1.0 if getattr(completer, "scale", True) else np.mean(y**2) or 1.0
    return model.scale * float(np.sqrt(max(variance, _LEAST_NOISE * unit)))
