"""The core consistency diagnostic of Bro and Kiers (2003), on the revealed entries of a tensor."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg
from sklearn.utils.validation import validate_data

from .._data import Column, Mode, read_rows, show
from .._estimators import fitted_model
from .._threads import start_threads
from ._components import Components, is_symmetric, read_components

# The gaps can hide an interaction altogether, as when one substance emits only below the
# wavelengths that excite another. Least squares would then blow noise up into that element of the
# core. So the model's own values stand in for the gaps, with this share of the entries' weight.
_WEIGHT_OF_GAPS = 1e-3
# The relative residual at which conjugate gradients stop.
_TOLERANCE = 1e-8
# The most floats in the products of factor rows that are held for one batch of entries.
_FLOATS_PER_BATCH = 2**17


def core_consistency(model: Any, X: Any, y: Any, *, sample_weight: Any = None) -> float:
    """Return the core consistency (CORCONDIA) of a CP model, in percent.

    With the model's factors held fixed, a Tucker core G is fitted to the entries by least squares.
    The CP model itself has the core T, with ones on its superdiagonal and zeros elsewhere. The
    result is ``100 (1 − ‖G − T‖² / rank_)``. It is near 100 if the components explain the data
    without interacting, and falls, often below 0, once there are too many of them.

    Parameters
    ----------
    model : GraphRegCPCompleter, FrobRegCPCompleter or BayesianCPCompleter
        A fitted model of three or more modes, with the loss ``"squared_error"`` or ``"huber"``.
        Only its `rank_` components in use count. Any biases are taken out of `y`, and standardized
        slices are judged as they were fitted.
    X : DataFrame, array or list of shape (n_entries, n_modes)
        The labels of the entries that the model was fitted to.
    y : array-like of shape (n_entries,)
        Their values.
    sample_weight : array-like of shape (n_entries,), default=None
        The weights of their squared errors.

    Returns
    -------
    float
        At most 100, and with no lower limit.

    Notes
    -----
    The components' sizes are put in the first mode, which should hold the samples. On a tensor
    without gaps the result is that of TLViz's ``core_consistency(model.to_cp(), tensor)``. Gaps get
    the model's values, with at most a thousandth of the entries' total weight, which settles any
    part of the core that the entries leave open.

    Memory follows the entries. Time is proportional to ``n_entries * rank_ ** n_modes``.

    Examples
    --------
    >>> import numpy as np
    >>> from graph_tc import FrobRegCPCompleter, to_entries
    >>> from graph_tc.metrics import core_consistency
    >>> rng = np.random.default_rng(0)
    >>> tensor = np.einsum("ir,jr,kr->ijk", *rng.normal(size=(3, 12, 2)))
    >>> X, y = to_entries(rng.normal(tensor, 0.05))
    >>> model = FrobRegCPCompleter(rank=2, random_state=0).fit(X, y)
    >>> round(core_consistency(model, X, y))
    100
    """
    components = read_components(model, "core consistency")
    _require_multilinear(model)
    columns, values, weights, tally = read_rows(X, y, sample_weight)
    tally.check()
    validate_data(model, X, skip_check_array=True, reset=False)
    modes = fitted_model(model).modes
    codes = _find_labels(columns, modes, is_frame=hasattr(X, "columns"))
    residuals = _residuals(components, codes, values)
    weights = np.ones(len(values)) if weights is None else weights / weights.mean()

    rank = components.n_in_use
    if rank ** len(modes) > len(values):
        raise ValueError(
            f"The core of {rank} components has {rank ** len(modes)} elements, which "
            f"{len(values)} entries cannot determine. Lower the rank."
        )
    # In orthonormal bases, the normal equations of a tensor without gaps are the identity.
    bases = []
    triangles = []
    sizes = components.weights[:rank]
    for number, mode in enumerate(modes):
        used_rows, codes[number] = np.unique(codes[number], return_inverse=True)
        factor = components.factors[number][used_rows, :rank]
        lengths = np.linalg.norm(factor, axis=0)
        _require_independent(factor, mode)
        basis, triangle = np.linalg.qr(factor / lengths)
        bases.append(basis)
        triangles.append(triangle)
        sizes = sizes * lengths

    # The core that fits the residuals is G − T. The unit keeps their squares within range.
    unit = sizes.max()
    with start_threads(None):  # BLAS's own threads would slow the many small products down.
        deviation = _fit_core(bases, codes, residuals / unit, weights)
    triangles[0] = triangles[0] * (sizes / unit)
    for triangle in triangles:
        # Each step turns the first axis from a basis back to the components, and puts it last.
        deviation = np.tensordot(deviation, np.linalg.inv(triangle), axes=(0, 1))
    return float(100 * (1 - np.sum(deviation**2) / rank))


def _require_multilinear(model: Any) -> None:
    """Refuse a model whose least-squares core says nothing of its rank."""
    if model.n_features_in_ < 3:
        raise ValueError(
            "Core consistency needs three or more modes. The components of a matrix can always be "
            "rotated so that they do not interact."
        )
    if model.loss not in ("squared_error", "huber"):
        raise ValueError(
            f"Core consistency needs components that add up to y, but under loss={model.loss!r} "
            "they add up to its logarithm or its logit."
        )
    if is_symmetric(model):
        raise ValueError(
            "A symmetric model has no core consistency: each component appears twice, so its core "
            "is not unique."
        )


def _require_independent(factor: np.ndarray, mode: Mode) -> None:
    """Refuse a factor whose columns do not determine the core."""
    n_labels, rank = factor.shape
    n_independent = np.linalg.matrix_rank(factor)
    if n_independent < rank:
        raise ValueError(
            f"Core consistency needs independent components in every mode, but the {rank} "
            f"components span only {n_independent} dimension(s) in mode {mode.name!r}, which has "
            f"{n_labels} label(s) in X. Lower the rank."
        )


def _find_labels(columns: list[Column], modes: list[Mode], is_frame: bool) -> list[np.ndarray]:
    """Each entry's row in each factor."""
    names = [column.name for column in columns]
    fitted_names = [mode.name for mode in modes]
    # scikit-learn's check of the columns misses those that are numbered.
    if is_frame and names != fitted_names and set(names) == set(fitted_names):
        raise ValueError(
            f"X has the columns {names}, but they must be in the same order as they were in fit: "
            f"{fitted_names}."
        )
    codes = []
    for column, mode in zip(columns, modes, strict=True):
        mode_codes = mode.locate(column).codes
        if mode_codes.max() >= mode.size:
            unseen = show(mode.unseen_labels(column), column.kind)
            raise ValueError(
                f"Mode {mode.name!r} of the model has no row for {unseen}. Core consistency is "
                "judged on the entries that the model was fitted to."
            )
        codes.append(mode_codes)
    return codes


