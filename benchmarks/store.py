"""Results on disk, one line for each finished job, so that an interrupted run resumes."""

import contextlib
import datetime
import json
import os
import platform
import re
from collections.abc import Callable, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed

PUBLISHED = Path(__file__).parent / "results"
_AND = "; and in part with "
Job = Callable[[], Any]


class Store(dict[str, Any]):
    """Only the jobs whose keys match the regular expression `only` are run."""

    def __init__(self, path: Path, only: str = "") -> None:
        self.path, self.only = path, re.compile(only)
        for line in path.read_text(encoding="utf-8").splitlines() if path.exists() else []:
            # An interruption may have cut a line short.
            with contextlib.suppress(json.JSONDecodeError):
                self.update([json.loads(line)])

    def reuse(self, earlier: Mapping[str, Any]) -> None:
        """Take from `earlier` the results of the jobs that are not to be run."""
        for key, value in earlier.items():
            if key == "machine" or not self.only.search(key):
                self.setdefault(key, value)

    def record(self, key: str, value: Any) -> None:
        line = json.dumps([key, _rounded(value)], separators=(",", ":"))
        self.update([json.loads(line)])
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self.path.open("a", encoding="utf-8") as file:
            file.write(f"\n{line}")

    def run(self, jobs: Mapping[str, Job], n_jobs: int = 1) -> None:
        """Run the jobs that have no result yet."""
        wanted = [key for key in jobs if key not in self and self.only.search(key)]
        due = [delayed(_named)(key, jobs[key]) for key in wanted]
        if due:
            self._record_machine()
        answers = Parallel(n_jobs, return_as="generator_unordered", batch_size=1)(due)
        for count, (key, value) in enumerate(answers, 1):
            self.record(key, value)
            print(f"[{count}/{len(due)}] {key}", flush=True)

    def _record_machine(self) -> None:
        """Results from unlike machines may lie side by side. Of like ones the last date is kept."""
        machine = describe_machine()
        known = self["machine"].split(_AND) if "machine" in self else []
        others = [one for one in known if one.split(", on ")[0] != machine.split(", on ")[0]]
        self.record("machine", _AND.join([machine, *others]))

    def publish(self, name: str) -> None:
        PUBLISHED.mkdir(exist_ok=True)
        lines = (json.dumps(item, separators=(",", ":")) + "\n" for item in sorted(self.items()))
        (PUBLISHED / f"{name}.jsonl").write_text("".join(lines), encoding="utf-8")


def _named(key: str, job: Job) -> tuple[str, Any]:
    return key, job()


def _rounded(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_rounded(item) for item in value]
    return float(f"{value:.5g}") if isinstance(value, float) else value


def describe_machine() -> str:
    processor = platform.processor() or platform.machine()
    with contextlib.suppress(OSError):
        info = Path("/proc/cpuinfo").read_text()
        names = re.findall(r"model name\s*: (.*)", info) or [processor]
        vectors = "AVX-512" if "avx512f" in info else "AVX2" if "avx2" in info else "no AVX2"
        processor = f"{names[0]} ({vectors})"
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in ("NumPy", "Numba"))
    return (
        f"{os.cpu_count()} cores of {processor}, {platform.system()}, Python "
        f"{platform.python_version()}, {versions}, on {datetime.date.today()}"
    )
