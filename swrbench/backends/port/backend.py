"""A port as a `Backend`: it is given plain arrays, and its traces are turned into outgoing fluxes."""

import math
import weakref
from ctypes import byref, c_void_p
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import ClassVar

import numpy as np
from numpy import fft

from swrbench.arrays import Array
from swrbench.backends.abilities import Abilities, Rates
from swrbench.backends.base import INTERFACE, Backend, Observer, Resources, Subdomains, Sweep, Window
from swrbench.backends.port.library import CUBIC, DRIVEN, JOINT, THREADS, Library, March, Setup
from swrbench.errors import InputError
from swrbench.problem.expression import Expression
from swrbench.problem.terms import separate

_OUR_BYTES_PER_NODE = 32  # a, b and the initial state, until the port has copied them
_NONLINEAR_SOLVES = 4


def from_library(path: str | Path) -> type["Port"]:
    """Load a shared library, which runs its code."""
    library = Library(Path(path).resolve())
    return type(Port.__name__, (Port,), {"library": library, "abilities": _abilities(library)})


def _abilities(library: Library) -> Abilities:
    said = library.description
    if not all(0 <= nanoseconds < math.inf for nanoseconds in said.nanoseconds) or said.bytes_per_node < 0:
        raise InputError("swr_describe gives nanoseconds or bytes_per_node that are negative or not finite")
    kept = said.bytes_per_node + _OUR_BYTES_PER_NODE
    slower, end = (1, 0.05) if library.has("devices") else (2, 0.15)  # out of cache; for the outgoing fluxes
    static, timed, nonlinear = (Rates(ns, slower * ns, kept, kept, end=end) for ns in said.nanoseconds)
    forms = [form for form, flag in (("driven", DRIVEN), ("cubic", CUBIC)) if said.abilities & flag]
    return Abilities(
        rates={"static": static, "timed": timed, "nonlinear": replace(nonlinear, solves=_NONLINEAR_SOLVES)},
        potentials=frozenset({"static", *forms}),
        windows=True,
        joint=bool(said.abilities & JOINT),
        superposes=library.has("superpose"),
        threads=bool(said.abilities & THREADS),
        devices=library.has("devices"),
        blocked=True,
        row_sums=True,
    )


