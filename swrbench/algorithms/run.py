"""One rank's share of one solve: the operations from which the algorithms are written."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from swrbench.algorithms.settings import Settings
from swrbench.algorithms.snapshots import Recorder
from swrbench.arrays import Array
from swrbench.backends import load_backend
from swrbench.backends.base import INNER_LIMIT, Backend, Resources, Subdomains, Sweep
from swrbench.conditions import parse_condition
from swrbench.interface.chain import Chain
from swrbench.interface.fixed_point import Map, fixed_point
from swrbench.interface.krylov import Library, krylov, scipy_library
from swrbench.interface.petsc import petsc_library
from swrbench.interface.stopping import Failure, Monitor
from swrbench.interface.toeplitz import Toeplitz, first_columns
from swrbench.problem.definition import Problem
from swrbench.problem.mesh import split

WORK = ("sweeps", "node_steps", "inner_node_steps", "operator_applications", "preconditioner_applications")


class Run:
    """`settings` must be resolved. Every method is collective."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        chain: Chain,
        resources: Resources,
        progress: Callable[[str], None] = lambda text: None,
    ) -> None:
        self.problem, self.settings, self.chain = problem, settings, chain
        count = settings.subdomains or 1
        first, last = split(count, chain.size, chain.rank, chain.rank + 1).tolist()
        self.part = Subdomains(
            problem, split(problem.cells, count, first, last), parse_condition(settings.condition)
        )
        self.monitor = Monitor(settings.tol, settings.max_iterations, progress)
        self.work: Counter[str] = Counter(dict.fromkeys(WORK, 0))
        self.recorder: Recorder | None = None
        self.latest: Sweep | None = None  # from the initial state
        self._first, self._progress = first, progress
        self._resources = replace(resources, progress=self._marching)

    def _marching(self, fraction: float) -> None:
        residual = f", residual {self.monitor.residuals[-1]:.1e}" if self.monitor.residuals else ""
        self._progress(f"sweep {self.work['sweeps'] + 1}: {fraction:.0%}{residual}")

    @cached_property
    def backend(self) -> Backend:
        return self.make_backend(self.problem, "setup")

    def make_backend(self, problem: Problem, phase: str) -> Backend:
        with self.chain.clock.phase(phase), self.chain.together():
            backend = load_backend(self.settings.backend)(
                replace(self.part, problem=problem), self._resources
            )
            self._charge_transfers(backend)
        return backend

    def _charge_transfers(self, backend: Backend) -> None:
        self.chain.clock.move(backend.transfer_seconds, "transfers")
        backend.transfer_seconds = 0.0

    def final_state(self) -> Array | None:
        """This rank's u at the final time, from the latest sweep."""
        if self.latest is None:
            return None
        with self.chain.clock.phase("sweeps"):
            u = self.latest.u
            self._charge_transfers(self.backend)
        return u

    def _march(
        self, backend: Backend, g: Array, phase: str, only: Array | None = None, last: bool = False
    ) -> Sweep:
        """From the initial state, unless `only` names the subdomains to march from zero."""
        with self.chain.clock.phase(phase), self.chain.together():
            sweep = backend.march(
                g, initial=only is None, only=only, observer=self.recorder if last else None
            )
            self._charge_transfers(backend)
        cells = self.part.cells if only is None else int(np.diff(self.part.bounds)[only].sum())
        finite = np.isfinite(sweep.traces).all()  # a solve spreads any NaN to the ends at once
        stalled, faults, cells, inner = self.chain.sum(
            np.array([sweep.stalled, not finite, cells, sweep.node_steps])
        )
        self.work.update(
            sweeps=int(cells > 0), node_steps=int(cells) * self.problem.steps, inner_node_steps=int(inner)
        )
        if stalled:
            raise Failure(
                "nonlinear-failure",
                f"a time step's nonlinear iteration did not converge (limit {INNER_LIMIT}); use a smaller dt",
            )
        if faults:
            raise Failure(
                "not-finite",
                f"the solution is not finite after sweep {self.work['sweeps']}; look for a singular or "
                "amplifying potential",
            )
        return sweep

    def sweep(self, g: Array, last: bool = False) -> Array:
        """R g: solve on every subdomain with the fluxes g, and exchange. The last sweep takes the snapshots."""
        self.latest = None
        self.latest = self._march(self.backend, g, "sweeps", last=last)
        return self.chain.exchange(self.latest.outgoing)

    def linear_sweep(self, g: Array) -> Array:
        """L g, matrix-free: the same from the zero state, which spares the cancellation in R g - d."""
        return self.chain.exchange(self._march(self.backend, g, "sweeps", np.ones(len(g), bool)).outgoing)

    def build_matrix(self, backend: Backend, phase: str = "sweeps") -> Toeplitz:
        """L for the potential V(x) of `backend`, from two sweeps."""
        columns = first_columns(self.part, lambda g, only: self._march(backend, g, phase, only).outgoing)
        return Toeplitz(columns, self.chain)

    def start(self) -> Array:
        """g⁰. Each subdomain has its own random stream, so the ranks do not matter."""
        g = self.part.zeros()
        if self.settings.start == "random":
            for j, own in enumerate(g, self._first):
                own.view(float)[:] = np.random.default_rng([self.settings.seed, j]).random(
                    (2, 2 * g.shape[2])
                )
            g[self.part.outer == 1] = 0
        return g

    def counted(self, apply: Map) -> Map:
        def counting(g: Array) -> Array:
            self.work["operator_applications"] += 1
            return apply(g)

        return counting

    def library(self, prefix: str = "") -> Library:
        petsc = self.settings.krylov == "petsc"
        return petsc_library(self.settings.petsc_options, prefix) if petsc else scipy_library

    def fixed_point(self, R: Map, precondition: Map | None = None) -> Array:
        return fixed_point(self.counted(R), self.start(), self.chain, self.monitor, precondition)

    def krylov(self, L: Map, d: Array, precondition: Map | None = None) -> Array:
        method, start = str(self.settings.interface), self.start()
        return krylov(
            self.library(), method, self.counted(L), d, start, self.chain, self.monitor, precondition
        )
