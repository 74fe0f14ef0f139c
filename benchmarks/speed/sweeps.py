"""The kernels: against the machine's limits, and as they start."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median
from time import perf_counter

import numpy as np

import swrbench
from benchmarks.speed.common import Bench, Row, print_table, with_range
from benchmarks.tracking.common import Workload
from benchmarks.tracking.processes import Timing
from swrbench.algorithms import preconditioned
from swrbench.algorithms.settings import Settings
from swrbench.backends import load_backend
from swrbench.interface.chain import Chain
from swrbench.measure.peaks import measure_limits
from swrbench.solver.preparation import prepare

# Where the state is small, f(u) settles at once and a step needs one solve. This state is nowhere small.
FILLED = "1.5 + 0.5*cos(pi*x/3)"
_WARM_SOLVE = """
import statistics, timeit, swrbench

def solve():
    assert swrbench.solve(swrbench.load_case("harmonic", dx=1e-2), "reference").converged

print(statistics.median(timeit.repeat(solve, number=1, repeat=21)))
"""


def _sweep(workload: Workload) -> dict[str, str]:
    """The variant that is one sweep with the converged fluxes."""
    settings = Settings(algorithm="preconditioned", preconditioner="mean", subdomains=workload.subdomains)
    run = prepare(workload.problem, settings, Chain()).swr
    preconditioned.solve(run)
    path = f"fluxes-{workload.subdomains}-{workload.reference_file}"
    np.save(path, run.chain.exchange(run.latest.outgoing).ravel()[workload.steps : -workload.steps])
    return {"fluxes": path}


def kernels(bench: Bench) -> None:
    sweeps = {
        "`harmonic`": bench.workload("harmonic", 420_000, 50),
        "`harmonic`, small subdomains": bench.workload("harmonic", 42_000, 420),
        "`ramp`": bench.workload("ramp", 420_000, 100),
        "`soliton`": bench.workload("soliton", 420_000, 100),
        f"`soliton` from `{FILLED}`": bench.workload("soliton", 420_000, 100, 100, initial=FILLED),
    }
    work = [(f"{name}, N = {one.subdomains}", one, _sweep(one)) for name, one in sweeps.items()]
    large = bench.workload("harmonic", 4_200_000)
    work.append(("`harmonic`, `reference`", large, {"algorithm": "reference"}))
    work.append(("`harmonic`, `partitioned`", large, {"algorithm": "partitioned"}))
    limits = []
    timings = bench.in_turns([Row(*entry[1:]) for entry in work], lambda: limits.append(measure_limits()))
    peak, bandwidth = (
        median(one[key] for one in limits) for key in ("flops_per_second", "memory_bytes_per_second")
    )

    def row(name: str, workload: Workload, timing: Timing) -> list[str]:
        problem, solves = workload.problem, timing.work["inner_node_steps"]
        flops, moved = load_backend("cpu").counted_work(problem)
        rate = solves / median(timing.seconds)
        return [
            name,
            f"{problem.cells:,}",
            with_range(timing.seconds),
            f"{solves / timing.work['node_steps']:.2g}",
            f"{1e9 / rate:.3g}",
            f"{flops * rate / peak:.0%}",
            f"{moved * rate / bandwidth:.0%}" if workload is large else "",
        ]

    print_table(
        f"One sweep with its set-up, on a core that measures {peak / 1e9:.1f} Gflop/s and "
        f"{bandwidth / 1e9:.1f} GB/s from main memory",
        [
            "sweep",
            "cells",
            "seconds",
            "solves a step",
            "ns a node and solve",
            "of the peak",
            "of the bandwidth",
        ],
        (row(*entry[:2], timing) for entry, timing in zip(work, timings, strict=True)),
    )


def _python(package: str, cache: str, *words: str) -> tuple[float, str]:
    """Its seconds and its output, with swrbench from the folder `package` and kernels from `cache`."""
    variables = os.environ | {"PYTHONPATH": package, "NUMBA_CACHE_DIR": cache}
    began = perf_counter()
    done = subprocess.run([sys.executable, *words], check=True, capture_output=True, env=variables, text=True)
    return perf_counter() - began, done.stdout


def start_up(bench: Bench) -> None:
    packages = [str(Path(swrbench.__file__).parents[1]), *filter(None, [bench.earlier])]

    def compared(name: str, rounds: list[list[float]]) -> str:
        """`rounds` has the seconds of each package."""
        if bench.earlier:
            bench.changes[name] = median(ours / theirs for ours, theirs in rounds)
        return with_range([seconds[0] for seconds in rounds])

    rows, commands = [], ["--help", "solve harmonic --dx 1e-2", "solve soliton --dx 1e-2"]
    for command in commands[:1] if bench.quick else commands:
        name, words, first, later = f"`swrbench {command}`", ["-m", "swrbench", *command.split()], [], []
        for _ in range(bench.rounds):
            with tempfile.TemporaryDirectory() as cache:
                for rounds in (first, later):
                    rounds.append([_python(package, cache, *words)[0] for package in packages])
        rows.append([name, compared(name, later), compared(f"{name}, the first time", first)])
    name, cache = "a further `solve` of `harmonic` on 4,200 cells", os.environ.get("NUMBA_CACHE_DIR", "")
    rounds = [
        [float(_python(one, cache, "-c", _WARM_SOLVE)[1]) for one in packages] for _ in range(bench.rounds)
    ]
    rows.append([name, compared(name, rounds), ""])
    print_table("Start-up", ["command", "seconds", "the first time, which compiles"], rows)
