"""Put results where the docs read them, and rewrite every file that shows them."""

import importlib
from pathlib import Path

from . import readme, store
from .store import Results
from .tables import Table

PARTS = "accuracy", "speed", "paper"
ROOT = Path(__file__).parents[1]


def publish(part: str, measured: Results, is_whole_run: bool = False) -> None:
    """Add `measured` to the published results of one part. Several processes may do so at once.

    The results of a whole run take the place of all the earlier ones.
    """
    import locket  # comes with Dask

    lock = ROOT / "build" / "publish.lock"
    lock.parent.mkdir(exist_ok=True)
    with locket.lock_file(str(lock)):
        earlier = {} if is_whole_run else store.read_published(part)
        results = store.merge(earlier, measured)
        _replace_file(store.published_path(part), store.to_text(results))
        for path, text in generated_files(part).items():
            _replace_file(path, text)


def generated_files(part: str) -> dict[Path, str]:
    """What each committed file that shows one part's published results should hold."""
    readme_path = ROOT / "README.rst"
    return {
        ROOT / "doc" / "tables" / f"{part}.rst": _page_of_tables(part),
        readme_path: readme.with_results(readme_path.read_text(encoding="utf-8")),
    }


def make_tables(part: str, results: Results) -> dict[str, Table]:
    """One part's tables, by name. A job with no result leaves a dash, or no row."""
    report = importlib.import_module(f".{part}.report", __package__)
    return report.tables(results)


def _page_of_tables(part: str) -> str:
    """All the tables of one part, for reading without Sphinx."""
    results = store.read_published(part)
    tables = make_tables(part, results).values()
    title = f"Tables: {part}"
    return "\n".join(
        [
            f"{title}\n{'=' * len(title)}\n",
            f"Written by ``python -m benchmarks {part} --publish``. The `results page",
            "<../results.rst>`_ says how each figure was obtained.\n",
            f"Measured with {results[store.MACHINE]}.\n",
            *(table.to_rst() for table in tables if table.rows),
        ]
    )


def _replace_file(path: Path, text: str) -> None:
    """Write a file in one step, so that an interruption never leaves half of it."""
    partial = path.with_suffix(".partial")
    partial.write_text(text, encoding="utf-8")
    partial.replace(path)
