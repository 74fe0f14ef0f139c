"""`swrbench solve`: one solve, on one process or on ranks that it starts or finds itself among."""

import argparse
import json
import math
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from swrbench.cli import say
from swrbench.cli.flags import OVERRIDES, SETTINGS
from swrbench.cli.refinement import describe_error, estimate_error
from swrbench.errors import InputError, SolverWarning, show
from swrbench.files import check_writable, write_atomically
from swrbench.interface.chain import Chain
from swrbench.launch import mpi as launch
from swrbench.problem.advice import warnings_for
from swrbench.problem.cases import load_case
from swrbench.problem.definition import Problem
from swrbench.problem.parser import integer
from swrbench.solver.driver import solve
from swrbench.solver.request import make_settings, resolve
from swrbench.solver.result import Result

SOLUTION_FORMAT = 1
_ERASE = "\r\033[K"  # a terminal's current line


def run(arguments: argparse.Namespace) -> int:
    given = {key: value for key, value in vars(arguments).items() if value is not None}
    settings = {key: given[key] for key in SETTINGS if key in given}
    ranks = integer("ranks", arguments.ranks) if "ranks" in given else None
    starting = (ranks or 1) > 1 and not arguments.as_rank and (launch.launched_size() or 1) == 1
    comm = None if starting else launch.world(ranks)
    with launch.abort_on_error(comm):
        chain = Chain(comm)
        with chain.together():
            overrides = {key: given[key] for key in OVERRIDES if key in given}
            problem = load_case(arguments.case, constants=_constants(arguments.constant or []), **overrides)
            asked = make_settings(**settings)
            if starting and ranks:  # refuse now, and not once on each rank
                resolve(problem, asked, ranks)
            snapshots = _snapshots(arguments)
            if chain.rank == 0:
                _check_outputs(arguments)
        if starting and ranks:
            status = launch.run_ranks(ranks, ["-m", "swrbench", *arguments.words, "--as-rank"]).returncode
            return status if status in (0, 2) else 1

        with _warnings(problem, shown=chain.rank == 0) as warned, _progress(chain) as progress:
            solving: Callable[..., Result] = partial(solve, comm=comm, **settings)
            result = solving(problem, gather=bool(arguments.out), snapshots=snapshots, progress=progress)
        if chain.rank == 0:
            _conclude(problem, result, warned, arguments)

        succeeded = result.converged
        if arguments.estimate_error:
            succeeded = _estimate(problem, result, solving, chain, arguments.json)
        chain.barrier()  # a launcher may end rank 0 as soon as another exits with a failure
    return 0 if succeeded else 1


def _snapshots(arguments: argparse.Namespace) -> int:
    if arguments.snapshots is not None:
        return integer("snapshots", arguments.snapshots, minimum=2 if arguments.plot else 0)
    if arguments.plot:
        return 101
    return 11 if arguments.out else 0


def _constants(words: list[str]) -> dict[str, str]:
    constants = {}
    for word in words:
        name, _, value = (part.strip() for part in word.partition("="))
        if not (name and value) or name in constants:
            raise InputError(f"--constant {show(word)}: write NAME=VALUE, once for each name, as in omega=2")
        constants[name] = value
    return constants


@contextmanager
def _warnings(problem: Problem, shown: bool) -> Iterator[dict[str, bool]]:
    """Collect the solver's warnings, each with whether it was shown. One that comes before the solve is, at once."""
    warned: dict[str, bool] = {}
    usual = warnings.showwarning

    def collect(message: Warning | str, category: type[Warning], *place: Any) -> None:
        if category is not SolverWarning:
            return usual(message, category, *place)
        warned[str(message)] = shown and str(message) in warnings_for(problem)
        if warned[str(message)]:
            erase = _ERASE if sys.stderr.isatty() else ""
            say(f"{erase}warning: {message}")
        return None

    with warnings.catch_warnings():
        warnings.simplefilter("always", SolverWarning)
        warnings.showwarning = collect  # type: ignore[assignment]
        yield warned


def _estimate(
    problem: Problem, result: Result, solving: Callable[..., Result], chain: Chain, as_json: bool
) -> bool:
    """Print the error, or the JSON object that has waited for it. False if there is no estimate."""
    error = None
    try:
        with _warnings(problem, shown=False), _progress(chain) as progress:
            solving = partial(solving, progress=progress)
            error = estimate_error(problem, result, solving, chain) if result.converged else None
    except InputError as reason:
        if chain.rank == 0:
            say(f"swrbench: no estimate of the error: {reason}")
    if chain.rank == 0 and as_json:
        print(json.dumps(_outcome(problem, result) | {"error": error}), flush=True)
    elif chain.rank == 0 and error:
        print(describe_error(error), flush=True)
    return error is not None


