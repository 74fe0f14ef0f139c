"""Iteration counts and errors. They repeat exactly, so any change in them is the code's."""

from itertools import product

import numpy as np

from swrbench import load_case, solve
from swrbench.backends import BACKENDS
from swrbench.checks.check import Check

from .answers import require
from .common import CASES, Workload, is_present

# From a zero start, counts hardly depend on dx.
COARSE = {kind: Workload(case, 1e-2, 100, 64) for kind, case in CASES.items()}

Found = dict[tuple[str, str], dict[str, float]]


class Convergence:
    version = "1"
    params = (list(CASES), ["classical", "preconditioned"])
    param_names = ("potential", "algorithm")

    def setup_cache(self) -> Found:
        found = {}
        for potential, algorithm in product(*self.params):
            workload = COARSE[potential]
            workload.store_reference()
            result = solve(workload.problem, **workload.prepare(algorithm=algorithm))
            found[potential, algorithm] = workload.verify(result) | {"iterations": result.iterations}
        return found

    def track_iterations(self, found: Found, potential: str, algorithm: str) -> float:
        return found[potential, algorithm]["iterations"]

    def track_distance_to_reference(self, found: Found, potential: str, algorithm: str) -> float:
        return found[potential, algorithm]["distance to the reference"]

    def track_mass_drift(self, found: Found, potential: str, algorithm: str) -> float:
        return found[potential, algorithm]["mass drift"]

    track_iterations.unit = "iterations"
    track_distance_to_reference.unit = track_mass_drift.unit = "relative error"


class Discretisation:
    version = "1"
    params = (list(BACKENDS),)
    param_names = ("backend",)
    unit = "relative error"

    def setup(self, backend: str) -> None:
        if not is_present(backend):
            raise NotImplementedError("no OpenCL device")

    def track_error_against_exact_soliton(self, backend: str) -> float:
        problem = load_case("soliton", dx=4e-3, dt=1e-4, final_time=2e-3)
        result = solve(problem, "reference", backend=backend)
        x, t = result.x + 10, problem.final_time
        exact = 2 / np.cosh(np.sqrt(2) * (x - 40 * t)) * np.exp(1j * (20 * x - 398 * t))
        error = float(abs(result.u - exact).max() / 2)
        # Space and time each shift the phase ωt = 0.8 by a twelfth of (k dx)² or (ω dt)², with k = 20.
        bound = 2 * 0.8 * ((20 * problem.dx) ** 2 + (400 * problem.dt) ** 2) / 12
        require([Check("error against the exact soliton", error, bound)])
        return error
