"""Users' arrays, frames and datasets as grids of floats with NaN in the gaps, and back."""
