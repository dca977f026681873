"""All the jobs of the accuracy benchmark. Most keys are "case/method"."""

from ..runner import Job, Runner
from . import gaps, given_rank, losses, search


def jobs(quick: bool) -> dict[str, Job]:
    """Every job, by key."""
    return given_rank.jobs(quick) | losses.jobs(quick) | gaps.jobs(quick) | search.jobs(quick)


def run(runner: Runner, quick: bool, n_jobs: int) -> None:
    """Run the benchmark, in `n_jobs` processes."""
    runner.run(jobs(quick), n_jobs)
