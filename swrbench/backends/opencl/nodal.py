"""Functions of x on a rank's nodes, in device memory: computed there where that pays and is safe."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from swrbench.arrays import Array
from swrbench.backends.base import Subdomains
from swrbench.backends.opencl import source
from swrbench.backends.opencl.geometry import utility_size
from swrbench.backends.opencl.kernels import Call, Commands, GroupTooLarge, Kernel, build
from swrbench.backends.program import Pointwise
from swrbench.problem.expression import Expression
from swrbench.problem.fields.field import Field

# NumPy takes a few milliseconds for fewer cells than this, which is not worth building a kernel.
LEAST_CELLS = 1 << 16
_COMPARED_NODES, _AGREEMENT = 1024, 1e-13
_JUMPS = {"<", "<=", ">", ">=", "==", "!=", "sign", "floor"}
# Device and host agree to the bit on these, for real numbers.
_EXACT = {*_JUMPS, "x", "constant", "+", "-", "*", "/", "negative", "abs", "sqrt", "min", "max", "where"}
_EXACT |= {"and", "or"}

Columns = list[tuple[Expression, int]]


def _has_fragile_jump(expression: Expression) -> bool:
    """True if the last bit of some function could move a jump by a node, as in cos(x) > 0.5."""
    inexact: set[Expression] = set()
    for part in expression.parts():
        inherits = any(argument in inexact for argument in part.arguments)
        if inherits and part.operation in _JUMPS:
            return True
        square = part.operation == "^" and part.arguments[1].value == 2
        if inherits or part.is_complex or not (square or part.operation in _EXACT):
            inexact.add(part)
    return False


class Nodal:
    """`width` real columns. `on_host` gives them for an array of nodes; `columns` are their expressions, if any."""

    def __init__(
        self,
        commands: Commands,
        part: Subdomains,
        width: int,
        on_host: Callable[[Array], Array],
        columns: Columns | None = None,
    ) -> None:
        self.width, self._commands, self._part, self._on_host = width, commands, part, on_host
        self._kernels: dict[str, Kernel] = {}
        if columns and part.cells >= LEAST_CELLS and not any(_has_fragile_jump(one) for one, _ in columns):
            self._try_device(Pointwise(columns))

    @classmethod
    def of_field(cls, commands: Commands, part: Subdomains, field: Field) -> "Nodal":
        """The real and imaginary parts."""

        def on_host(nodes: Array) -> Array:
            return field(nodes).astype(complex).view(float).reshape(-1, 2)

        columns = [(field.expression, k) for k in (0, 1)] if field.expression else None
        return cls(commands, part, 2, on_host, columns)

    @property
    def on_device(self) -> bool:
        return bool(self._kernels)

    def _try_device(self, expressions: Pointwise) -> None:
        """The host keeps the work unless the two agree: the device's complex tanh, for one, overflows sooner."""
        commands, size = self._commands, utility_size(self._commands.device)
        try:
            self._kernels = build(commands.device, source.sampler(size, expressions.program), size)
        except GroupTooLarge:
            return
        self._constants = commands.put(expressions.constants)
        stride = max(1, self._part.cells // _COMPARED_NODES)
        nodes = np.arange(self._part.bounds[0], self._part.bounds[-1] + 1, stride)
        theirs = self._on_host(nodes)
        ours = commands.get(self._launch("sample", nodes[0], stride, len(nodes)), np.empty(theirs.shape))
        if not (abs(ours - theirs) <= _AGREEMENT * abs(theirs).max() + 1e-300).all():
            self._kernels = {}

    def _launch(self, name: str, first: int, stride: int, count: int, items: int = 0) -> Any:
        """Returns a buffer with a row for each work-item, by default one for each node."""
        kernel, mesh, items = self._kernels[name], self._part.problem.mesh, items or count
        values = self._commands.allocate(8 * self.width * items)
        nodes = np.array([first, stride, count, mesh.tile_cells], np.int64)
        positions = np.array([mesh.left, mesh.right, mesh.dx], float)
        call = Call(kernel, math.ceil(items / kernel.size), *nodes, *positions, self._constants, values)
        self._commands.launch(call, timed=False)
        return values

    @cached_property
    def _table(self) -> Array:
        return self._part.tabulate(self._on_host, float, self.width)

    def largest(self) -> Array:
        """The largest magnitude in each column."""
        if self.on_device:
            items = 256 * self._kernels["largest"].size
            shares = self._launch("largest", self._part.bounds[0], 1, self._part.cells + 1, items)
            table = self._commands.get(shares, np.empty((items, self.width)))
        else:
            table = self._table
        return np.array([max(column.max(), -column.min()) for column in table.T])

    def buffer(self, first: int, last: int) -> Any:
        """[node, column] for the global nodes `first` to `last`."""
        if self.on_device:
            return self._launch("sample", first, 1, last - first + 1)
        return self._commands.put(self._table[first - self._part.bounds[0] :][: last - first + 1])