def _check_outputs(arguments: argparse.Namespace) -> None:
    if arguments.plot and arguments.plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--plot {arguments.plot}: the name must end in .png, .svg or .pdf")
    if arguments.out and arguments.out.suffix.lower() != ".npz":
        raise InputError(f"--out {arguments.out}: the name must end in .npz")
    for path in filter(None, (arguments.out, arguments.plot)):
        check_writable(path)


@contextmanager
def _progress(chain: Chain) -> Iterator[Callable[[str], None] | None]:
    """Rank 0's line on standard error: rewritten in place on a terminal, and every five seconds in a log."""
    terminal, shown = sys.stderr.isatty(), time.monotonic()

    def tell(text: str) -> None:
        nonlocal shown
        if time.monotonic() - shown > (0.2 if terminal else 5) or (terminal and "load" in text):
            shown = time.monotonic()
            print(_ERASE + text if terminal else text + "\n", end="", file=sys.stderr, flush=True)

    try:
        yield None if chain.rank else tell
    finally:
        if terminal:
            print(_ERASE, end="", file=sys.stderr, flush=True)


def _conclude(
    problem: Problem, result: Result, warned: dict[str, bool], arguments: argparse.Namespace
) -> None:
    for note in result.notes:
        if not warned.get(note):
            say(f"{'warning' if note in warned else 'note'}: {note}")
    if not arguments.json:
        print(_summary(problem, result), flush=True)
    elif not arguments.estimate_error:
        print(json.dumps(_outcome(problem, result)), flush=True)
    if arguments.out and result.converged:
        _save(problem, result, arguments.out)
    if arguments.plot:
        from swrbench.report.solution_picture import draw_solution

        draw_solution(problem, result, arguments.plot)
    if not result.converged:
        unwritten = f"; {arguments.out} was not written" if arguments.out else ""
        say(f"swrbench: did not converge ({result.status}): {result.message}{unwritten}")


def _summary(problem: Problem, result: Result) -> str:
    settings, timings = result.settings, result.timings
    method = [settings.algorithm]
    if settings.interface:
        method += [f"N = {settings.subdomains}", str(settings.condition), str(settings.interface)]
        method += [f"P = {settings.preconditioner}"] if settings.preconditioner else []
        method += [f"windows of {settings.window} steps"] if settings.window else []
    tiles = f" in {problem.tiles:,} tiles" if problem.tiles > 1 else ""
    where = "{type} {name}".format_map(result.device) if result.device else f"{settings.threads} thread(s)"
    names = {key: key.replace("_", " ") for key in timings} | {"compile": "and outside the total, compile"}
    phases = [f"{names[key]} {value:.3g}" for key, value in timings.items() if value > 5e-4]
    return (
        f"problem  {problem.name}, {problem.cells:,} cells{tiles}, {problem.steps:,} steps\n"
        f"method   {', '.join(method)}; {settings.backend} on {result.ranks} rank(s), {where}\n"
        f"outcome  {result.message}\n"
        f"seconds  {', '.join(phases)}"
    )


def _outcome(problem: Problem, result: Result) -> dict[str, object]:
    def finite(value: float) -> float | None:
        return value if math.isfinite(value) else None

    ending = ("converged", "status", "message", "algorithm", "iterations")
    details = ("ranks", "timings", "work", "device", "notes")
    return {key: getattr(result, key) for key in (*ending, *details)} | {
        "seconds": result.timings["total"],
        "residuals": [finite(residual) for residual in result.residuals],
        "jump": finite(result.jump),
        "problem": problem.as_dict() | {"cells": problem.cells, "steps": problem.steps},
        "settings": asdict(result.settings),
    }


def _save(problem: Problem, result: Result, path: Path) -> None:

    arrays: dict[str, Any] = {"x": result.x, "u": result.u, "format": SOLUTION_FORMAT}
    arrays["outcome"] = json.dumps(_outcome(problem, result))
    if taken := result.snapshots:
        arrays |= {key: getattr(taken, key) for key in ("t", "mass", "energy", "position")}
        arrays |= {"snapshot_x": taken.x, "snapshot_u": taken.u}
    with write_atomically(path) as file:
        np.savez(file, **arrays)
