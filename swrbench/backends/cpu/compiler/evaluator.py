"""V(t,x) and f(u) as a function that the kernel calls: `f(uniforms, fields, v, W, norms, rows)`.

It overwrites a tile of W. For f(u) it also raises `norms` to max |ΔW · v|, the residual that the latest v leaves
in the step's equation, and max |v|. An expression becomes vector machine code, in milliseconds, so the large
kernel compiles once for all potentials. A Python callable is called back.
"""

import ctypes
from functools import lru_cache
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import config
from numba.core import cgutils

from swrbench.arrays import Array
from swrbench.backends.base import INNER_TOLERANCE
from swrbench.backends.cpu.compiler.simd import (
    DOUBLE,
    INT32,
    INT64,
    WIDTH,
    call_intrinsic,
    cpu_features,
    splat,
    vector_at,
)
from swrbench.backends.program import Program, Translation
from swrbench.problem.definition import Problem

_VECTOR = ir.VectorType(DOUBLE, WIDTH)
_ARITHMETIC = {"+": "fadd", "*": "fmul", "/": "fdiv", "negative": "fneg"}
_INTRINSICS = {"abs": "fabs", "sqrt": "sqrt", "floor": "floor"}
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")


class Compiled:
    """`address` is 0 for a separable potential: W is then the one uniform times the one field, with no call."""

    def __init__(self, problem: Problem) -> None:
        translation = Translation(problem)
        self.fields, self.uniforms = translation.fields, translation.uniforms
        self.planes = len(translation.program.outputs)
        self.columns, self.address = len(translation.columns), 0
        if not translation.separable:
            self._engine = _compile(translation.program)
            self.address = self._engine.get_function_address("potential")
        self.error: BaseException | None = None


