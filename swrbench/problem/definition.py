"""The initial-boundary-value problem and its discretisation."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from swrbench.arrays import Array
from swrbench.errors import InputError, about, choose, show
from swrbench.problem.fields import Field
from swrbench.problem.mesh import Mesh
from swrbench.problem.parser import number

FIELDS = ("domain", "final_time", "dt", "dx", "potential", "initial", "boundary", "kinetic", "name")
BOUNDARIES = ("neumann", "dirichlet", "absorbing")
MAX_INTERVALS = 10**12
# Above this k·dx (about 12 nodes a wavelength) P1 elements get the group velocity wrong by 4% or more.
COARSE_MESH = 0.5


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """i u_t + kinetic·u_xx + V u = 0 on `domain`, from t = 0 to `final_time`.

    Attributes:
        domain: The ends (a, b).
        final_time, dt, dx: A step that does not divide its interval is shrunk until it does; `notes` says so.
        potential: V, as an expression in t, x and u, a NumPy callable whose arguments have some of those
            names, or nodal values. V = -x² confines, V = |u|² focuses, and Im V > 0 absorbs.
        initial: u at t = 0, as an expression in x, a callable or nodal values.
        boundary: "neumann", "dirichlet", "absorbing", or "absorbing:" followed by a transmission condition.
        kinetic: The positive coefficient of u_xx.
        name: A label for records and reports.

    Numbers may be constant expressions such as "pi/4". Bad input raises `InputError`, a `ValueError`.
    """

    domain: tuple[float, float]
    final_time: float
    dt: float
    dx: float
    potential: Any = "0"
    initial: Any
    boundary: str = "neumann"
    kinetic: float = 1.0
    name: str = "custom"
    _source: str = field(default="", repr=False)

    steps: int = field(init=False, repr=False)
    notes: tuple[str, ...] = field(init=False, repr=False)
    mesh: Mesh = field(init=False, repr=False)
    V: Field = field(init=False, repr=False)
    u0: Field = field(init=False, repr=False)

    def __post_init__(self) -> None:
        with about(self._source):
            left, right = _domain(self.domain)
            final_time = number("final_time", self.final_time, positive=True)
            notes: list[str] = []
            mesh = Mesh(left, right, _intervals("dx", self.dx, right - left, notes))
            steps = _intervals("dt", self.dt, final_time, notes)
            if not isinstance(self.name, str):
                raise InputError(f"name = {show(self.name)} must be text")
            checked = {
                "domain": (left, right),
                "final_time": final_time,
                "dt": final_time / steps,
                "dx": mesh.dx,
                "boundary": _boundary(self.boundary),
                "kinetic": number("kinetic", self.kinetic, positive=True),
                "steps": steps,
                "notes": tuple(notes),
                "mesh": mesh,
                "V": Field("potential", self.potential, "txu", mesh, self._source),
                "u0": Field("initial", self.initial, "x", mesh, self._source),
            }
        for key, value in checked.items():
            object.__setattr__(self, key, value)

    @property
    def cells(self) -> int:
        return self.mesh.cells

    @property
    def x(self) -> Array:
        """All the nodes."""
        return self.mesh.x(np.arange(self.cells + 1))

    def as_dict(self) -> dict[str, Any]:
        """The fields, such that `Problem(**problem.as_dict())` is the same problem."""
        return {key: getattr(self, key) for key in FIELDS}

    def initial_state(self, nodes: Array) -> Array:
        """u at t = 0 on the given nodes: the nodal interpolant, zero at Dirichlet ends."""
        u = self.u0.finite(nodes).astype(complex)
        if self.boundary == "dirichlet":
            u[(nodes == 0) | (nodes == self.cells)] = 0
        return u

    def resolution_warning(self) -> str | None:
        """A sentence if the mesh is too coarse for the initial state's root-mean-square wave number."""
        nodes = self.mesh.sample(20_001)[:-1]
        u = self.u0(nodes)
        # Between the nodes where possible: on them, an unresolved wave is aliased to a smooth one.
        offset = 1 / 64 if self.u0.continuous else 1.0
        with np.errstate(all="ignore"):
            if self.u0.continuous:
                centres = self.mesh.x(nodes) + self.dx / math.e
                u, moved = self.u0.at(centres), self.u0.at(centres + offset * self.dx)
            else:
                moved = self.u0(nodes + 1)
            k_dx = math.sqrt(np.sum(abs(moved - u) ** 2) / np.sum(abs(u) ** 2)) / offset
        if not COARSE_MESH < k_dx < math.inf:
            return None
        return (
            f"dx = {self.dx:.3g} is too coarse for the initial state's wave number of about "
            f"{k_dx / self.dx:.3g} ({2 * math.pi / k_dx:.2g} nodes a wavelength); "
            f"use dx below {COARSE_MESH * self.dx / k_dx:.2g}"
        )


def _domain(given: Any) -> tuple[float, float]:
    if not isinstance(given, list | tuple | np.ndarray) or len(given) != 2:
        comma = isinstance(given, list) and len(given) in (3, 4)
        hint = " (is there a decimal comma?)" if comma else ""
        raise InputError(f"domain = {show(given)} must be two numbers, as in [-21, 21]{hint}")
    left, right = (number("domain", end) for end in given)
    if not left < right:
        raise InputError(f"domain = {show(given)} is reversed or empty; put the smaller end first")
    return left, right


def _intervals(key: str, given: object, length: float, notes: list[str]) -> int:
    step = number(key, given, positive=True)
    ratio = length / step
    if not ratio <= MAX_INTERVALS:
        raise InputError(f"{key} = {show(given)} gives over {MAX_INTERVALS:.0e} intervals, beyond any memory")
    if round(ratio) >= 1 and abs(ratio - round(ratio)) <= 1e-12 * ratio:
        return round(ratio)
    count = max(1, math.ceil(ratio))
    notes.append(f"{key} = {step:.10g} does not divide {length:.10g}; using {key} = {length / count:.10g}")
    return count


def _boundary(given: object) -> str:
    kind, _, condition = given.partition(":") if isinstance(given, str) else (given, "", "")
    kind = choose("boundary", kind, BOUNDARIES)
    if condition and kind != "absorbing":
        raise InputError(f'boundary = {show(given)}: only "absorbing" takes a condition')
    return f"{kind}:{condition.strip().lower()}" if condition else kind
