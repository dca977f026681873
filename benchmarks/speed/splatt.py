"""Run SPLATT's ``complete`` command, and read its progress."""

import os
import re
import subprocess
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from graph_tc.datasets import dump_tns


class Epoch(NamedTuple):
    """The RMSE on the scored entries after an epoch, and the seconds of all the epochs so far."""

    rmse: float
    seconds: float


class Splatt:
    """SPLATT's binary, with its input written into `folder`.

    It scores the entries `scored`, a pair like X and y, after each epoch. Its clock leaves that
    out, and also the time to read and sort the entries.
    """

    def __init__(
        self, binary: str, folder: str, X: np.ndarray, y: np.ndarray, scored: tuple[Any, Any]
    ) -> None:
        self._binary = binary
        self._files = [Path(folder, "train.tns"), Path(folder, "scored.tns")]
        for path, entries in zip(self._files, [(X, y), scored], strict=True):
            dump_tns(*entries, path)

    def run(self, threads: int, **options: Any) -> list[Epoch]:
        """Fit once. `options` are its long options, such as ``alg``, ``rank`` and ``iters``."""
        flags = [f"--{name}={value}" for name, value in options.items()]
        command = [self._binary, "complete", "--nowrite", f"--threads={threads}", *flags]
        environment = os.environ | {"OMP_NUM_THREADS": str(threads)}
        output = subprocess.check_output([*command, *self._files], env=environment, text=True)
        lines = re.findall(r"epoch:.*RMSE-vl: +(\S+) +time: ([\d.]+)", output)
        return [Epoch(float(rmse), float(seconds)) for rmse, seconds in lines]