def _residuals(components: Components, codes: list[np.ndarray], values: np.ndarray) -> np.ndarray:
    """What the model's components and other terms leave of the values, in the units of the fit."""
    residuals = values
    for scales, mode_codes in zip(components.row_scales, codes, strict=True):
        residuals = residuals / scales[mode_codes]
    for batch, rows in _batches(components.factors, codes, len(components.weights)):
        residuals[batch] -= math.prod(rows) @ components.weights
    return residuals


def _fit_core(
    bases: list[np.ndarray], codes: list[np.ndarray], values: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """The least-squares Tucker core of the entries, in orthonormal `bases`, with gaps near 0."""
    rank = bases[0].shape[1]
    core_shape = (rank,) * len(bases)
    core_size = math.prod(core_shape)
    n_cells = math.prod(len(basis) for basis in bases)
    gap_weight = _WEIGHT_OF_GAPS * min(len(values) / n_cells, 1)

    def row_products() -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """For each batch: its rows in the first mode, and the outer products of the others."""
        for batch, (first, products, *others) in _batches(bases, codes, core_size // rank):
            for rows in others:
                products = (products[:, :, None] * rows[:, None, :]).reshape(len(rows), -1)
            yield batch, first, products

    def multiply_by_normal_matrix(core: np.ndarray) -> np.ndarray:
        unfolded_core = core.reshape(rank, -1)
        over_entries = np.zeros_like(unfolded_core)
        for batch, first, products in row_products():
            fitted = np.einsum("ec,ec->e", first @ unfolded_core, products)
            over_entries += (first.T * (weights[batch] * fitted)) @ products
        # The sum over all the cells is the core itself, since the bases are orthonormal.
        over_gaps = unfolded_core - over_entries
        return (over_entries + gap_weight * over_gaps).ravel()

    right_side = np.zeros((rank, core_size // rank))
    for batch, first, products in row_products():
        right_side += (first.T * (weights[batch] * values[batch])) @ products
    normal_matrix = LinearOperator((core_size, core_size), multiply_by_normal_matrix, dtype=float)
    core, _ = cg(normal_matrix, right_side.ravel(), rtol=_TOLERANCE)
    return core.reshape(core_shape)


def _batches(
    factors: list[np.ndarray], codes: list[np.ndarray], floats_per_entry: int
) -> Iterator[tuple[slice, list[np.ndarray]]]:
    """Slices of the entries, each with its entries' rows of every factor."""
    batch_size = max(_FLOATS_PER_BATCH // floats_per_entry, 1)
    for first in range(0, len(codes[0]), batch_size):
        batch = slice(first, first + batch_size)
        yield batch, [factor[rows[batch]] for factor, rows in zip(factors, codes, strict=True)]
