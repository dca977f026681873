"""Three published tensors, each with its graphs."""

from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse
from sklearn.utils import Bunch

from .._data import to_entries
from ..graphs import chain_graph, inverse_distance_graph
from ._common import PathLike
from ._download import RemoteFile, fetch_file

_FIA = RemoteFile(
    path="fia/fia.mat",
    url=(
        "https://raw.githubusercontent.com/ANDRIANTSIORY/MCAM/"
        "fe7a7f7ca54e9795e0250cc183b7be1a8cd1bcbf/data/Flow_Injection/fia.mat"
    ),
    sha256="a028ce635d68f15abe4784d1105bd1247dbe28a7fbccdf3abbf0cf5b4b2f214d",
)
_FIA_DESCRIPTION = f"""\
Flow injection analysis (FIA): spectra of 12 samples, at 100 wavelengths and 89 times.
Nothing is missing: zeros and small negative values are measurements.

Source: {_FIA.url}
Credit: Nørgaard and Ridder, Chemom. Intell. Lab. Syst. 23 (1994) 107–114;
University of Copenhagen.
Terms: not confirmed. The file comes from a third party's repository, and we have not seen
the owners' terms. Cite the article, and ask the authors before you redistribute the data.
"""

_HANGZHOU = RemoteFile(
    path="hangzhou/tensor.mat",
    url=(
        "https://raw.githubusercontent.com/xinychen/transdim/"
        "99a31275f12504f59b0c3d3debd50fea92b2e973/datasets/Hangzhou-data-set/tensor.mat"
    ),
    sha256="55891c7e102a8352f3c8022f79bc588ae77a68625a565d79ed8aaadbf8e9202d",
)
_HANGZHOU_DESCRIPTION = f"""\
Hangzhou metro inflow: passengers entering 80 stations, on 25 days, in 108 ten-minute slots.
A count of zero is taken as missing, as in the published benchmarks.

Source: {_HANGZHOU.url}
Credit: Hangzhou Metro, Tianchi 2019 (doi:10.5281/zenodo.3145403), as prepared by
Xinyu Chen for transdim.
Terms: transdim is under the MIT licence; the original records are under their publisher's terms.
"""

_MOVIELENS = RemoteFile(
    path="ml-100k/u.data",
    url="https://files.grouplens.org/datasets/movielens/ml-100k.zip",
    sha256="06416e597f82b7342361e41163890c81036900f418ad91315590814211dca490",
    zipped=True,
    note="GroupLens's licence forbids redistribution, so there is no mirror to fall back on.",
)
_MOVIELENS_DESCRIPTION = f"""\
MovieLens-100k: 100,000 ratings from 1 to 5, by 943 users of 1682 movies, in 7 equal periods.

Source: {_MOVIELENS.url}
Credit: GroupLens; Harper and Konstan, ACM TiiS 5(4), 2015.
Terms: research use, with citation. No redistribution and no commercial use.
"""
_MOVIELENS_PERIODS = 7


def fetch_fia(
    *, data_home: PathLike | None = None, download_if_missing: bool = True, timeout: float = 30.0
) -> Bunch:
    """Load the flow injection spectra: 12 samples × 100 wavelengths × 89 times.

    The data's terms of use are not confirmed: see ``DESCR``.

    Parameters
    ----------
    data_home : path-like, default=None
        The folder that holds ``fia/fia.mat``. By default it is the environment variable
        ``GRAPH_TC_DATA``, or else ``graph_tc`` in the user's cache folder.
    download_if_missing : bool, default=True
        If False, an absent file raises `FileNotFoundError`.
    timeout : float, default=30.0
        Seconds of silence from the server after which a download fails.

    Returns
    -------
    :class:`~sklearn.utils.Bunch`
        X : ndarray of shape (106800, 3)
            The indices of every entry, from 0.
        y : ndarray of shape (106800,)
            Their values.
        tensor : ndarray of shape (12, 100, 89)
            The same values, as an array.
        concentrations : ndarray of shape (12, 3)
            The concentration of three substances in each sample.
        graphs : list
            Inverse distances between the samples' concentrations, and two chains. The largest
            weight of each is 1, so that one `lambda_graph` can serve all three.
        shape, mode_names : tuple
            The size and name of each mode.
        DESCR : str
            The source, credit and terms of use.

    Raises
    ------
    OSError
        If the download fails, or the file has the wrong checksum.

    Examples
    --------
    >>> from graph_tc.datasets import fetch_fia
    >>> fetch_fia().shape  # doctest: +SKIP
    (12, 100, 89)
    """
    variables = _read_mat(fetch_file(_FIA, data_home, download_if_missing, timeout))
    tensor = np.ascontiguousarray(variables["X"].reshape(12, 100, 89, order="F"), dtype=np.float64)
    concentrations = np.ascontiguousarray(variables["y"], dtype=np.float64)
    X, y = to_entries(tensor)
    _, n_wavelengths, n_times = tensor.shape
    sample_graph: Any = inverse_distance_graph(concentrations)
    return Bunch(
        X=X,
        y=y,
        tensor=tensor,
        concentrations=concentrations,
        graphs=[
            sample_graph / sample_graph.max(),
            chain_graph(n_wavelengths),
            chain_graph(n_times),
        ],
        shape=tensor.shape,
        mode_names=("sample", "wavelength", "time"),
        DESCR=_FIA_DESCRIPTION,
    )


