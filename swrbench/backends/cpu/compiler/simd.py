"""Explicit vectors for Numba.

A `Pack` holds one real or complex number per SIMD lane, real and imaginary parts in separate LLVM vectors.
It mixes with scalars under + - * and `fma`. Explicit vectors stay in registers from one row to the next,
which loops over lanes do not.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from swrbench.arrays import Array

DOUBLE, INT32, INT64 = ir.DoubleType(), ir.IntType(32), ir.IntType(64)


def cpu_features() -> str:
    """The instruction sets that Numba compiles for: the host's, unless NUMBA_CPU_FEATURES says otherwise."""
    chosen = numba.config.CPU_FEATURES
    return str(binding.get_host_cpu_features().flatten() if chosen is None else chosen)


WIDTH = next((n for name, n in (("+avx512f", 8), ("+avx", 4)) if name in cpu_features().split(",")), 2)


def aligned(shape: tuple[int, ...]) -> Array:
    """Zeros that start on a cache line."""
    raw = np.zeros(math.prod(shape) + 8)
    skip = -raw.ctypes.data % 64 // 8
    return raw[skip : skip + math.prod(shape)].reshape(shape)


class Pack(types.Type):
    def __init__(self, width: int, is_complex: bool) -> None:
        self.width, self.is_complex = width, is_complex
        super().__init__(f"Pack({width}, {is_complex})")


@register_model(Pack)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, pack: Pack) -> None:
        super().__init__(manager, pack, ir.ArrayType(ir.VectorType(DOUBLE, pack.width), 1 + pack.is_complex))


def splat(builder: Any, scalar: Any, width: int) -> Any:
    first = builder.insert_element(ir.VectorType(DOUBLE, width)(ir.Undefined), scalar, INT32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(INT32, width)(None))


def call_intrinsic(builder: Any, name: str, *vectors: Any) -> Any:
    vector = vectors[0].type
    signature = ir.FunctionType(vector, [vector] * len(vectors))
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{vector.count}f64")
    return builder.call(function, vectors)


def vector_at(builder: Any, pointer: Any, index: Any, width: int) -> Any:
    address = builder.gep(builder.bitcast(pointer, DOUBLE.as_pointer()), [index])
    return builder.bitcast(address, ir.VectorType(DOUBLE, width).as_pointer())


def _is_complex(kind: Any) -> bool:
    return isinstance(kind, types.Complex) or getattr(kind, "is_complex", False)


def _mixed(*kinds: Any) -> Pack | None:
    """The type of arithmetic on `kinds`, if a Pack is among them."""
    widths = [kind.width for kind in kinds if isinstance(kind, Pack)]
    return Pack(widths[0], any(map(_is_complex, kinds))) if widths else None


def _parts(context: Any, builder: Any, signature: Any, values: Any) -> list[list[Any]]:
    """Each operand as [real] or [real, imaginary] vectors."""
    operands = []
    for kind, value in zip(signature.args, values, strict=True):
        if _is_complex(kind) or isinstance(kind, Pack):
            parts = [builder.extract_value(value, k) for k in range(1 + _is_complex(kind))]
        else:
            parts = [context.cast(builder, value, kind, types.float64)]
        width = signature.return_type.width
        operands.append(parts if isinstance(kind, Pack) else [splat(builder, part, width) for part in parts])
    return operands


