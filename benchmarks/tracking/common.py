"""What the benchmarks share: their problems, sampling, and checked solves."""

import hashlib
from dataclasses import dataclass, field, replace
from inspect import signature
from pathlib import Path
from typing import Any

import numba
import numpy as np

from swrbench import InputError, Problem, Result, load_case, solve
from swrbench.algorithms.settings import ALGORITHMS, Settings
from swrbench.backends import load_backend
from swrbench.checks.solution import agreement_bound, check_solution

from .answers import require
from .moved import resolve, warm_up

CASES = {"V(x)": "harmonic", "V(t,x)": "ramp", "f(u)": "soliton"}
# Between two solutions of the tuned kernels, whatever the mesh, unless the run is long.
TUNED_BOUND = 1e-9

# asv forks every benchmark from one process that has imported this file. Starting Numba here saves each of
# them that time.
load_backend("cpu")
numba.njit(lambda: None)()


@dataclass(frozen=True)
class Workload:
    """A built-in case on a given mesh, cut short after `steps`.

    Attributes:
        fields: Any others that replace the case's.
        vouching: The back end of the reference solution. With the plain one, a fault in the tuned ones cannot
            vouch for itself; but on the paper's mesh it is slow, and right only to 1e-6.
    """

    case: str
    dx: float
    steps: int
    subdomains: int
    fields: dict[str, Any] = field(default_factory=dict)
    vouching: str = "lapack"

    @property
    def problem(self) -> Problem:
        final_time = self.steps * self.fields.get("dt", 1e-3)
        return load_case(self.case, dx=self.dx, final_time=final_time, **self.fields)

    @property
    def reference_file(self) -> Path:
        """In the working directory, which asv shares between a `setup_cache` and its benchmarks."""
        return Path(hashlib.sha256(repr(replace(self, subdomains=0)).encode()).hexdigest()[:16] + ".npy")

    def store_reference(self) -> None:
        if not self.reference_file.exists():
            np.save(self.reference_file, solve(self.problem, "reference", backend=self.vouching).u)

    def prepare(self, **settings: Any) -> dict[str, Any]:
        """The keywords of a one-thread `solve`, with its kernels loaded."""
        keywords = {"subdomains": self.subdomains, "threads": 1} | settings
        warm_up(self.problem, resolve(self.problem, Settings(**keywords)))
        return keywords

    def verify(self, result: Result, comm: Any = None) -> dict[str, float]:
        """The checks by name. Raises if one fails."""
        nodes = slice(result.first_node, result.first_node + len(result.u))
        checks = check_solution(
            self.problem, result, np.load(self.reference_file, mmap_mode="r")[nodes], comm
        )
        if "lapack" not in (self.vouching, result.settings.backend):
            bound = tuned_bound(self.problem, result.settings)
            checks = [replace(check, bound=min(check.bound, bound)) for check in checks]
        require(checks)
        return {check.name: check.value for check in checks}


def tuned_bound(problem: Problem, settings: Settings) -> float:
    """Between two solutions of the tuned kernels. The oldest commits have no rule for that."""
    if "compared" not in signature(agreement_bound).parameters:
        return TUNED_BOUND
    return agreement_bound(problem, settings, compared="cpu")


def is_present(backend: str) -> bool:
    """False for OpenCL without a double-precision device. One that is there and fails is never a skip."""
    if backend != "opencl":
        return True
    from swrbench.backends.opencl.devices import list_devices

    try:
        return any(device["fp64"] == "yes" for device in list_devices())
    except InputError:
        return False


def skip_if_unknown(keywords: dict[str, Any]) -> None:
    """NotImplementedError is asv's way to skip, here a commit from before windows and `partitioned`."""
    if keywords.keys() - vars(Settings()).keys() or keywords["algorithm"] not in ALGORITHMS:
        raise NotImplementedError("this commit lacks the solver")


class Timed:
    """Eight samples in all: with under seven a side, asv calls no difference significant."""

    # Raise it when a workload changes. Without it, any edit to a benchmark would discard its history.
    version = "1"
    rounds = 2
    repeat = 4
    number = 1
    warmup_time = 0


class Checked:
    """One solve in each sample. asv calls `teardown` after every sample, outside what it measures."""

    def begin(self, workload: Workload, **settings: Any) -> None:
        if not is_present(settings.get("backend", "cpu")):
            raise NotImplementedError("no OpenCL device")
        skip_if_unknown(settings)
        self.keywords = workload.prepare(**settings)
        self.workload, self.problem = workload, workload.problem

    def solve(self) -> None:
        self.result = solve(self.problem, **self.keywords)

    def teardown(self, *parameters: Any) -> None:
        if result := vars(self).pop("result", None):
            self.workload.verify(result)
