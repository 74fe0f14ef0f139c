"""Expressions as data: a tree of arithmetic operations, and its value in NumPy.

Nothing here, or anywhere downstream, executes text. `parser.py` builds the trees.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from swrbench.errors import InputError


def _sech(z: Any) -> Any:
    decay = np.exp(np.where(np.real(z) > 0, -z, z))  # cosh overflows in a soliton's tails
    return 2 * decay / (1 + decay * decay)


def _truth(test: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *values: test(*values) * 1.0


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "exp": np.exp, "log": np.log, "log10": np.log10, "sqrt": np.sqrt,
    "sin": np.sin, "cos": np.cos, "tan": np.tan,
    "sinh": np.sinh, "cosh": np.cosh, "tanh": np.tanh, "sech": _sech,
    "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
    "asinh": np.arcsinh, "acosh": np.arccosh, "atanh": np.arctanh,
    "abs": np.abs, "real": np.real, "imag": np.imag, "conj": np.conj, "arg": np.angle,
    "sign": np.sign, "floor": np.floor, "min": np.minimum, "max": np.maximum,
    "where": lambda test, yes, no: np.where(test != 0, yes, no),
}  # fmt: skip
OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power, "negative": np.negative,
    "<": _truth(np.less), "<=": _truth(np.less_equal), ">": _truth(np.greater),
    ">=": _truth(np.greater_equal), "==": _truth(np.equal), "!=": _truth(np.not_equal),
    "and": _truth(np.logical_and), "or": _truth(np.logical_or),
}  # fmt: skip
_ALL = FUNCTIONS | OPERATORS
_REAL_VALUED = {"abs", "real", "imag", "arg"}
_REAL_ONLY = {"asin", "acos", "atan", "asinh", "acosh", "atanh", "sign", "floor", "min", "max", "log10"}
_REAL_ONLY |= {"<", "<=", ">", ">=", "==", "!=", "and", "or"}


@dataclass(frozen=True)
class Expression:
    """A constant (`operation` is "constant"), a variable (its name) or an operation on `arguments`."""

    operation: str
    arguments: tuple["Expression", ...] = ()
    value: complex = 0.0
    variables: frozenset[str] = field(default=frozenset(), compare=False)
    is_complex: bool = field(default=False, compare=False)

    def __call__(self, values: Mapping[str, Any]) -> Any:
        """The value for scalars or arrays. Overflow and invalid operations give inf and NaN, silently."""
        with np.errstate(all="ignore"):
            return self._evaluate(values)

    def _evaluate(self, values: Mapping[str, Any]) -> Any:
        if not self.arguments:
            return values[self.operation] if self.variables else self.value
        return _ALL[self.operation](*(argument._evaluate(values) for argument in self.arguments))


def constant(value: complex) -> Expression:
    if not np.isfinite(value):
        raise InputError("has a constant that is undefined or beyond 1.8e308")
    if value.imag:
        return Expression("constant", value=complex(value), is_complex=True)
    return Expression("constant", value=float(value.real))


def variable(name: str) -> Expression:
    return Expression(name, variables=frozenset(name), is_complex=name == "u")


def apply(operation: str, *arguments: Expression) -> Expression:
    """An operation on expressions, folded to a constant where it has no variable."""
    real_only = arguments if operation in _REAL_ONLY else arguments[:1] if operation == "where" else ()
    if any(argument.is_complex for argument in real_only):
        raise InputError(f'applies "{operation}" to a complex value; take abs(), real() or imag() first')
    node = Expression(
        operation,
        arguments,
        variables=frozenset().union(*(argument.variables for argument in arguments)),
        is_complex=operation not in _REAL_VALUED and any(argument.is_complex for argument in arguments),
    )
    return node if node.variables else constant(complex(node({})))
