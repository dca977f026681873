"""Run jobs, and keep each result as it arrives, so that an interrupted run can resume."""

import contextlib
import datetime
import os
import platform
import re
import subprocess
from collections.abc import Callable, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed

from . import store
from .store import MACHINE, Results

Job = Callable[[], Any]


class Runner:
    """Runs the jobs that are wanted and have no result yet.

    Parameters
    ----------
    journal : Path
        The file to which each result is added. Those that it holds already count as measured.
    only : str
        A regular expression. A job is wanted if its key matches.
    earlier : dict, optional
        Results that stand in for the jobs that are not run.
    on_progress : callable, optional
        Called with all that is measured so far: on resuming, and after each job.
    """

    def __init__(
        self,
        journal: Path,
        only: str = "",
        earlier: Results | None = None,
        on_progress: Callable[[Results], None] | None = None,
    ) -> None:
        self.measured = store.read(journal)
        self._journal = journal
        self._only = re.compile(only)
        self._earlier = earlier or {}
        self._on_progress = on_progress

    @property
    def results(self) -> Results:
        """What has been measured, and the earlier results of the other jobs."""
        return store.merge(self._earlier, self.measured)

    def run(self, jobs: Mapping[str, Job], n_jobs: int = 1) -> None:
        """Run those of `jobs` that are wanted and have no result yet, in `n_jobs` processes."""
        self._report_progress()
        due = [key for key in jobs if key not in self.measured and self._only.search(key)]
        if not due:
            return

        machine = describe_machine()
        earlier_machines = self.measured.get(MACHINE, machine)
        self._record(MACHINE, store.merge_machines(earlier_machines, machine))

        parallel = Parallel(n_jobs, return_as="generator_unordered", batch_size=1)
        finished = parallel(delayed(_run_job)(key, jobs[key]) for key in due)
        for count, (key, value) in enumerate(finished, 1):
            self._record(key, _to_plain(value))
            self._report_progress()
            print(f"[{count}/{len(due)}] {key}", flush=True)

    def _record(self, key: str, value: Any) -> None:
        self.measured[key] = value
        store.append(self._journal, key, value)

    def _report_progress(self) -> None:
        if self._on_progress and self.measured:
            self._on_progress(self.measured)


def _run_job(key: str, job: Job) -> tuple[str, Any]:
    """Return the key with the result, since jobs end in any order."""
    return key, job()


def _to_plain(value: Any) -> Any:
    """Turn a result into what JSON can hold, with five significant digits for each float."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _to_plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_to_plain(item) for item in value]
    if isinstance(value, float):
        return float(f"{value:.5g}")
    return value


def describe_machine() -> str:
    """The code, the hardware, the software and today's date."""
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in ("NumPy", "Numba"))
    return (
        f"{describe_code(Path(__file__).parents[1])}, "
        f"{os.cpu_count()} cores of {_describe_processor()}, {platform.system()}, "
        f"Python {platform.python_version()}, {versions}{store.BEFORE_DATE}{datetime.date.today()}"
    )


def describe_code(root: Path) -> str:
    """The last commit that changed the package or the benchmarks, in the repository at `root`.

    Commits of results and of docs do not count, so the parts can be published one by one.
    """

    def git(*arguments: str) -> str:
        command = ["git", *arguments, "--", "graph_tc", "benchmarks", ":!benchmarks/results"]
        return subprocess.check_output(command, cwd=root, text=True, stderr=subprocess.DEVNULL)

    try:
        commit = git("log", "-1", "--format=%h").strip()
        has_changes = bool(git("status", "--porcelain"))
    except (OSError, subprocess.CalledProcessError):
        return "an unknown commit"
    return f"commit {commit} with changes" if has_changes else f"commit {commit}"


def _describe_processor() -> str:
    """The processor's name, and on Linux its widest vector instructions."""
    name = platform.processor() or platform.machine()
    with contextlib.suppress(OSError):
        info = Path("/proc/cpuinfo").read_text()
        if match := re.search(r"model name\s*: (.*)", info):
            name = match[1]
        if "avx512f" in info:
            return f"{name} (AVX-512)"
        return f"{name} (AVX2)" if "avx2" in info else f"{name} (no AVX2)"
    return name
