"""Consecutive subdomains on the device: their buffers, and the two ways of marching them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np

from swrbench.arrays import Array
from swrbench.backends import tables
from swrbench.backends.base import INNER_LIMIT, Joint, Subdomains, Window
from swrbench.backends.opencl.geometry import Geometry
from swrbench.backends.opencl.kernels import Call, Commands, Kernel
from swrbench.backends.opencl.nodal import Nodal
from swrbench.backends.opencl.source import ACTION, ATTEMPT, IDLE, ROLES, SOLVES, START, STEP, TABLE_ROWS
from swrbench.backends.program import Program, Translation

# The host looks at the device's progress at least this often, in solves or resident steps.
SOLVES_PER_LOOK = 1000
# What both ends of a subdomain read and write in a solve, without their sums over the past.
_END_BYTES = 512


@dataclass(frozen=True)
class Inputs:
    """What the kernels read of a problem.

    Attributes:
        program: The potential, or None for V(x).
        coefficients: The program's fields, or V.
        uniforms: The program's, for a window's first step and length.
        trial: Whether the kernels' own potential stands in for the program.
    """

    program: Program | None
    initial: Nodal
    coefficients: Nodal
    uniforms: Callable[[int, int], Array] | None = None
    trial: bool = False

    @classmethod
    def of(cls, commands: Commands, part: Subdomains) -> "Inputs":
        problem = part.problem
        initial = Nodal.of_field(commands, part, problem.u0)
        if problem.V.static:
            return cls(None, initial, Nodal.of_field(commands, part, problem.V))
        potential = Translation(problem)

        def on_host(nodes: Array) -> Array:
            return potential.fields(problem.mesh.folded_x(nodes))

        fields = Nodal(commands, part, potential.program.fields, on_host, potential.columns)
        return cls(potential.program, initial, fields, potential.uniforms)


@dataclass(frozen=True)
class Plan:
    """All that the batches of `part` have in common."""

    commands: Commands
    part: Subdomains
    inputs: Inputs
    geometry: Geometry
    kernels: dict[str, Kernel]

    def batches(self, size: int) -> list["Batch"]:
        """Of `size` subdomains each, or fewer in the last."""
        path, count = Resident if self.geometry.resident else Streamed, self.part.count
        return [path(self, slice(first, min(first + size, count))) for first in range(0, count, size)]


def buffer_bytes(geometry: Geometry, part: Subdomains, program: Program | None) -> list[int]:
    """A bound on each of the larger buffers' share for one subdomain, the set-up's among them."""
    doubles = [2, 2, max(2, program.fields), program.fields] if program else [2, 2, 2, 4]
    if program and not geometry.resident:
        doubles += [6, 2 * program.nonlinear]
    per_slot = [8 * count * (geometry.rows + 1) for count in doubles] + [16 * TABLE_ROWS]
    poles = max(len(operator.poles) for operator in part.operator_by_kind) + tables.PADDING
    spans = 0 if geometry.resident else 16 * TABLE_ROWS * sum(geometry.levels)
    at_ends = [32 * (poles + 2)] + [32 * (part.steps + 1)] * 5
    return [geometry.slots * size for size in per_slot] + [spans, *at_ends]


class Batch(ABC):
    """The subdomains `members` of a plan. A march is `begin`, then `march_to` one or more times."""

    def __init__(self, plan: Plan, members: slice) -> None:
        commands, part, geometry, inputs = plan.commands, plan.part, plan.geometry, plan.inputs
        self._commands, self._kernels, self._geometry, self._part = commands, plan.kernels, geometry, part
        self.members, self.bounds = members, part.bounds[members.start : members.stop + 1]
        self._count, self._program = len(self.bounds) - 1, inputs.program
        self._uniforms_of, self._trial = inputs.uniforms, inputs.trial
        self._tiles = geometry.tiles(self._count)
        self._slots = self._tiles * geometry.lanes
        bounds = commands.put((self.bounds - self.bounds[0]).astype(np.int64))
        self._layout = self._count, geometry.pieces, geometry.slots, geometry.rows, bounds
        self._status = np.zeros((self._count, 4), np.int32)
        self._state = commands.allocate(self._status.nbytes)
        self._start, self._u = self._allocate_nodal(2), self._allocate_nodal(2)
        self._load_initial(inputs.initial)
        self._load_coefficients(inputs.coefficients)
        self._allocate_ends()

    def _allocate_nodal(self, doubles: int) -> Any:
        return self._commands.allocate(8 * doubles * self._slots * (self._geometry.rows + 1))

    def _zeros(self, numbers: int) -> Any:
        return self._commands.clear(self._commands.allocate(16 * numbers))

    def _over_pieces(self, name: str, *arguments: Any) -> None:
        kernel = self._kernels[name]
        groups = math.ceil(self._slots / kernel.size)
        call = Call(kernel, groups, *self._layout, self._geometry.lanes, *arguments)
        self._commands.launch(call, timed=False)
        self._commands.finish()  # before a buffer among the arguments is released

    def _load_initial(self, initial: Nodal) -> None:
        values, v0 = initial.buffer(self.bounds[0], self.bounds[-1]), self._part.first_window.v0[self.members]
        self._commands.put(v0[0, :1], values)  # zero at a Dirichlet end
        self._commands.put(v0[-1, 1:], values, 16 * int(self.bounds[-1] - self.bounds[0]))
        self._over_pieces("spread", 1, 2, values, self._start)

    def _load_coefficients(self, coefficients: Nodal) -> None:
        problem, values = self._part.problem, coefficients.buffer(self.bounds[0], self.bounds[-1])
        self._system, self._edges = self._zeros(TABLE_ROWS * self._slots), self._zeros(2 * self._count)
        self._table = self._allocate_nodal(coefficients.width if self._program else 4)
        if self._program:
            self._over_pieces("spread", coefficients.width, 1, values, self._table)
        else:
            scalars = self._slots, problem.kinetic, problem.dx, self._part.dt
            self._over_pieces("shoot", *scalars, values, self._table, self._system, self._edges)

    def _allocate_ends(self) -> None:
        part, commands, ends = self._part, self._commands, 2 * self._count
        operators = tables.pack_operators(part)
        self._kind_count, _, self._pole_stride = operators.poles.shape
        kinds = part.kinds[self.members].astype(np.int64)
        self._operators = [commands.put(table) for table in (kinds, *operators)]
        self._incoming, self._outgoing, self._traces = (self._zeros(ends * part.steps) for _ in range(3))
        self._memories = self._zeros(ends * (part.steps + 1)), self._zeros(ends * (2 + self._pole_stride))
        self._window: Window | None = None
        self._slope = self._inherited = None
        uniforms = self._program.uniforms if self._program else 0
        self._uniforms = commands.allocate(8 * (part.steps + 1) * uniforms)

    def _load_window(self, window: Window) -> None:
        part, commands = self._part, self._commands
        if self._window is None or window.slopes.shape[2] > 1:
            slope = tables.slope_factors(part, window)[2 * self.members.start : 2 * self.members.stop]
            self._slope, self._slope_columns = commands.put(slope, self._slope), slope.shape[2]
        if self._uniforms_of:
            commands.put(self._uniforms_of(window.first, window.steps), self._uniforms)
        phi = np.zeros((len(window.phi), self._pole_stride), complex)
        phi[:, : window.phi.shape[1]] = window.phi
        inherited = np.concatenate([window.sums, window.psi, phi, window.v0[self.members]], axis=None)
        self._inherited, self._window = commands.put(inherited, self._inherited), window

    def _nodal_arguments(self, source: Any) -> tuple[Any, ...]:
        """GEOMETRY and NODAL of the kernels."""
        buffers = self._state, source, self._u, self._table, self._uniforms, self._system, self._edges
        return *self._layout, self._trial, self._slots, *buffers

    def _end_arguments(self) -> tuple[Any, ...]:
        """ENDS of the kernels."""
        part = self._part
        sizes = part.steps, self._kind_count, self._pole_stride, self._slope_columns
        scalars = self._initial, *sizes, part.problem.dx, part.dt, part.inner_tolerance
        fluxes = self._incoming, self._outgoing, self._traces
        return *scalars, *self._operators, self._slope, self._inherited, *fluxes, *self._memories

    def begin(self, window: Window, incoming: Array, initial: bool, only: Array) -> None:
        """`incoming` and `only` are this batch's own."""
        if window is not self._window:
            self._load_window(window)
        self._initial, self._steps, self._only = initial, int(window.steps), only
        self._source = self._start if initial else self._commands.clear(self._u)
        self._status[:] = 0
        self._status[:, STEP] = np.where(only, 1, window.steps + 1)
        self._status[:, ACTION] = np.where(only, START, IDLE)
        self._commands.put(self._status, self._state)
        self._commands.put(np.asarray(incoming, complex), self._incoming)

    @abstractmethod
    def march_to(self, until: int, joint: Joint | None = None) -> Iterator[int]:
        """March through step `until`, or until a solve fails. Yields the step reached, now and then.

        Other ranks meet this one in `joint`, which needs the streamed path.
        """

    def _count_bytes(self, per_node: Array | int, per_piece: Array | int) -> None:
        """Charges each marched subdomain. Every piece holds both its end nodes."""
        pieces = self._geometry.pieces
        moved = per_node * (np.diff(self.bounds) + pieces) + per_piece * pieces
        self._commands.work["bytes"] += int(moved[self._only].sum())

    @property
    def reached(self) -> int:
        return int(self._status[:, STEP].min()) - 1

    @property
    def stalled(self) -> bool:
        return bool(self._status[:, ATTEMPT].max() > INNER_LIMIT)

    @property
    def solves(self) -> Array:
        """Of each subdomain, in this march."""
        return self._status[:, SOLVES].astype(np.int64)

    def keep_state(self) -> None:
        """Later marches start from the end of the latest one."""
        self._start, self._u = self._u, self._start

    def read_ends(self, outgoing: Array, traces: Array) -> None:
        self._commands.get(self._outgoing, outgoing)
        self._commands.get(self._traces, traces)

    def read_state(self, u: Array | None = None) -> Array:
        u = np.empty(self.bounds[-1] - self.bounds[0] + 1, complex) if u is None else u
        values = self._commands.allocate(u.nbytes)
        self._over_pieces("collect", self._u, values)
        return self._commands.get(values, u)


