"""`swrbench verify`: acceptance checks of an installation.

Each back end, and MPI, is checked in a process of its own, where it may crash or hang. That process is
`python -m swrbench.cli.verify BACKEND RANKS`, and it prints a line of JSON for each check, and then null.
"""

import argparse
import json
import subprocess
import sys
from collections.abc import Iterable
from dataclasses import asdict

from swrbench.backends import BACKENDS, DEFAULT, backend_name, load_backend, outside
from swrbench.checks.acceptance import all_checks, rank_checks
from swrbench.checks.check import Check
from swrbench.checks.conformance import FINDING
from swrbench.cli import say
from swrbench.errors import InputError
from swrbench.launch import mpi
from swrbench.launch.mpiexec import missing_mpi, mpiexec_words
from swrbench.problem.parser import integer

_TIME_LIMIT = 600
_MARK = "swrbench check "


def run(arguments: argparse.Namespace) -> int:
    asked = None if arguments.backend is None else backend_name(arguments.backend)
    ranks = None if arguments.ranks is None else integer("--ranks", arguments.ranks)
    if (mpi.launched_size() or 1) > 1:
        return _as_rank(asked or DEFAULT, ranks)
    mpiexec_words(ranks or 1)  # refuses now, if it must

    passed, unchecked = [], []
    for backend in [asked] if asked else list(BACKENDS | outside.installed()):
        checks, cause, missing = _launch(backend, 1)
        if missing and asked:
            raise InputError(missing)
        if missing:
            unchecked.append(f"{backend}: {missing}")
        else:
            passed += _show(f"back end {backend}", checks, cause)
    if ranks is None and (cause := missing_mpi()):
        unchecked.append(f"MPI: {cause}")
    elif asked and not all(passed):
        unchecked.append("MPI: the back end fails on one rank")
    elif ranks != 1:
        passed += _show(f"MPI, {ranks or 2} ranks", *_launch(asked or DEFAULT, ranks or 2)[:2])
    for line in unchecked:
        print(f"not checked, {line}")
    return _conclude(passed)


def _as_rank(backend: str, ranks: int | None) -> int:
    """Under the user's own mpiexec or srun: the MPI checks alone, on all of its ranks."""
    comm = mpi.world(ranks)
    with mpi.abort_on_error(comm):
        checks = list(rank_checks(comm, backend))
    return 0 if comm.rank else _conclude(_show(f"MPI, {comm.size} ranks", checks))


def _launch(backend: str, ranks: int) -> tuple[list[Check], str | None, str | None]:
    """The checks that were made, what cut them short, and what is missing to make any."""
    where = f" on {ranks} ranks" if ranks > 1 else ""
    say(f"checking {backend}{where}")
    words = ["-P", "-m", "swrbench.cli.verify", backend, str(ranks)]
    try:
        done = mpi.run_ranks(ranks, words, time_limit=_TIME_LIMIT, capture=True)
        output = done.stdout
        plain = [line for line in output.splitlines() if _MARK not in line]
        cause = mpi.explain(done.returncode, "\n".join([*plain, done.stderr])) if done.returncode else None
    except subprocess.TimeoutExpired as late:
        output, cause = (late.output or b"").decode(errors="replace"), f"no answer in {_TIME_LIMIT} s"
    said = [json.loads(line.partition(_MARK)[2]) for line in output.splitlines() if _MARK in line]
    checks = [Check(**fields) for fields in said if isinstance(fields, dict)]
    missing = next((text for text in said if isinstance(text, str)), None)
    if not cause and None not in said:
        cause = "the process ended before the last check"
    return checks, cause and cause + mpi.during(output), missing


def _show(title: str, checks: list[Check], cause: str | None = None) -> list[bool]:
    """Print a table, and return whether each of its lines passed."""
    rows = [(check, *check.name.partition(FINDING)[::2]) for check in checks]
    width = max([len(title), *(len(name) + 2 for _, name, _ in rows)])
    print(f"{title:{width}}  {'measured':>9}  {'bound':>8}")
    for check, name, finding in rows:
        word = "ok" if check.passed else "FAILED"
        print(f"{'  ' + name:{width}}  {check.value:9.1e}  {check.bound:8.1e}  {word}")
        if finding:
            print(f"      {finding}")
    print(f"  FAILED: {cause}\n" if cause else "", flush=True)
    return [*(check.passed for check in checks), *([False] if cause else [])]


def _conclude(passed: list[bool]) -> int:
    if all(passed):
        print(f"all {len(passed)} checks passed")
        return 0
    advice = "mend the first, since the others may follow from it (see docs/ports.md)"
    say(f"swrbench: {passed.count(False)} of {len(passed)} checks failed; {advice}")
    return 1


def _report(checks: Iterable[Check]) -> None:
    for check in checks:
        print(_MARK + json.dumps(asdict(check)), flush=True)
    print(_MARK + json.dumps(None), flush=True)


def _work(backend: str, ranks: int) -> None:
    if ranks > 1:
        comm = mpi.world(ranks)
        with mpi.abort_on_error(comm):
            checks = list(rank_checks(comm, backend))
        if comm.rank == 0:
            _report(checks)
        return
    try:
        load_backend(backend).devices()
    except InputError as missing:
        print(_MARK + json.dumps(str(missing)))
    else:
        _report(all_checks(backend, lambda trial: print(mpi.PROGRESS + trial, flush=True)))


if __name__ == "__main__":
    try:
        _work(sys.argv[1], int(sys.argv[2]))
    except Exception as error:
        sys.exit(f"swrbench: {mpi.describe(error)}")
