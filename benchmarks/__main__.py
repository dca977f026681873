"""``python -m benchmarks accuracy``, ``speed`` or ``paper``."""

import argparse
import importlib
from pathlib import Path

from .store import Store

_PARTS = "accuracy", "speed", "paper"


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description="Measure graph_tc.")
    add = parser.add_argument
    add("part", choices=_PARTS)
    add("--quick", action="store_true", help="every part of it, with fewer or smaller runs")
    add("--output", type=Path, default="build/benchmarks", help="for results and figures")
    add("--restart", action="store_true", help="discard the results of an earlier run")
    add("--jobs", type=int, default=-1, help="processes for untimed fits (default: all cores)")
    add("--splatt", help="SPLATT's binary, from its sc16 branch, for the speed part")
    add("--publish", action="store_true", help="copy the results to where the docs read them")
    options = parser.parse_args()
    if options.publish and options.quick:
        parser.error("only a full run can be published")

    folder = options.output / (options.part + "-quick" * options.quick)
    path = folder / "results.jsonl"
    if options.restart:
        path.unlink(missing_ok=True)
    if store := Store(path):
        print(f"Resuming from {path}. Use --restart to measure again.")
    run = importlib.import_module(f".{options.part}.run", __package__).run
    run(store, options.quick, options.splatt if options.part == "speed" else options.jobs)
    report = importlib.import_module(f".{options.part}.report", __package__)
    for table in report.tables(store).values():
        print(f"\n{table.to_text()}")
    if options.part == "paper":
        report.save_figures(store, folder)
        print(f"\nThe figures are in {folder}.")
    print(f"\nMeasured with {store['machine']}.")
    if options.publish:
        store.publish(options.part)


if __name__ == "__main__":
    main()
