"""Time against error, beside the split-step Fourier method (Strang splitting, periodic ends)."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from statistics import median
from timeit import repeat

import numpy as np
from scipy import fft

from benchmarks.speed.common import Bench, Row, print_table
from benchmarks.tracking.answers import require
from swrbench import Problem, solve
from swrbench.arrays import Array
from swrbench.checks.check import Check
from swrbench.checks.exact import EXACT

# Cells and steps. Each doubling must cut the error, or the solver is at fault.
ELEMENTS = [(10_500, 2000), (21_000, 4000), (42_000, 8000)]
MODES = [(1024, 25), (1024, 100), (1024, 400)]


def split_step(problem: Problem) -> Array:
    """u on all nodes but the last, for V(x) or V = f(|u|), which a potential step leaves unchanged."""
    x, dt = problem.x[:-1], problem.dt
    u = problem.initial_state(np.arange(problem.cells))
    kinetic = np.exp(-1j * dt * (2 * np.pi * fft.fftfreq(len(x), problem.dx)) ** 2)
    half = np.exp(0.5j * dt * problem.V.at(x, 0.0, u))
    for _ in range(problem.steps):
        u = fft.ifft(kinetic * fft.fft(u * half))
        if problem.V.nonlinear:
            half = np.exp(0.5j * dt * problem.V.at(x, 0.0, u))
        u *= half
    return u


def time_against_error(bench: Bench) -> None:
    def rows(case: str, method: str, sizes: list[tuple[int, int]]) -> Iterator[list[str]]:
        exact, previous = replace(EXACT[case], centre=-10.0, k=20.0), 1.0
        final_time, fewer = (0.05, 10) if bench.quick else (0.5, 1)
        for cells, steps in sizes:
            problem = exact.problem(42 / cells, final_time / (steps // fewer), final_time, reach=21)
            if method == "`reference`":
                workload = bench.workload(case, cells, steps=problem.steps, dt=problem.dt)
                (timing,) = bench.in_turns([Row(workload, {"algorithm": "reference"})])
                u, seconds = solve(problem, "reference").u[:-1], timing.seconds
            else:
                u, seconds = (
                    split_step(problem),
                    repeat(partial(split_step, problem), number=1, repeat=bench.rounds),
                )
            truth = exact.at_end(problem)[:-1]
            error = float(np.linalg.norm(u - truth) / np.linalg.norm(truth))
            require([Check(f"error of {method} on {case}", error, previous / 3)])
            previous = error
            yield [
                f"`{case}`, {method}",
                f"{cells:,}",
                f"{problem.steps}",
                f"{median(seconds):.2g}",
                f"{error:.1e}",
            ]

    methods = {"`reference`": ELEMENTS, "split-step Fourier": MODES}
    print_table(
        "The paper's packets against their closed forms, on one core",
        ["case and method", "points", "steps", "seconds", "relative L² error"],
        (row for case in ("harmonic", "soliton") for entry in methods.items() for row in rows(case, *entry)),
    )
