"""The CP model under one setting, as the held-out entries see it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._threads import Threads
from ..judge import Judge
from ..model import CPPart
from .fitting import CPFit
from .setting import Setting


class CPTrial(NamedTuple):
    """A fit for each hold-out, and their predictions of the scored entries, end to end.

    `centres` and `deviations` are those of the encoded y, and `means` those of y.
    """

    setting: Setting
    fits: list[CPFit]
    centres: np.ndarray
    deviations: np.ndarray
    means: np.ndarray

    @classmethod
    def of(
        cls, setting: Setting, fits: Sequence[CPFit], judge: Judge, threads: Threads
    ) -> "CPTrial":
        """`fits` has one for each of the judge's hold-outs."""
        pairs = zip(fits, judge.holdouts, strict=True)
        moments = [fit.part.moments(holdout.columns, threads) for fit, holdout in pairs]
        centres, deviations = np.hstack(moments)
        kind = setting.encoding.kind
        means = centres
        if kind.transform is not None:
            # Two points, one standard deviation to each side, give the mean to second order.
            means = (kind.decode(centres - deviations) + kind.decode(centres + deviations)) / 2
        return cls(setting, list(fits), centres, deviations, judge.within_bounds(means))

    @property
    def parts(self) -> list[CPPart]:
        return [fit.part for fit in self.fits]
