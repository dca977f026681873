"""One table, for the terminal or for the docs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def to_text(self) -> str:
        lines = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * width for width in widths])
        body = ("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
        return "\n".join([self.title, *body])

    def to_rst(self) -> str:
        rows = ("   * - " + "\n     - ".join(line) for line in [self.header, *self.rows])
        return "\n".join([f".. list-table:: {self.title}", "   :header-rows: 1", "", *rows, ""])


def figure(value: float) -> str:
    """Three significant digits, or a whole number."""
    return f"{value:#.3g}".rstrip(".") if abs(value) < 1000 else f"{value:,.0f}"


def mean_and_spread(values: Sequence[float]) -> str:
    mean = float(np.mean(values))
    if len(values) < 2:
        return figure(mean)
    return f"{figure(mean)} ± {np.std(values, ddof=1):,.{len(figure(mean).partition('.')[2])}f}"
