"""The monolithic solver: the whole domain, marched once."""

from swrbench.algorithms.run import Run


def solve(run: Run) -> None:
    run.sweep(run.part.zeros(), last=True)
    run.monitor.status, run.monitor.message = "converged", "solved on the whole domain, with no iteration"
