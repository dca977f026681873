"""One table, for the terminal or for the docs."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

PAGES = Path(__file__).parents[1] / "doc" / "tables"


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
        """A simple table, which reads as well in the source as in a browser."""
        # An empty first cell would continue the row above.
        lines = [[line[0] or "..", *line[1:]] for line in [self.header, *self.rows]]
        widths = [max(2, *map(len, column)) for column in zip(*lines, strict=True)]
        rule = ["=" * width for width in widths]
        lines = [rule, lines[0], rule, *lines[1:], rule]
        body = ("   " + "  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
        return "\n".join([f".. table:: {self.title}", "", *body, ""])


def page(part: str, tables: Iterable[Table], machine: str) -> str:
    """All the tables of one part of the benchmarks, for reading without Sphinx."""
    title = f"Tables: {part}"
    return "\n".join(
        [
            f"{title}\n{'=' * len(title)}\n",
            f"Written by ``python -m benchmarks {part} --publish``. The `results page",
            "<../results.rst>`_ says how each figure was obtained.\n",
            f"Measured with {machine}.\n",
            *(table.to_rst() for table in tables if table.rows),
        ]
    )


def figure(value: float) -> str:
    """Three significant digits, or a whole number."""
    return f"{value:#.3g}".rstrip(".") if abs(value) < 1000 else f"{value:,.0f}"


def mean_and_spread(values: Sequence[float]) -> str:
    mean = float(np.mean(values))
    if len(values) < 2:
        return figure(mean)
    return f"{figure(mean)} ± {np.std(values, ddof=1):,.{len(figure(mean).partition('.')[2])}f}"
