"""Building the two kernels for a device and a shape of potential."""

import warnings
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from swrbench.backends import tables
from swrbench.backends.base import INNER_LIMIT, INNER_TOLERANCE
from swrbench.backends.cpu import separators
from swrbench.backends.opencl.devices import device_type, load_opencl
from swrbench.backends.program import Program
from swrbench.errors import InputError, show

# A subdomain's `state` is four integers; ACTION is what `pieces` does next.
STEP, ATTEMPT, ACTION, SOLVES = range(4)
IDLE, START, ITERATE, FINISH = range(4)
# The tables of pieces and of spans have the CPU's first rows, which `shoot` fills, and then these.
RULE = separators.RIGHT + 1
W_LEFT, CHANGE, TABLE_ROWS = RULE + 3, RULE + 5, RULE + 6

LARGE_GRID = 1 << 16
_LOCAL_BYTES_PER_ITEM = 176
_SCALARS = {"pieces": "iiiiidd", "separators": "iiiiiiiidd"}
_TEMPLATES = {
    "+": "{} + {}", "*": "{} * {}", "/": "{} / {}", "negative": "-{}", "^": "pow({}, {})", "abs": "fabs({})",
    "where": "{} != 0 ? {} : {}", "and": "{} != 0 && {} != 0", "or": "{} != 0 || {} != 0",
    "min": "{0} < {1} || isnan({0}) ? {0} : {1}", "max": "{0} > {1} || isnan({0}) ? {0} : {1}",
    "sign": "{0} > 0 ? 1.0 : {0} < 0 ? -1.0 : {0}",
    **{test: "{} " + test + " {}" for test in ("<", "<=", ">", ">=", "==", "!=")},
}  # fmt: skip
_INPUTS = {"field": "fields[{} * LANES]", "uniform": "uniforms[{}]", "v": "v.s{}", "literal": "{}"}


@dataclass(frozen=True)
class Kernel:
    """ "pieces" or "separators", built for work-groups of `size`."""

    name: str
    queue: Any
    program: Any
    size: int

    def bound(self, *arguments: Any) -> Any:
        """A kernel object of the caller's own with these arguments, whose buffers the caller must keep."""
        kernel, kinds = load_opencl().Kernel(self.program, self.name), _SCALARS[self.name]
        scalars = [np.dtype(kind).type(value) for kind, value in zip(kinds, arguments, strict=False)]
        buffers = [*arguments[len(kinds) :], *[None] * (kernel.num_args - len(arguments))]
        kernel.set_args(*scalars, *buffers)
        return kernel

    def launch(self, kernel: Any, groups: int) -> None:
        load_opencl().enqueue_nd_range_kernel(self.queue, kernel, (groups * self.size,), (self.size,))

    def warm_up(self, large: bool) -> None:
        """Some drivers finish compiling at the first launch, and PoCL does so again for a `large` grid."""
        no_work = self.bound(*[0, 0, 1] + [0] * 4 if self.name == "pieces" else [0] * 10)
        for groups in (1, LARGE_GRID // self.size) if large else (1,):
            self.launch(no_work, groups)
        self.queue.finish()


def preferred_sizes(device: Any) -> tuple[int, int]:
    """A CPU runs a group's work-items one after another, so there a tile should fit its first-level cache."""
    return (8, 4) if device_type(device) == "CPU" else (64, 128)


@cache
def _queue(device: Any) -> Any:
    cl = load_opencl()
    return cl.CommandQueue(cl.Context([device]))


def build(device: Any, potential: Program | None) -> tuple[Kernel, Kernel]:
    """`pieces` and `separators`, for V(x) if `potential` is None."""
    lanes, group = preferred_sizes(device)
    shared = f"#define NONLINEAR {int(bool(potential and potential.nonlinear))}\n"
    own = _potential(potential) if potential else "#define STATIC\n"
    return _build(device, "pieces", shared + own, lanes), _build(device, "separators", shared, group)


@lru_cache(maxsize=64)
def _build(device: Any, name: str, preamble: str, size: int) -> Kernel:
    """With the largest work-group, up to `size`, that the device and the kernel's own registers allow."""
    cl, queue = load_opencl(), _queue(device)
    elements, body = (Path(__file__).with_name(f"{part}.cl").read_text() for part in ("elements", name))
    limit = min(size, device.max_work_group_size, device.max_work_item_sizes[0])
    limit = min(limit, device.local_mem_size // _LOCAL_BYTES_PER_ITEM)
    while True:
        size = 1 << (max(limit, 1).bit_length() - 1)
        source = "\n".join([*_definitions(size), elements, preamble, body])
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", cl.CompilerWarning)
                program = cl.Program(queue.context, source).build(["-cl-std=CL1.2", "-cl-denorms-are-zero"])
        except cl.Error as error:
            raise InputError(
                f'OpenCL device "{device.name}" cannot build the kernels: {show(error, 600)}'
            ) from None
        limit = cl.Kernel(program, name).get_work_group_info(
            cl.kernel_work_group_info.WORK_GROUP_SIZE, device
        )
        if size <= limit:
            return Kernel(name, queue, program, size)


def _definitions(size: int) -> list[str]:
    """The constants that the kernels share with the host."""
    names: dict[str, object] = {"LANES": size, "GROUP": size}
    names |= {"INNER_LIMIT": INNER_LIMIT, "INNER_TOLERANCE": INNER_TOLERANCE}
    names |= {"STEP": f"s{STEP}", "ATTEMPT": f"s{ATTEMPT}", "ACTION": f"s{ACTION}", "SOLVES": f"s{SOLVES}"}
    names |= {
        "IDLE": IDLE,
        "ITERATE": ITERATE,
        "FINISH": FINISH,
        "RULE": RULE,
        "W_LEFT": W_LEFT,
        "CHANGE": CHANGE,
    }
    for module, shared in (
        (separators, "COUPLING SUM_LEFT SUM_RIGHT SCALE LOAD_LEFT LOAD_RIGHT LEFT RIGHT"),
        (tables, "INSTANT MEMORY POTENTIAL_MEMORY GAUGE POLES RESOLVENT"),
    ):
        names |= {name: getattr(module, name) for name in shared.split()}
    return [f"#define {name} {value}" for name, value in names.items()]


def _potential(program: Program) -> str:
    lines = [
        f"#define FIELDS {program.fields}",
        f"#define UNIFORMS {program.uniforms}",
        "number potential(__global const double *uniforms, __global const double *fields, number v)",
        "{",
    ]
    for k, (operation, operands) in enumerate(program.instructions):
        if operation in _INPUTS:
            value = _INPUTS[operation].format(*operands)
        else:
            names = [f"r{operand}" for operand in operands]
            value = _TEMPLATES.get(operation, f"{operation}({', '.join(names)})").format(*names)
        lines.append(f"    const double r{k} = {value};")
    parts = [*(f"r{output}" for output in program.outputs), "0.0"]
    return "\n".join([*lines, f"    return (number)({parts[0]}, {parts[1]});", "}"])