class Port(Backend):
    library: ClassVar[Library]

    @classmethod
    def devices(cls) -> list[dict[str, str]]:
        return cls.library.devices() if cls.abilities.devices else []

    @classmethod
    def _device(cls, resources: Resources) -> int:
        count = len(cls.devices()) or 1
        if resources.device is None:
            return resources.local_rank % count
        if resources.device >= count:
            raise InputError(f"device = {resources.device}, but the port's devices are 0 to {count - 1}")
        return resources.device

    @classmethod
    def warm_up(cls, part: Subdomains, resources: Resources) -> dict[str, str] | None:
        """One step on a few cells, in which a port can open its card and start its threads."""
        if part.joint:
            _ = part.joint.address  # compiles it
        few = np.array([part.bounds[0], min(part.bounds[0] + 64, part.bounds[1])])
        small = replace(part, bounds=few, window=1, joint=None)
        cls(small, resources).march(small.zeros())
        return cls.devices()[cls._device(resources)] if cls.abilities.devices else None

    def __init__(self, part: Subdomains, resources: Resources) -> None:
        super().__init__(part, resources)
        problem, joint = part.problem, part.joint
        terms = separate(problem.V.expression) if problem.V.expression and not problem.V.static else None
        self._f = terms and terms.f
        self._interfaces = (part.outer == 0) & (joint is None)
        self._weights = part.convolutions()[INTERFACE]
        a = self._nodal(terms.a) if terms else part.tabulate(problem.V, float)
        a /= problem.kinetic
        b = self._nodal(terms.b) if terms and terms.b else None
        bounds = np.ascontiguousarray(part.bounds - part.bounds[0], np.int64)
        initial = part.tabulate(problem.initial_state, complex)
        setup = Setup(
            subdomains=part.count,
            bounds=bounds.ctypes.data,
            neumann_left=not self._interfaces[0, 0],
            neumann_right=not self._interfaces[-1, 1],
            window=part.steps,
            dx=problem.dx,
            dt=part.dt,
            kappa=terms.kappa / problem.kinetic if terms else 0.0,
            a=a.ctypes.data,
            b=None if b is None else b.ctypes.data,
            initial=initial.ctypes.data,
            weights=self._weights.ctypes.data,
            threads=resources.threads,
            device=self._device(resources),
            joint=joint and joint.block.ctypes.data,
            join=joint and joint.address,
        )
        self._solver = c_void_p()
        self.library.call("create", byref(setup), byref(self._solver))
        weakref.finalize(self, self.library.destroy, self._solver).atexit = False

    def _nodal(self, term: Expression) -> Array:
        return self.part.tabulate(lambda nodes: term({"x": self.part.problem.mesh.folded_x(nodes)}), float)

    def march(
        self,
        incoming: Array,
        *,
        initial: bool = True,
        only: Array | None = None,
        observer: Observer | None = None,
    ) -> Sweep:
        """The contract shows no state in the middle of a march, so each snapshot costs a march of its own."""
        shown = observer.steps if observer else []
        flux = self._flux(incoming, initial)
        for steps in sorted({*shown, self.window.steps} - {0}):
            march, traces = self._call("march", steps, flux, initial)
            if observer and steps in shown:
                observer(steps, int(self.part.bounds[0]), self._read())
        self.resources.progress(1.0)
        outgoing = self._outgoing(incoming, flux, traces)
        return Sweep(
            outgoing, traces, self._read if initial else None, march.cell_solves, bool(march.stalled)
        )

    def superpose(self, incoming: Array) -> Sweep:
        if not self.abilities.superposes:
            return self.march(incoming)
        _, unset = self._call("superpose", self.window.steps, self._flux(incoming, True), True)
        return Sweep(self.part.zeros(), unset, self._read, summed=np.ones(self.part.count, bool))

    def advance(self, window: Window) -> None:
        self.library.call("advance", self._solver)
        self.window = window

    def _flux(self, incoming: Array, initial: bool) -> Array:
        """The fluxes less the history's term s = 0, of which a port knows nothing."""
        if initial and self.window.first == 0 and self._interfaces.any():
            incoming = incoming - (self.window.v0 * self._interfaces)[:, :, None] * self._weights[1:]
        return np.ascontiguousarray(incoming, complex)

    def _call(self, function: str, steps: int, flux: Array, initial: bool) -> tuple[March, Array]:
        problem, traces, f = self.part.problem, self.part.zeros(), np.zeros(steps)
        if self._f:
            values = self._f({"t": problem.dt * (self.window.first + np.arange(steps + 1))})
            f[:] = (values[:-1] + values[1:]) / (2 * problem.kinetic)
        march = March(steps, not initial, f.ctypes.data, flux.ctypes.data, traces.ctypes.data)
        self.library.call(function, self._solver, byref(march))
        return march, traces

    @cached_property
    def _spectrum(self) -> Array:
        return fft.fft(2 * self._weights[:-1], 1 << (2 * self.part.steps - 2).bit_length())

    def _outgoing(self, incoming: Array, flux: Array, traces: Array) -> Array:
        """2 S v - g, where S v is the convolution of the traces plus the term s = 0, which is g - flux."""
        if not self._interfaces.any():
            return self.part.zeros()
        steps, spectrum = self.part.steps, self._spectrum
        padded = np.zeros((self.part.count, 2, len(spectrum)), complex)
        padded[:, :, : self.window.steps] = traces[:, :, : self.window.steps]
        outgoing: Array = fft.ifft(fft.fft(padded) * spectrum)[:, :, :steps] + (incoming - 2 * flux)
        outgoing[~self._interfaces] = 0
        return outgoing

    def _read(self) -> Array:
        u = np.full(self.part.cells + 1, np.nan, complex)  # a node that the port leaves out must show
        self.library.call("read", self._solver, c_void_p(u.ctypes.data))
        return u
