"""A fitted model: everything that prediction needs, and nothing of the training entries."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from ..._data import Column, Mode, SideInformation
from ..._entries import factorize
from ..._kernels import evaluate, pad_rows
from ..._memory import require_memory
from ..._threads import Threads
from ..objective import Loss, SquaredError

_CHUNK = 2**17  # cells that one thread predicts at a time
_SLAB = 2**22  # elements in any working array from which a dense tensor is built


class _Lookup(NamedTuple):
    """How to get a factor's row for each label in a column of X.

    The column's distinct labels are numbered, with the unseen ones last, and `codes` holds each
    cell's number. Label j's row lies ``fraction[j]`` of the way from row ``left[j]`` of the factor
    to row ``right[j]``. Only an unseen label on a path or cycle graph lies between two rows.
    """

    codes: np.ndarray
    left: np.ndarray
    right: np.ndarray
    fraction: np.ndarray
    spline_mode: Mode | None = None  # the mode, if such a label lies on a spline and not a line

    def distinct_rows(self, factor: np.ndarray) -> np.ndarray:
        """A row for each distinct label."""
        rows = factor[self.left]
        if self.fraction.any():
            rows += self.fraction[:, None] * (factor[self.right] - rows)
            if self.spline_mode is not None:
                self._bend(rows, factor, self.spline_mode)
        return rows

    def _bend(self, rows: np.ndarray, factor: np.ndarray, mode: Mode) -> None:
        """Move the `rows` between two labels onto the cubic spline through the whole factor."""
        knots = mode.offsets
        values = factor[:-1]
        if mode.closing_gap is not None:
            knots = np.append(knots, knots[-1] + mode.closing_gap)
            values = np.vstack([values, values[:1]])
        ends = "natural" if mode.closing_gap is None else "periodic"
        is_between = (self.fraction > 0) & (self.left != self.right)
        left = self.left[is_between]
        offsets = knots[left] + self.fraction[is_between] * (knots[left + 1] - knots[left])
        rows[is_between] = CubicSpline(knots, values, bc_type=ends)(offsets)

    def rows(self, factor: np.ndarray) -> np.ndarray:
        """A row for each cell."""
        return self.distinct_rows(factor)[self.codes]


@dataclasses.dataclass
class Model:
    """`scale` times the mean of one or more CP models, each through the inverse link of `loss`.

    Each of those CP models is a *draw*: a penalized fit has one, and a posterior has many.

    Attributes
    ----------
    modes
        Each mode's labels.
    active
        For each mode, the sorted indices that have a row of their own in the draws.
    draws
        For each mode, an array of shape ``(n_draws, len(active[mode]) + 1, n_columns)``. The last
        row is the *average row*: the mean of the rows with entries, used for every other label.
    cold
        For each mode, the rows that had no entries, and then -1 for the average row. In `draws`
        these rows hold their expected values.
    wander
        For a posterior, each mode's ``(n_draws, len(cold[mode]), n_columns)`` deviations of the
        cold rows' draws from those expected values. They affect only the predictive variance.
    rank
        The number of leading columns that are components. After them come the columns of any
        biases, and then one for the centres of a `standardized` mode.
    standardized
        If the slices of a mode were standardized: that mode, the scale by which each of its rows
        has been multiplied, and the scale of each row's noise.
    splines
        The modes whose unseen labels, on a chain or a cycle, lie on a spline and not a line.
    symmetric
        Two modes whose order does not matter. The draws then hold each component in both orders,
        and `rank` counts both.
    side_information
        Each mode's graph and features, for folding in new labels. Older formats did not keep them.
    """

    modes: list[Mode]
    active: list[np.ndarray]
    scale: float
    draws: list[np.ndarray]
    cold: list[np.ndarray]
    wander: list[np.ndarray] = dataclasses.field(default_factory=list)
    loss: Loss = dataclasses.field(default_factory=SquaredError)
    rank: int = 0
    standardized: tuple[int, np.ndarray, np.ndarray] | None = None
    splines: list[int] = dataclasses.field(default_factory=list)
    symmetric: tuple[int, int] | None = None
    side_information: list[SideInformation] = dataclasses.field(default_factory=list)

    @property
    def n_draws(self) -> int:
        """The number of CP models that are averaged."""
        return len(self.draws[0])

    @property
    def n_components(self) -> int:
        """The number of components that were fitted, and so of the columns of `factors_`."""
        return self.rank if self.symmetric is None else self.rank // 2

    @property
    def has_biases(self) -> bool:
        return self.draws[0].shape[2] > self.rank + (self.standardized is not None)

    def predict(self, columns: Sequence[Column], threads: Threads, spread: bool) -> np.ndarray:
        """An array with a column for each cell, whose first row holds the means.

        With `spread`, a second row holds the standard deviations over the draws, and a third the
        `noise_scales`.
        """
        n_cells = len(columns[0])
        moments = np.empty((3 if spread else 1, n_cells))

        def predict_chunk(first: int) -> None:
            chunk = slice(first, first + _CHUNK)
            moments[:, chunk] = self._moments([column[chunk] for column in columns], spread)

        threads.map(predict_chunk, range(0, n_cells, _CHUNK))
        return moments

    def noise_scales(self, columns: Sequence[Column]) -> np.ndarray:
        """The multiplier of each cell's noise standard deviation: 1 without standardization."""
        if self.standardized is None:
            return np.ones(len(columns[0]))
        mode, _, noise_scales = self.standardized
        return self._look_up(mode, columns[mode]).rows(noise_scales[:, None]).ravel()

    def rows(self, mode: int, indices: np.ndarray) -> np.ndarray:
        """The row of the draws for each of a mode's indices, or -1 for the average row."""
        active = self.active[mode]
        if len(active) == self.modes[mode].size:
            return indices
        rows = np.minimum(active.searchsorted(indices), len(active) - 1)
        return np.where(active[rows] == indices, rows, -1)

    def rows_at(self, mode: int, labels: Mode, matrix: np.ndarray) -> np.ndarray:
        """The rows of `matrix`, which is laid out like a draw of `mode`, for another fit's labels.

        A label that this model lacks is placed as `predict` would place it, and is never an error.
        """
        column = Column(labels.name, labels.kind, labels.labels)
        return self._look_up(mode, column, admit_any_label=True).rows(matrix)

    def expand(self, factors: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Turn factors that are laid out like a draw into ones with a row for every index."""
        return [
            factors[mode][self.rows(mode, np.arange(index_set.size))]
            for mode, index_set in enumerate(self.modes)
        ]

    def cold_share(self, mode: int, column: Column) -> float:
        """The share of a column's cells whose labels had no entries."""
        codes = self.modes[mode].locate(column).codes
        is_unseen = codes >= self.modes[mode].size
        rows = self.rows(mode, np.where(is_unseen, -1, codes))
        return float(np.isin(rows, self.cold[mode]).mean())

    def average_share(self, mode: int, column: Column) -> float:
        """The share of a column's cells whose labels have no entries and get the average row."""
        lookup = self._look_up(mode, column)
        factor = self.draws[mode][0]
        is_cold = np.isin(lookup.left, self.cold[mode])
        equals_average_row = (lookup.distinct_rows(factor) == factor[-1]).all(axis=1)
        return float((is_cold & equals_average_row)[lookup.codes].mean())

    def joined_factors(self, chosen: slice = slice(None)) -> list[np.ndarray]:
        """The factors of one CP model that is the sum of the `chosen` draws."""
        return self.expand([np.hstack(list(draws[chosen])) for draws in self.draws])

    def to_tensor(self) -> np.ndarray:
        """The mean at every cell, as a dense array."""
        shape = tuple(mode.size for mode in self.modes)
        advice = "Use predict for the cells that you need, or to_cp for the factors."
        require_memory(8 * math.prod(shape), f"A dense tensor of shape {shape}", advice)
        if self.loss.has_link:
            draws_per_step = 1
        else:
            # Draws that add up without a link can be joined, and summed by one matrix product.
            elements_per_draw = self.draws[0].shape[2] * sum(shape)
            draws_per_step = max(_SLAB // elements_per_draw, 1)
        tensor = np.zeros(shape)
        for first in range(0, self.n_draws, draws_per_step):
            factors = self.joined_factors(slice(first, first + draws_per_step))
            add_model(tensor, factors, self.loss)
        tensor *= self.scale / self.n_draws
        return tensor

    def _look_up(self, mode: int, column: Column, admit_any_label: bool = False) -> _Lookup:
        """Place a column's labels among the rows of a mode's draws."""
        index_set = self.modes[mode]
        if admit_any_label:
            index_set = dataclasses.replace(index_set, declared=False)
        location = index_set.locate(column)
        used_indices, codes = factorize(location.codes)
        seen_indices = used_indices[used_indices < index_set.size]
        return _Lookup(
            codes=codes,
            left=self.rows(mode, np.append(seen_indices, location.left)),
            right=self.rows(mode, np.append(seen_indices, location.right)),
            fraction=np.append(np.zeros(len(seen_indices)), location.fraction),
        )

    def _moments(self, columns: Sequence[Column], spread: bool) -> list[np.ndarray]:
        """The rows of `predict`, for few enough cells to hold several copies of them."""
        lookups = [self._look_up(mode, column) for mode, column in enumerate(columns)]
        for mode in self.splines:
            lookups[mode] = lookups[mode]._replace(spline_mode=self.modes[mode])
        cells = _stacked_codes(lookups)
        draws = (self._evaluate(rows, cells) for rows in self._expected_rows(lookups))
        mean = sum(draws, start=np.zeros(cells.shape[1])) / self.n_draws
        if not spread:
            return [self.scale * mean]

        noise_scales = self.noise_scales(columns)
        # Measuring in these units keeps the squares within the range of a float.
        unit = np.where(noise_scales > 0, noise_scales, 1)
        sum_of_squares = np.zeros(len(mean))
        for rows in self._wandering_rows(lookups, columns):
            sum_of_squares += ((self._evaluate(rows, cells) - mean) / unit) ** 2
        deviation = unit * np.sqrt(sum_of_squares / self.n_draws)
        return [self.scale * mean, self.scale * deviation, noise_scales]

    def _expected_rows(self, lookups: list[_Lookup]) -> Iterator[list[np.ndarray]]:
        """For each draw, each mode's rows for the distinct labels."""
        for draw in range(self.n_draws):
            yield [
                lookup.distinct_rows(self.draws[mode][draw]) for mode, lookup in enumerate(lookups)
            ]

    def _wandering_rows(
        self, lookups: list[_Lookup], columns: Sequence[Column]
    ) -> Iterator[list[np.ndarray]]:
        """As `_expected_rows`, but with `wander` added to the rows that had no entries."""
        spreads = [self._extrapolation_spread(mode, column) for mode, column in enumerate(columns)]
        for draw in range(self.n_draws):
            rows_by_mode = []
            for mode, lookup in enumerate(lookups):
                wander = self.wander[mode][draw]
                factor = self.draws[mode][draw].copy()
                factor[self.cold[mode]] += wander
                rows = lookup.distinct_rows(factor)
                # An interpolated row gets the average row's deviation, scaled by its uncertainty.
                first_unseen = len(rows) - len(spreads[mode])
                rows[first_unseen:] += spreads[mode][:, None] * wander[-1]
                rows_by_mode.append(rows)
            yield rows_by_mode

    def _extrapolation_spread(self, mode: int, column: Column) -> np.ndarray:
        """How uncertain each unseen label's interpolated row is, in the rows' standard deviations.

        Near a fitted label, the row is taken for a random walk with steps like the factor's own.
        Far from any, it is as unlike its interpolation as two unrelated rows are, which gives √2.
        It is 0 unless the mode's graph is a path or a cycle.
        """
        remoteness = self.modes[mode].remoteness(column)
        if not remoteness.any():
            return remoteness
        # The last draw stands for all, without its average rows.
        other_factors = [draws[-1, :-1] for draws in self.draws]
        factor = other_factors.pop(mode)
        # Weight each column by its mean square in the other modes, as the predictions do.
        column_weights = np.prod([np.mean(other**2, axis=0) for other in other_factors], axis=0)
        squared_steps = np.sum(np.diff(factor, axis=0) ** 2, axis=0) @ column_weights
        chain_length = self.modes[mode].steps().sum()
        length_times_variance = chain_length * factor.var(axis=0) @ column_weights
        # The share of the rows' variance that the walk gains in a step of the median length.
        rate = squared_steps / length_times_variance if length_times_variance > 0 else 1.0
        # This variance starts as rate × remoteness, and levels off at 2.
        return np.sqrt(-2 * np.expm1(-rate * remoteness / 2))

    def _evaluate(self, rows_by_mode: list[np.ndarray], cells: np.ndarray) -> np.ndarray:
        """One draw's expected values, before `scale`. `cells` come from `_stacked_codes`."""
        linear_predictor = np.empty(cells.shape[1])
        evaluate(pad_rows(np.vstack(rows_by_mode)), cells, linear_predictor)
        return self.loss.mean(linear_predictor)


def _stacked_codes(lookups: list[_Lookup]) -> np.ndarray:
    """For each mode and cell, its row in one matrix that stacks all the modes' distinct rows."""
    cells = np.empty((len(lookups), len(lookups[0].codes)), np.int32)
    first_row = 0
    for mode, lookup in enumerate(lookups):
        np.add(lookup.codes, first_row, out=cells[mode])
        first_row += len(lookup.left)
    return cells


def add_model(tensor: np.ndarray, factors: list[np.ndarray], loss: Loss) -> None:
    """Add a CP model's expected values to a C-contiguous `tensor`, a slab of fibres at a time."""
    *leading_factors, last_factor = factors
    fibres = tensor.reshape(-1, len(last_factor))
    fibres_per_slab = max(_SLAB // max(last_factor.shape), 1)
    for first in range(0, len(fibres), fibres_per_slab):
        slab = fibres[first : first + fibres_per_slab]
        indices = np.unravel_index(np.arange(first, first + len(slab)), tensor.shape[:-1])
        rows = (factor[index] for factor, index in zip(leading_factors, indices, strict=True))
        slab += loss.mean(math.prod(rows) @ last_factor.T)
