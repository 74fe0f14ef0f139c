"""`swrbench paper`: the paper's iteration tables beside ours."""

import argparse
import time
from collections.abc import Callable

from swrbench.cli import say
from swrbench.errors import InputError, choose, fold
from swrbench.files import check_writable, write_text
from swrbench.launch.mpi import launched_size
from swrbench.paper import rerun as paper
from swrbench.problem.parser import integer, number
from swrbench.report.paper_tables import as_markdown, as_text, entries, plot_histories

_TICK_SECONDS = 10


def run(arguments: argparse.Namespace) -> int:
    if (launched_size() or 1) > 1:
        raise InputError("paper runs as one process; leave out mpiexec or srun, and use --threads")
    rows, mesh = paper.select_rows(choose("--rows", arguments.rows, paper.SELECTIONS)), _mesh(arguments.dx)
    threads = None if arguments.threads is None else integer("--threads", arguments.threads)
    experiments = paper.plan(rows, mesh)
    for experiment in experiments:
        experiment.check(threads)
    folder, tables, figure = (arguments.out / name for name in ("solves", "tables.md", "convergence.png"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{arguments.out}: cannot be used as the output folder ({error.strerror})") from None
    for path in (tables, figure, experiments[0].path(folder)):
        check_writable(path)

    outcomes = {one: outcome for one in experiments if (outcome := paper.stored(one, folder))}
    if outcomes:
        say(f"{len(outcomes)} of {len(experiments)} solves are already in {folder}")
    try:
        for experiment in (experiment for experiment in experiments if experiment not in outcomes):
            say(f"[{len(outcomes) + 1}/{len(experiments)}] {experiment}")
            outcomes[experiment] = paper.run_experiment(experiment, threads, _ticker())
            paper.store(experiment, outcomes[experiment], folder)
    except KeyboardInterrupt:
        say(f"finished solves are kept in {folder}; the same command does the rest")
        raise

    shown = entries(rows, mesh, outcomes)
    write_text(tables, as_markdown(shown))
    plot_histories(outcomes, figure)
    print(as_text(shown))
    say(f"wrote {tables} and {figure}")
    faults = [f"{one}: {fault}" for one, outcome in outcomes.items() for fault in outcome.faults]
    if missed := sum(entry.row.selection == "reproduced" and entry.verdict == "differs" for entry in shown):
        faults.append(f"{missed} of the rows that must agree with the paper differ here")
    for fault in faults:
        say(f"swrbench: {fault}")
    return int(bool(faults))


def _mesh(typed: str) -> paper.Mesh:
    if not fold(typed).isalpha():
        return number("--dx", typed, positive=True)
    return "paper" if choose("--dx", typed, ("coarse", "paper")) == "paper" else "coarse"


def _ticker() -> Callable[[str], None]:
    """Passes on a solve's progress now and then."""
    due = time.monotonic() + _TICK_SECONDS

    def tick(text: str) -> None:
        nonlocal due
        if time.monotonic() > due:
            due = time.monotonic() + _TICK_SECONDS
            say(f"    {text}")

    return tick
