"""Checked solves and sweeps, timed in new processes: on several ranks, or with another copy of swrbench."""

import json
import os
import sys
from dataclasses import asdict, dataclass, field, replace
from importlib import import_module
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from swrbench import InterfaceProblem, solve
from swrbench.checks.acceptance import distance
from swrbench.checks.check import Check
from swrbench.host import peak_memory

from .answers import require
from .common import TUNED_BOUND, Workload
from .moved import abort_on_error, run_ranks, world

_AS_RANK = "import sys; sys.path[:0] = {!r}; from {} import as_rank; as_rank(sys.argv[1])"


@dataclass
class Timing:
    """Of one variant. `work` and `settings` are the last solve's; `peak` is rank 0's bytes after the first."""

    seconds: list[float] = field(default_factory=list)
    work: dict[str, float] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    peak: int = 0


@dataclass(frozen=True)
class Request:
    """Each of `variants` in turn, `rounds` times and for `least_seconds`.

    Attributes:
        variants: Keywords of `solve`. One with `fluxes`, a file of the converged g, is a single sweep.
            One with `streamed` keeps OpenCL off its resident path.
        cpus: Those that each rank binds itself to, if any.
        package: The folder that holds swrbench, if not the installed one.
    """

    workload: Workload
    variants: list[dict[str, Any]]
    ranks: int = 1
    rounds: int = 1
    least_seconds: float = 0.0
    cpus: list[list[int]] | None = None
    package: str | None = None

    def run(self) -> list[Timing]:
        top = Path(__file__).parents[__name__.count(".")]
        program = _AS_RANK.format([*filter(None, [self.package]), str(top)], __name__)
        done = run_ranks(self.ranks, ["-c", program, json.dumps(asdict(self))], capture=True)
        if done.returncode:
            sys.stderr.write(done.stderr)
        done.check_returncode()
        return [Timing(**timing) for timing in json.loads(done.stdout)]


def as_rank(text: str) -> None:
    request = Request(**json.loads(text))
    workload, comm = Workload(**request.workload), world(request.ranks)
    rank, timings = comm.rank if comm else 0, [Timing() for _ in request.variants]
    if request.cpus and hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, request.cpus[rank])
    with abort_on_error(comm):
        while len(timings[0].seconds) < request.rounds or sum(timings[0].seconds) < request.least_seconds:
            for keywords, timing in zip(request.variants, timings, strict=True):
                (_sweep if "fluxes" in keywords else _solve)(workload, keywords, comm, timing)
    if rank == 0:
        print(json.dumps(list(map(asdict, timings))))


def _solve(workload: Workload, keywords: dict[str, Any], comm: Any, timing: Timing) -> None:
    keywords = {"subdomains": workload.subdomains, "threads": 1, "comm": comm, "gather": False} | keywords
    if keywords.pop("streamed", False):
        import_module("swrbench.backends.opencl.geometry").resident_geometry = lambda *_: None
    if not timing.seconds:  # opens the connections, and imports what a solve does
        solve(replace(workload, steps=1).problem, **keywords)
    result = solve(workload.problem, **keywords)
    timing.peak = timing.peak or peak_memory()
    workload.verify(result, comm)
    timing.seconds.append(result.timings["total"])
    timing.work = result.work | (getattr(result, "device_work", None) or {}) | result.timings
    timing.settings = asdict(result.settings)


def _sweep(workload: Workload, keywords: dict[str, Any], comm: Any, timing: Timing) -> None:
    """With its set-up, on all the CPUs that the process has."""
    interface = InterfaceProblem(workload.problem, subdomains=workload.subdomains)
    g, truth = np.load(keywords["fluxes"]), np.load(workload.reference_file)
    began = perf_counter()
    u = interface.solution(g)
    timing.seconds.append(perf_counter() - began)
    require([Check("distance to the reference", distance(u, truth), TUNED_BOUND)])
    timing.work = dict((getattr(interface, "_swr", None) or interface._run).work)  # the releases' name