class Callback:
    """The same interface for a Python callable. What it raises is kept in `error`, for the caller to raise."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.planes, self.columns = 1 + problem.V.is_complex, 1
        self.error: BaseException | None = None
        prototype = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.POINTER(ctypes.c_double)] * 5, ctypes.c_int64)
        self._function = prototype(self._call)
        self.address = int(ctypes.cast(self._function, ctypes.c_void_p).value or 0)

    def fields(self, x: Array) -> Array:
        return x.reshape(-1, 1)

    def uniforms(self, first: int, steps: int) -> Array:
        numbers = first + np.arange(steps + 1)
        return self._problem.dt * np.column_stack([numbers, numbers - 1.0])

    def _call(self, times: Any, fields: Any, state: Any, out: Any, norms: Any, rows: int) -> int:
        try:
            x = np.ctypeslib.as_array(fields, (rows * WIDTH,)).copy()
            W = np.ctypeslib.as_array(out, (rows, self.planes, WIDTH))
            if not self.error:
                self._evaluate(times, x, state, W, norms)
        except BaseException as error:  # ctypes would print it and carry on
            self.error = error
        return 0

    @np.errstate(all="ignore")
    def _evaluate(self, times: Any, x: Array, state: Any, W: Array, norms: Any) -> None:
        V, v = self._problem.V, np.zeros(1, complex)
        if V.nonlinear:
            parts = np.ctypeslib.as_array(state, (len(W), 2, WIDTH))
            v = (parts[:, 0] + 1j * parts[:, 1]).ravel()
        mean = (V.at(x, times[0], v) + V.at(x, times[1], v)) / 2 if V.timed else V.at(x, 0.0, v)
        mean = (mean / self._problem.kinetic).reshape(-1, WIDTH)
        new = np.stack([mean.real, mean.imag][: self.planes], axis=1)
        if V.nonlinear:
            change = (abs(new - W) - INNER_TOLERANCE * abs(new)).sum(axis=1).ravel()
            norms[0], norms[1] = max(norms[0], (change * abs(v)).max()), max(norms[1], abs(v).max())
        W[:] = new


@lru_cache(maxsize=64)
def _compile(program: Program) -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
        cpu=config.CPU_NAME or binding.get_host_cpu_name(), features=cpu_features(), opt=2, jit=True
    )
    engine = binding.create_mcjit_compiler(binding.parse_assembly(str(_module(program))), machine)
    engine.finalize_object()
    return engine


def _module(program: Program) -> Any:
    module = ir.Module()
    module.triple = binding.get_process_triple()
    function = ir.Function(module, ir.FunctionType(INT64, [DOUBLE.as_pointer()] * 5 + [INT64]), "potential")
    uniforms, fields, v, W, norms, rows = function.args
    entry, loop, done = (function.append_basic_block() for _ in range(3))
    builder = ir.IRBuilder(entry)
    builder.branch(loop)
    builder.position_at_end(loop)
    row, residual, size = builder.phi(INT64), builder.phi(_VECTOR), builder.phi(_VECTOR)

    def place(array: Any, planes: int, plane: int) -> Any:
        position = builder.add(builder.mul(row, INT64(planes * WIDTH)), INT64(plane * WIDTH))
        return vector_at(builder, array, position, WIDTH)

    def modulus(value: Any) -> Any:
        return call_intrinsic(builder, "fabs", value)

    values: list[Any] = []
    for operation, operands in program.instructions:
        if operation == "uniform":
            value = splat(builder, builder.load(builder.gep(uniforms, [INT64(operands[0])])), WIDTH)
        elif operation in ("field", "v"):
            source = (fields, program.fields) if operation == "field" else (v, 2)
            value = builder.load(place(*source, operands[0]), align=8)
        elif operation == "literal":
            value = _VECTOR(float(operands[0]))
        else:
            value = _operate(builder, operation, [values[k] for k in operands])
        values.append(value)

    change = amplitude = _VECTOR(0.0)
    for plane, output in enumerate(program.outputs):
        target = place(W, len(program.outputs), plane)
        if program.nonlinear:  # less the rounding of W itself, which matters under a high wall
            step = modulus(builder.fsub(values[output], builder.load(target, align=8)))
            step = builder.fsub(step, builder.fmul(_VECTOR(INNER_TOLERANCE), modulus(values[output])))
            change = builder.fadd(change, step) if plane else step
        builder.store(values[output], target, align=8)
    if program.nonlinear:
        amplitude = builder.fadd(*(modulus(builder.load(place(v, 2, k), align=8)) for k in range(2)))
    following = (
        builder.add(row, INT64(1)),
        _larger(builder, builder.fmul(change, amplitude), residual),
        _larger(builder, amplitude, size),
    )
    for variable, value in zip((row, residual, size), following, strict=True):
        variable.add_incoming(variable.type(None), entry)
        variable.add_incoming(value, loop)
    builder.cbranch(builder.icmp_signed("<", following[0], rows), loop, done)

    builder.position_at_end(done)
    for k in range(2 * program.nonlinear):
        norm = builder.gep(norms, [INT64(k)])
        largest = builder.load(norm)
        for lane in map(INT32, range(WIDTH)):
            largest = _larger(builder, builder.extract_element(following[1 + k], lane), largest)
        builder.store(largest, norm)
    builder.ret(INT64(0))
    return module


def _larger(builder: Any, new: Any, old: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", new, old), new, old)


def _operate(builder: Any, operation: str, operands: list[Any]) -> Any:
    zero, one = _VECTOR(0.0), _VECTOR(1.0)
    a, b = operands[0], operands[-1]
    if operation in _ARITHMETIC:
        return getattr(builder, _ARITHMETIC[operation])(*operands)
    if operation in _INTRINSICS:
        return call_intrinsic(builder, _INTRINSICS[operation], a)
    if operation in _COMPARISONS:
        compare = builder.fcmp_unordered if operation == "!=" else builder.fcmp_ordered
        return builder.select(compare(operation, a, b), one, zero)
    match operation:
        case "where":
            return builder.select(builder.fcmp_unordered("!=", a, zero), operands[1], b)
        case "and" | "or":
            both = getattr(builder, operation + "_")(
                *(builder.fcmp_unordered("!=", x, zero) for x in operands)
            )
            return builder.select(both, one, zero)
        case "min" | "max":  # NaN if either is, as in NumPy
            chosen = builder.select(builder.fcmp_ordered("<" if operation == "min" else ">", a, b), a, b)
            return builder.select(builder.fcmp_unordered("!=", a, a), a, chosen)
        case "sign":
            negative = builder.select(builder.fcmp_ordered("<", a, zero), _VECTOR(-1.0), a)
            return builder.select(builder.fcmp_ordered(">", a, zero), one, negative)
    prototype = ir.FunctionType(DOUBLE, [DOUBLE] * len(operands))
    libm = cgutils.get_or_insert_function(builder.module, prototype, "pow" if operation == "^" else operation)
    result = zero
    for lane in map(INT32, range(WIDTH)):
        scalar = builder.call(libm, [builder.extract_element(operand, lane) for operand in operands])
        result = builder.insert_element(result, scalar, lane)
    return result
