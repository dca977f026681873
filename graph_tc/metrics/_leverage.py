"""How much each label of a mode sways the components."""

from typing import Any

import numpy as np
from scipy import linalg

from .._data import position_of
from .._estimators import fitted_model
from ._components import read_components


def leverage(model: Any, mode: int | str) -> np.ndarray:
    """Return the leverage of each label of a mode: how far it lies from the others in the model.

    It is the diagonal of ``A (AᵀA)⁻¹ Aᵀ``, where A is the mode's factor, with the components in use
    alone. A sample whose leverage is near 1 has a component to itself.

    Parameters
    ----------
    model : GraphRegCPCompleter, FrobRegCPCompleter or BayesianCPCompleter
        A fitted model. Its biases play no part, and nor do the units of standardized slices.
    mode : int or str
        The name or the position of a column of `X`.

    Returns
    -------
    ndarray of shape (n_labels,)
        Values between 0 and 1, in the order of `labels_`. They add up to the number of independent
        components. A label without entries counts with the row that `predict` gives it.

    Examples
    --------
    >>> import numpy as np
    >>> from graph_tc import FrobRegCPCompleter, to_entries
    >>> from graph_tc.metrics import leverage
    >>> spectra = np.outer([1, 1, 1, 1, 4], np.hanning(20))
    >>> model = FrobRegCPCompleter(rank=1, random_state=0).fit(*to_entries(spectra))
    >>> leverage(model, 0).round(2)
    array([0.05, 0.05, 0.05, 0.05, 0.8 ])
    """
    components = read_components(model, "leverage")
    names = [fitted_mode.name for fitted_mode in fitted_model(model).modes]
    factor = components.factors[position_of(mode, names, "mode")]
    basis = linalg.orth(factor[:, : components.n_in_use])
    return np.sum(basis**2, axis=1)
