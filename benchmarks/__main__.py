"""``python -m benchmarks accuracy``, ``speed`` or ``paper``."""

import argparse
import functools
import importlib
import zlib
from pathlib import Path

from . import store
from .paper.figures import save_figures
from .publish import PARTS, make_tables, publish
from .runner import Runner


def main() -> None:
    """Run the jobs that the command line asks for, and print their tables."""
    parser = _make_parser()
    options = parser.parse_args()
    if options.publish and options.quick:
        parser.error("the results of --quick cannot be published")

    if options.tables:
        publish(options.part, measured={})
        results = store.read_published(options.part)
    else:
        runner = _measure(options)
        if not runner.measured:
            parser.error(f"no job matches {options.only!r}")
        results = runner.results
        if options.publish and not options.only:
            publish(options.part, results, is_whole_run=True)

    for table in make_tables(options.part, results).values():
        if table.rows:
            print(f"\n{table.to_text()}")
    if options.part == "paper" and not options.tables:
        save_figures(results, _output_folder(options))
        print(f"\nThe figures are in {_output_folder(options)}.")
    print(f"\nMeasured with {results[store.MACHINE]}.")


def _make_parser() -> argparse.ArgumentParser:
    """Declare the command line."""
    parser = argparse.ArgumentParser("python -m benchmarks", description="Measure graph_tc.")
    add = parser.add_argument
    add("part", choices=PARTS)
    add("--quick", action="store_true", help="make fewer or smaller runs")
    add("--output", type=Path, default="build/benchmarks", help="for results and figures")
    add("--restart", action="store_true", help="discard the results of an earlier run")
    add("--only", metavar="REGEX", default="", help="run only the jobs whose keys match")
    add("--jobs", type=int, default=-1, help="processes for untimed fits (default: all cores)")
    add("--splatt", help="SPLATT's binary, from its sc16 branch, for the speed part")
    add("--publish", action="store_true", help="put each result into the docs as its job ends")
    add("--tables", action="store_true", help="run nothing; rewrite the docs' tables")
    return parser


def _output_folder(options: argparse.Namespace) -> Path:
    """Where this run keeps its results and figures."""
    return options.output / (f"{options.part}-quick" if options.quick else options.part)


def _measure(options: argparse.Namespace) -> Runner:
    """Run the chosen jobs, except those that an interrupted run of the same command finished."""
    # Each choice of jobs has its own journal, so that several runs can go side by side.
    choice_hash = zlib.crc32(options.only.encode())
    journal = _output_folder(options) / f"results-{choice_hash:08x}.jsonl"
    if options.restart:
        journal.unlink(missing_ok=True)
    elif journal.exists():
        print(f"Resuming from {journal}. Use --restart to measure again.")

    # The published results stand in for the jobs that --only leaves out.
    earlier = store.read_published(options.part) if options.only and not options.quick else {}
    on_progress = functools.partial(publish, options.part) if options.publish else None
    runner = Runner(journal, options.only, earlier, on_progress)

    part = importlib.import_module(f".{options.part}.run", __package__)
    if options.part == "speed":
        part.run(runner, options.quick, options.splatt)
    else:
        part.run(runner, options.quick, options.jobs)
    return runner


if __name__ == "__main__":
    main()