class Resident(Batch):
    """Each subdomain stays in one work-group, for many steps in a launch."""

    def march_to(self, until: int, joint: Joint | None = None) -> Iterator[int]:
        while not self.stalled and self.reached < until:
            stop, before = min(until, self.reached + SOLVES_PER_LOOK), self.solves
            arguments = *self._nodal_arguments(self._source), *self._end_arguments()
            self._commands.launch(Call(self._kernels["resident"], self._count, stop, *arguments))
            self._source = self._u
            self._commands.get(self._state, self._status)
            self._commands.work["resident_launches"] += 1
            self._commands.work["bytes"] += _END_BYTES * int((self.solves - before).sum())
            if self._program:
                self._count_bytes(32 + 8 * self._program.fields, 0)
            else:
                self._count_bytes(64, 64)
            yield self.reached


class Streamed(Batch):
    """Each solve is a pass through device memory."""

    def __init__(self, plan: Plan, members: slice) -> None:
        super().__init__(plan, members)
        program, counts = self._program, self._geometry.levels
        firsts = [0, *accumulate(self._count * count for count in counts)]
        columns = firsts[-1] + self._geometry.lanes  # spare work-items point into these
        self._spans, self._block = (columns, self._zeros(TABLE_ROWS * columns)), self._zeros(8)
        self._top = firsts[-2], counts[-1]
        self._v = self._allocate_nodal(2 * program.nonlinear if program else 0)
        self._rules = self._allocate_nodal(6 if program else 0)
        self._up: list[Call] = []
        self._down: list[Call] = []
        for level in range(len(counts) - 1):
            kernel, groups = self._kernels["levels"], self._count * counts[level + 1]
            arguments = firsts[level], counts[level], firsts[level + 1], *self._spans
            self._up.append(Call(kernel, groups, True, *arguments))
            self._down.insert(0, Call(kernel, groups, False, *arguments))
        self._abandoned = False

    @property
    def stalled(self) -> bool:
        return self._abandoned or super().stalled

    def begin(self, window: Window, incoming: Array, initial: bool, only: Array) -> None:
        super().begin(window, incoming, initial, only)
        scalars = self._steps, self._part.problem.dx, self._part.dt
        arguments = *self._nodal_arguments(self._source), *scalars, *self._spans, self._v, self._rules
        self._over_nodes = Call(self._kernels["streaming"], self._tiles, *arguments)
        self._commands.launch(self._over_nodes)
        self._count_passes(1, 0)

    def march_to(self, until: int, joint: Joint | None = None) -> Iterator[int]:
        nonlinear = self._part.problem.V.nonlinear
        shared = nonlinear, *self._top, *self._spans, self._state, self._edges, self._block
        alone, offer, accept = (
            Call(self._kernels["separators"], self._count, until, role, *shared, *self._end_arguments())
            for role in ROLES
        )
        while not self.stalled and (left := until - self.reached) > 0:
            solves, steps = self.solves, self._status[:, STEP].astype(np.int64)
            rounds = left
            # A nonlinear step takes two solves or more. A subdomain that has arrived sits the rest out,
            # unless other ranks would wait for it.
            if nonlinear:
                rounds = 1 if joint else max(8, 3 * left)
            for _ in range(min(rounds, SOLVES_PER_LOOK)):
                self._commands.launch(*self._up)
                if joint and not self._join(joint, offer):
                    self._abandoned = True
                    return
                self._commands.launch(accept if joint else alone, *self._down, self._over_nodes)
            self._commands.get(self._state, self._status)
            self._count_passes(self.solves - solves, self._status[:, STEP] - steps)
            yield self.reached

    def _join(self, joint: Joint, offer: Call) -> bool:
        self._commands.launch(offer)
        self._commands.get(self._block, joint.block[:8])
        if not joint.solve():
            return False
        self._commands.put(joint.block[:8], self._block)
        return True

    def _count_passes(self, passes: Array | int, steps: Array | int) -> None:
        """`steps` of the `passes` over the nodes have ended a step."""
        program, spans = self._program, sum(self._geometry.levels)
        if program is None:  # u both ways, and the basis. A piece has its rule both ways, and its constants
            self._count_bytes(64 * passes, 160 * passes)
        elif program.nonlinear:
            # u once, v three times, the fields twice and the rules both ways; u again in a step
            self._count_bytes((160 + 16 * program.fields) * passes + 16 * steps, -96 * passes)
        else:  # u three times, the fields, and the rules both ways, but for those of a piece's end nodes
            self._count_bytes((144 + 8 * program.fields) * passes, -96 * passes)
        self._commands.work["bytes"] += int(((256 * spans + _END_BYTES) * passes * self._only).sum())
