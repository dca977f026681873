"""How the slices of a grid move together."""

import numpy as np

MOST_SLICES = 1500  # along an axis, beyond which a matrix for all their pairs would be slow
_MOST_CELLS = 1_500_000  # from which correlations are measured
_FEWEST_ROWS = 64
_PRIOR_CELLS = 10  # Pairs that share few known cells are shrunk towards no correlation.


def mean_products(grid: np.ndarray, axis: int) -> np.ndarray:
    """For each pair of slices along `axis`, the mean product of their values."""
    slices = np.moveaxis(grid, axis, 0).reshape(grid.shape[axis], -1)
    return (slices @ slices.T).astype(np.float64) / slices.shape[1]


def correlations(grid: np.ndarray, axis: int) -> np.ndarray:
    """Between the slices along `axis` of a centred grid with gaps, over the cells they share."""
    most_rows = max(_MOST_CELLS // grid[0].size, _FEWEST_ROWS)
    if len(grid) > most_rows:  # From all along the grid, since a series may start late.
        grid = grid[np.random.default_rng(0).choice(len(grid), most_rows, replace=False)]
    overlaps = _cosines((~np.isnan(grid)).astype(np.float32), axis)
    n_cells_in_slice = grid.size / grid.shape[axis]
    return _cosines(np.nan_to_num(grid), axis) / (overlaps + _PRIOR_CELLS / n_cells_in_slice)


def most_alike(
    grid: np.ndarray, axis: int, count: int, either_sign: bool = False
) -> np.ndarray | None:
    """For each slice, up to `count` others, the most correlated first. None if that is too slow."""
    size = grid.shape[axis]
    if not 1 < size <= MOST_SLICES:
        return None
    likeness = correlations(grid, axis)
    likeness = np.abs(likeness) if either_sign else likeness
    np.fill_diagonal(likeness, -np.inf)
    order = np.argsort(-likeness, axis=1, kind="stable")
    return order[:, : min(count, size - 1)].astype(np.int32)


def _cosines(grid: np.ndarray, axis: int) -> np.ndarray:
    products = mean_products(grid, axis)
    norms = np.sqrt(products.diagonal()) + 1e-20
    return products / norms / norms[:, None]
