"""Results on disk. Each line of a file is a JSON pair: a job's key, and what the job returned."""

import contextlib
import json
from pathlib import Path
from typing import Any

Results = dict[str, Any]

PUBLISHED = Path(__file__).parent / "results"
# The key of the one result that is not a job's: the code, the machine and the date.
MACHINE = "machine"
# That result reads "<machine>, on <date>; and in part with <other machine>, on <date>".
_BEFORE_OTHER_MACHINE = "; and in part with "
BEFORE_DATE = ", on "


def read(path: Path) -> Results:
    """The results in a file, or none if there is no such file."""
    results: Results = {}
    if path.exists():
        for line in path.read_text(encoding="utf-8").splitlines():
            # An interruption may have cut a line short.
            with contextlib.suppress(json.JSONDecodeError):
                key, value = json.loads(line)
                results[key] = value
    return results


def published_path(part: str) -> Path:
    """The file from which the docs take one part's results."""
    return PUBLISHED / f"{part}.jsonl"


def read_published(part: str) -> Results:
    """The results of "accuracy", "speed" or "paper" that the docs show."""
    return read(published_path(part))


def append(path: Path, key: str, value: Any) -> None:
    """Add one result to a file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a", encoding="utf-8") as file:
        # The line break comes first, in case the last line was cut short.
        file.write("\n" + _to_line(key, value))


def to_text(results: Results) -> str:
    """The content of a file of these results, in the order of their keys."""
    return "".join(_to_line(key, results[key]) + "\n" for key in sorted(results))


def _to_line(key: str, value: Any) -> str:
    return json.dumps([key, value], separators=(",", ":"))


def merge(earlier: Results, later: Results) -> Results:
    """All the results, with the later one of any job that both hold."""
    merged = earlier | later
    if MACHINE in earlier and MACHINE in later:
        merged[MACHINE] = merge_machines(earlier[MACHINE], later[MACHINE])
    return merged


def merge_machines(earlier: str, later: str) -> str:
    """Name each machine once, with its latest date. The later run's machine comes first."""
    descriptions: dict[str, str] = {}
    for description in later.split(_BEFORE_OTHER_MACHINE) + earlier.split(_BEFORE_OTHER_MACHINE):
        machine = description.partition(BEFORE_DATE)[0]
        descriptions.setdefault(machine, description)
    return _BEFORE_OTHER_MACHINE.join(descriptions.values())
