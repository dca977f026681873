"""``python -m benchmarks accuracy``, ``speed`` or ``paper``."""

import argparse
import importlib
from pathlib import Path

from .store import PUBLISHED, Store
from .tables import PAGES, page

_PARTS = "accuracy", "speed", "paper"


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description="Measure graph_tc.")
    add = parser.add_argument
    add("part", choices=_PARTS)
    add("--quick", action="store_true", help="every part of it, with fewer or smaller runs")
    add("--output", type=Path, default="build/benchmarks", help="for results and figures")
    add("--restart", action="store_true", help="discard the results of an earlier run")
    add("--only", metavar="REGEX", help="run the matching jobs; keep the others' published results")
    add("--jobs", type=int, default=-1, help="processes for untimed fits (default: all cores)")
    add("--splatt", help="SPLATT's binary, from its sc16 branch, for the speed part")
    add("--baseline", type=Path, help="a checkout of an earlier release, for the speed part")
    add("--publish", action="store_true", help="copy the results to where the docs read them")
    add("--tables", action="store_true", help="run nothing; rewrite the published results' page")
    options = parser.parse_args()
    if options.publish and options.quick:
        parser.error("only a full run can be published")

    report = importlib.import_module(f".{options.part}.report", __package__)
    folder = options.output / (options.part + "-quick" * options.quick)
    published = Store(PUBLISHED / f"{options.part}.jsonl")
    store = published if options.tables else _measure(options, folder / "results.jsonl", published)
    if not store:
        parser.error(f"no job matches {options.only!r}")
    tables = [table for table in report.tables(store).values() if table.rows]
    for table in tables:
        print(f"\n{table.to_text()}")
    if options.part == "paper" and not options.tables:
        report.save_figures(store, folder)
        print(f"\nThe figures are in {folder}.")
    print(f"\nMeasured with {store['machine']}.")
    if options.publish:
        store.publish(options.part)
    if options.publish or options.tables:
        text = page(options.part, tables, store["machine"])
        (PAGES / f"{options.part}.rst").write_text(text, encoding="utf-8")


def _measure(options: argparse.Namespace, path: Path, published: Store) -> Store:
    if options.restart:
        path.unlink(missing_ok=True)
    if store := Store(path, options.only or ""):
        print(f"Resuming from {path}. Use --restart to measure again.")
    if options.only and not options.quick:
        store.reuse(published)
    run = importlib.import_module(f".{options.part}.run", __package__).run
    own = (options.splatt, options.baseline) if options.part == "speed" else (options.jobs,)
    run(store, options.quick, *own)
    return store


if __name__ == "__main__":
    main()
