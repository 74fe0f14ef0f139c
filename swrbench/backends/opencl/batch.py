"""A group of subdomains on the device: its buffers, and the launches that march it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter
from typing import Any

import numpy as np

from swrbench.arrays import Array
from swrbench.backends import tables
from swrbench.backends.base import INNER_LIMIT, Subdomains
from swrbench.backends.cpu.packing import in_node_order, pack, planes, shoot
from swrbench.backends.opencl.devices import load_opencl
from swrbench.backends.opencl.kernels import (
    ACTION,
    ATTEMPT,
    IDLE,
    SOLVES,
    START,
    STEP,
    TABLE_ROWS,
    W_LEFT,
    Kernel,
)
from swrbench.backends.pieces import Group, Layout
from swrbench.backends.program import Translation

# The host looks at the device's progress after at most this many launches of each kernel.
ROUNDS_PER_LOOK = 1000


class Batch:
    """`potential` is W on the rank's nodes for V(x), and else its translation. `charge` takes copy times."""

    def __init__(
        self,
        kernels: tuple[Kernel, Kernel],
        part: Subdomains,
        layout: Layout,
        group: Group,
        potential: Array | Translation,
        charge: Callable[[float], None],
    ) -> None:
        self._cl, self._queue, self._charge = load_opencl(), kernels[0].queue, charge
        self._kernels, self._part, self._layout, self.group = kernels, part, layout, group
        problem, pieces, ends = part.problem, len(group.start), 2 * group.count
        span = min(layout.pieces, layout.lanes)
        system, spans = (np.zeros((TABLE_ROWS, columns), complex) for columns in (pieces, pieces // span))
        self._plane_bytes = 8 * pieces * (layout.rows + 1)
        self._initial: tuple[Any, Array] | None = None
        self._v = rules = uniforms = None
        if isinstance(potential, Translation):
            fields = potential.fields(problem.mesh.x(part.nodes(group.nodes)))
            table = layout.empty(pieces, fields.shape[1])
            pack(fields, group.start, group.length, table)
            rules, uniforms = self._allocate(6 * self._plane_bytes), self._put(potential.uniforms())
            self._v = self._allocate(2 * self._plane_bytes) if problem.V.nonlinear else None
        else:
            W, table = potential[group.nodes].astype(complex), layout.empty(pieces, 4)
            shoot(W, group.start, group.length, problem.dx, part.dt, table, system)
            spans[W_LEFT] = W[group.start[::span]]
            spans[W_LEFT + 1] = W[(group.start + group.length)[span - 1 :: span]]

        operators = tables.pack_operators(part)
        slope = tables.slope_factors(part)[group.ends]
        self._u, self._state = self._allocate(2 * self._plane_bytes), self._allocate(16 * group.count)
        self._v0, self._incoming = self._allocate(16 * ends), self._allocate(16 * ends * problem.steps)
        # Outgoing, traces, past, auxiliary and memo: all start a march at zero.
        widths = problem.steps, problem.steps, problem.steps + 1, operators.poles.shape[2], 2
        self._cleared = [self._allocate(16 * ends * width) for width in widths]
        on_device = self._put(spans)
        by_piece = [
            self._put(group.length.astype(np.int32)),
            self._put(system),
            on_device,
            self._u,
            self._put(table),
        ]
        by_end = [self._put(array) for array in (part.outer[group.members], slope, *operators)]
        self._arguments = (  # kept, since a kernel does not hold its buffers
            (pieces, pieces // span, layout.pieces, layout.rows, problem.steps, problem.dx, part.dt,
             self._state, *by_piece, self._v, rules, uniforms),
            (0, group.count, pieces // span, layout.pieces // span, problem.steps, operators.weights.shape[2],
             operators.poles.shape[2], slope.shape[2], problem.dx, part.dt,
             self._state, on_device, *by_end, self._v0, self._incoming, *self._cleared),
        )  # fmt: skip
        self._pieces, self._separators = (
            kernels[0].bound(*self._arguments[0]),
            kernels[1].bound(*self._arguments[1]),
        )
        self._status = np.zeros((group.count, 4), np.int32)

    def _allocate(self, size: int) -> Any:
        return self._cl.Buffer(self._queue.context, self._cl.mem_flags.READ_WRITE, max(size, 8))

    @contextmanager
    def _transfer(self) -> Iterator[None]:
        self._queue.finish()  # or the copy would be charged for the kernels before it
        began = perf_counter()
        yield
        self._queue.finish()
        self._charge(perf_counter() - began)

    def _put(self, array: Array, buffer: Any = None) -> Any:
        buffer = self._allocate(array.nbytes) if buffer is None else buffer
        if array.size:
            with self._transfer():
                self._cl.enqueue_copy(self._queue, buffer, np.ascontiguousarray(array))
        return buffer

    def _get(self, buffer: Any, array: Array) -> Array:
        with self._transfer():
            self._cl.enqueue_copy(self._queue, array, buffer)
        return array

    def _clear(self, buffer: Any) -> None:
        self._cl.enqueue_fill_buffer(self._queue, buffer, np.float64(0), 0, buffer.size)

    def _over_nodes(self) -> None:
        self._kernels[0].launch(self._pieces, len(self.group.start) // self._layout.lanes)

    def _upload_initial(self) -> tuple[Any, Array]:
        part, group = self._part, self.group
        u, tiles = (
            part.problem.initial_state(part.nodes(group.nodes)),
            self._layout.empty(len(group.start), 2),
        )
        pack(planes(u), group.start, group.length, tiles)
        return self._put(tiles), u[part.ends[group.members] - part.bounds[group.members.start]]

    def begin(self, incoming: Array, initial: bool, only: Array) -> None:
        """The arguments are this group's own."""
        if initial:
            self._initial = self._initial or self._upload_initial()
            self._put(self._initial[1], self._v0)
        else:
            self._clear(self._v0)
        for buffer in (self._u, self._v) if self._v else (self._u,):
            if initial and self._initial:
                self._cl.enqueue_copy(self._queue, buffer, self._initial[0])
            else:
                self._clear(buffer)
        for buffer in self._cleared:
            self._clear(buffer)
        self._status[:] = 0
        self._status[:, STEP] = np.where(only, 1, self._part.problem.steps + 1)
        self._status[:, ACTION] = np.where(only, START, IDLE)
        self._put(self._status, self._state)
        self._put(incoming, self._incoming)
        self._over_nodes()

    def advance(self, until: int) -> Iterator[int]:
        """March to step `until`, or until an inner iteration fails. Yields the step reached, now and then."""
        self._separators.set_arg(0, np.int32(until))
        while not self.stalled and (left := until + 1 - int(self._status[:, STEP].min())) > 0:
            # A nonlinear step takes two solves or more. A subdomain that has arrived sits the rest out.
            rounds = max(16, 3 * left) if self._part.problem.V.nonlinear else left
            for _ in range(min(rounds, ROUNDS_PER_LOOK)):
                self._kernels[1].launch(self._separators, self.group.count)
                self._over_nodes()
            yield int(self._get(self._state, self._status)[:, STEP].min()) - 1

    @property
    def stalled(self) -> bool:
        return bool(self._status[:, ATTEMPT].max() > INNER_LIMIT)

    @property
    def solves(self) -> Array:
        return self._status[:, SOLVES].astype(np.int64)

    def read_ends(self, outgoing: Array, traces: Array) -> None:
        self._get(self._cleared[0], outgoing)
        self._get(self._cleared[1], traces)

    def read_state(self) -> Array:
        return in_node_order(self._get(self._u, self._layout.empty(len(self.group.start), 2)), self.group)
