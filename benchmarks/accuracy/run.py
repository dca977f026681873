"""All the jobs of the accuracy benchmark. Most keys are "case/method"."""

from ..runner import Job, Runner
from . import everyday, features, gaps, given_rank, losses, search


def jobs(quick: bool) -> dict[str, Job]:
    """Every job, by key."""
    modules = given_rank, losses, features, gaps, everyday, search
    return {key: job for module in modules for key, job in module.jobs(quick).items()}


def run(runner: Runner, quick: bool, n_jobs: int) -> None:
    """Run the benchmark, in `n_jobs` processes."""
    runner.run(jobs(quick), n_jobs)