def fetch_hangzhou(
    *, data_home: PathLike | None = None, download_if_missing: bool = True, timeout: float = 30.0
) -> Bunch:
    """Load the Hangzhou metro inflow: 80 stations × 25 days × 108 ten-minute slots.

    Parameters
    ----------
    data_home : path-like, default=None
        The folder that holds ``hangzhou/tensor.mat``. By default it is the environment variable
        ``GRAPH_TC_DATA``, or else ``graph_tc`` in the user's cache folder.
    download_if_missing : bool, default=True
        If False, an absent file raises `FileNotFoundError`.
    timeout : float, default=30.0
        Seconds of silence from the server after which a download fails.

    Returns
    -------
    :class:`~sklearn.utils.Bunch`
        X : ndarray of shape (209763, 3)
            The indices of the counts that are not zero, from 0.
        y : ndarray of shape (209763,)
            Those counts of passengers.
        tensor : ndarray of shape (80, 25, 108)
            The counts, with NaN for zero: the published benchmarks take a zero as missing.
        graphs : list
            None for the stations, links between days 1 and 7 apart, and a chain of slots.
        shape, mode_names : tuple
            The size and name of each mode.
        DESCR : str
            The source, credit and terms of use.

    Raises
    ------
    OSError
        If the download fails, or the file has the wrong checksum.

    Examples
    --------
    >>> from graph_tc.datasets import fetch_hangzhou
    >>> fetch_hangzhou().shape  # doctest: +SKIP
    (80, 25, 108)
    """
    variables = _read_mat(fetch_file(_HANGZHOU, data_home, download_if_missing, timeout))
    tensor = np.ascontiguousarray(variables["tensor"], dtype=np.float64)
    tensor[tensor == 0] = np.nan
    _, n_days, n_slots = tensor.shape
    # Each day is linked to the next, and to the same weekday of the next week.
    day_graph = scipy.sparse.diags_array(
        [1.0] * 4, offsets=[-7, -1, 1, 7], shape=(n_days, n_days), format="csr"
    )
    X, y = to_entries(tensor)
    return Bunch(
        X=X,
        y=y,
        tensor=tensor,
        graphs=[None, day_graph, chain_graph(n_slots)],
        shape=tensor.shape,
        mode_names=("station", "day", "slot"),
        DESCR=_HANGZHOU_DESCRIPTION,
    )


def fetch_movielens_100k(
    *, data_home: PathLike | None = None, download_if_missing: bool = True, timeout: float = 30.0
) -> Bunch:
    """Load the MovieLens-100k ratings: 943 users × 1682 movies × 7 equal periods of time.

    GroupLens allows research use with citation, and neither redistribution nor commercial use.

    Parameters
    ----------
    data_home : path-like, default=None
        The folder that holds ``ml-100k/u.data``. By default it is the environment variable
        ``GRAPH_TC_DATA``, or else ``graph_tc`` in the user's cache folder.
    download_if_missing : bool, default=True
        If False, an absent file raises `FileNotFoundError`.
    timeout : float, default=30.0
        Seconds of silence from the server after which a download fails.

    Returns
    -------
    :class:`~sklearn.utils.Bunch`
        X : ndarray of shape (100000, 3)
            The user, movie and period of each rating, from 0, in the file's order.
        y : ndarray of shape (100000,)
            The ratings, from 1 to 5.
        graphs : list
            ``["similarity", "similarity", "chain"]``: recipes, which `fit` builds from the
            training ratings alone.
        shape, mode_names : tuple
            The size and name of each mode.
        DESCR : str
            The source, credit and terms of use.

    Raises
    ------
    OSError
        If the download fails, or the file has the wrong checksum.

    Examples
    --------
    >>> from graph_tc.datasets import fetch_movielens_100k
    >>> fetch_movielens_100k().shape  # doctest: +SKIP
    (943, 1682, 7)
    """
    path = fetch_file(_MOVIELENS, data_home, download_if_missing, timeout)
    users, movies, ratings, times = np.loadtxt(path, dtype=np.int64, unpack=True)
    periods = (times - times.min()) * _MOVIELENS_PERIODS // np.ptp(times)
    # The last rating closes the last period, rather than opening another.
    periods = np.minimum(periods, _MOVIELENS_PERIODS - 1)
    return Bunch(
        X=np.column_stack([users - 1, movies - 1, periods]),
        y=ratings.astype(np.float64),
        graphs=["similarity", "similarity", "chain"],
        shape=(int(users.max()), int(movies.max()), _MOVIELENS_PERIODS),
        mode_names=("user", "movie", "period"),
        DESCR=_MOVIELENS_DESCRIPTION,
    )


def _read_mat(path: Path) -> dict[str, Any]:
    """The variables in a MATLAB file."""
    # Imported here, since it would slow every import of this package.
    from scipy.io import loadmat

    return loadmat(path)