def _add(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    sums = [builder.fadd(x, y, flags=["contract"]) for x, y in zip(a, b, strict=False)]
    return sums + a[len(sums) :] + b[len(sums) :]


def _negative(builder: Any, a: list[Any]) -> list[Any]:
    return [builder.fneg(part) for part in a]


def _fma(builder: Any, a: list[Any], b: list[Any], addend: Any = ()) -> list[Any]:
    total = dict(enumerate(addend))
    # The real part comes last, since a real term may have just been added to it.
    for j, y in reversed(list(enumerate(b))):
        for i, x in enumerate(a):
            part, x = (i + j) % 2, builder.fneg(x) if i + j == 2 else x
            if part in total:
                total[part] = call_intrinsic(builder, "fmuladd", x, y, total[part])
            else:
                total[part] = builder.fmul(x, y, flags=["contract"])
    return [total[part] for part in sorted(total)]


def _reciprocal(builder: Any, a: list[Any]) -> list[Any]:
    scale = builder.fdiv(a[0].type(1.0), _fma(builder, a[:1], a[:1], _fma(builder, a[1:], a[1:]))[0])
    return _fma(builder, [a[0], builder.fneg(a[1])], [scale])


def _operation(emit: Callable[..., list[Any]]) -> Callable[..., Any]:
    return lambda context, builder, signature, values: cgutils.pack_array(
        builder, emit(builder, *_parts(context, builder, signature, values))
    )


for _symbol, _emit in (
    (operator.add, _add),
    (operator.sub, lambda builder, a, b: _add(builder, a, _negative(builder, b))),
    (operator.mul, _fma),
):
    type_callable(_symbol)(lambda context: lambda a, b: _mixed(a, b))
    for _kinds in ((Pack, Pack), (Pack, types.Number), (types.Number, Pack)):
        lower_builtin(_symbol, *_kinds)(_operation(_emit))
type_callable(operator.neg)(lambda context: lambda a: _mixed(a))
lower_builtin(operator.neg, Pack)(_operation(_negative))


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, in as many fused instructions as a * b has real products."""
    result: Any = _mixed(a, b, c)
    return result(a, b, c), _operation(_fma)


@intrinsic
def reciprocal(typing: Any, a: Any) -> Any:
    """1 / a for a complex pack whose modulus is between 1e-150 and 1e150."""
    return a(a), _operation(_reciprocal)


@intrinsic
def turned(typing: Any, a: Any) -> Any:
    """i · a, which costs no arithmetic."""
    return a(a), _operation(lambda builder, a: [builder.fneg(a[1]), a[0]])


@intrinsic
def select(typing: Any, test: Any, yes: Any, no: Any) -> Any:
    """`yes` in the lanes where `test` is positive, else `no`."""

    def emit(builder: Any, test: list[Any], yes: list[Any], no: list[Any]) -> list[Any]:
        mask = builder.fcmp_ordered(">", test[0], test[0].type(None))
        return [builder.select(mask, a, b) for a, b in zip(yes, no, strict=True)]

    return yes(test, yes, no), _operation(emit)


@intrinsic
def largest(typing: Any, bound: Any, a: Any) -> Any:
    """In each lane, the largest of the real `bound`, |Re a| and |Im a|; NaN if Im a is."""

    def emit(builder: Any, bound: list[Any], a: list[Any]) -> list[Any]:
        for part in a:
            size = call_intrinsic(builder, "fabs", part)
            bound = [builder.select(builder.fcmp_ordered(">", bound[0], size), bound[0], size)]
        return bound

    return bound(bound, a), _operation(emit)


@intrinsic
def total(typing: Any, a: Any) -> Any:
    """The sum over the lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sums = []
        for part in range(1 + a.is_complex):
            terms = [
                builder.extract_element(builder.extract_value(values[0], part), INT32(k))
                for k in range(a.width)
            ]
            while len(terms) > 1:
                terms = list(map(builder.fadd, terms[: len(terms) // 2], terms[len(terms) // 2 :]))
            sums.append(terms[0])
        return cgutils.make_anonymous_struct(builder, sums) if a.is_complex else sums[0]

    return (types.complex128 if a.is_complex else types.float64)(a), emit


def memory(width: int) -> tuple[Any, Any, Any, Any]:
    """`load`, `load_real`, `store` and `spread` for packs of this width.

    Positions count elements from the start of a contiguous array. `load` reads a real and an imaginary plane
    of a real array, or consecutive elements of a complex one.
    """

    def places(context: Any, builder: Any, signature: Any, values: Any, count: int) -> list[Any]:
        array, position = signature.args[0], context.cast(builder, values[1], signature.args[1], types.int64)
        data = builder.gep(context.make_array(array)(context, builder, values[0]).data, [position])
        return [vector_at(builder, data, INT64(k * width), width) for k in range(count)]

    def shuffle(builder: Any, parts: list[Any], order: Any) -> Any:
        return builder.shuffle_vector(*parts, ir.VectorType(INT32, width)(list(order)))

    def reader(is_complex: bool) -> Any:
        @intrinsic
        def load(typing: Any, array: Any, position: Any) -> Any:
            def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
                parts = [
                    builder.load(p, align=8)
                    for p in places(context, builder, signature, values, 1 + is_complex)
                ]
                if _is_complex(array.dtype):
                    parts = [shuffle(builder, parts, range(k, 2 * width, 2)) for k in range(2)]
                return cgutils.pack_array(builder, parts)

            return Pack(width, is_complex)(array, position), emit

        return load

    @intrinsic
    def store(typing: Any, array: Any, position: Any, pack: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            parts = [builder.extract_value(values[2], k) for k in range(1 + pack.is_complex)]
            if _is_complex(array.dtype):
                order = [k // 2 + k % 2 * width for k in range(2 * width)]
                parts = [shuffle(builder, parts, order[:width]), shuffle(builder, parts, order[width:])]
            for part, place in zip(
                parts, places(context, builder, signature, values, len(parts)), strict=True
            ):
                builder.store(part, place, align=8)
            return context.get_dummy_value()

        return types.none(array, position, pack), emit

    @intrinsic
    def spread(typing: Any, scalar: Any) -> Any:
        return Pack(width, _is_complex(scalar))(scalar), _operation(lambda builder, parts: parts)

    return reader(True), reader(False), store, spread


load, load_real, store, spread = memory(WIDTH)
