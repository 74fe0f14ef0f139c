"""The text of each OpenCL program: the files beside this one, with constants and the user's arithmetic."""

from pathlib import Path

from swrbench.backends import tables
from swrbench.backends.base import INNER_LIMIT, INNER_TOLERANCE
from swrbench.backends.program import Program

# The fields of a subdomain's `Status`, and the values of its ACTION.
STEP, ATTEMPT, ACTION, SOLVES = range(4)
IDLE, START, ITERATE, FINISH = range(4)
# What `separators` does with the block of a `base.Joint`.
ALONE, OFFER, ACCEPT = ROLES = range(3)
# The rows of the tables of pieces and of spans. The first eight are a Joint's block; a rule takes three.
_BLOCK = ("COUPLING", "SUM_LEFT", "SUM_RIGHT", "LOAD_LEFT", "LOAD_RIGHT", "LARGEST", "LEFT", "RIGHT")
_ROWS = (*_BLOCK, "SCALE", "RULE")
TABLE_ROWS = len(_ROWS) + 2

_CONSTANTS = {
    "INNER_LIMIT": INNER_LIMIT, "INNER_TOLERANCE": INNER_TOLERANCE,
    "IDLE": IDLE, "START": START, "ITERATE": ITERATE, "FINISH": FINISH,
    "ALONE": ALONE, "OFFER": OFFER, "ACCEPT": ACCEPT,
    "INSTANT": tables.INSTANT, "MEMORY": tables.MEMORY, "POTENTIAL_MEMORY": tables.POTENTIAL_MEMORY,
    "GAUGE": tables.GAUGE, "POLES": tables.POLES, "RESOLVENT": tables.RESOLVENT,
    **{name: row for row, name in enumerate(_ROWS)},
}  # fmt: skip
_TEMPLATES = {
    "+": "{} + {}", "*": "{} * {}", "/": "{} / {}", "negative": "-{}", "^": "pow({}, {})", "abs": "fabs({})",
    "where": "{} != 0 ? {} : {}", "and": "{} != 0 && {} != 0", "or": "{} != 0 || {} != 0",
    "min": "{0} < {1} || isnan({0}) ? {0} : {1}", "max": "{0} > {1} || isnan({0}) ? {0} : {1}",
    "sign": "{0} > 0 ? 1.0 : {0} < 0 ? -1.0 : {0}",
    **{test: "{} " + test + " {}" for test in ("<", "<=", ">", ">=", "==", "!=")},
}  # fmt: skip
_INPUTS = {"field": "FIELD({})", "uniform": "UNIFORM({})", "v": "v.s{}", "literal": "{}"}


def setup(size: int) -> str:
    return _assemble(["setup"], SIZE=size)


def sampler(size: int, expressions: Program) -> str:
    stores = [f"columns[{k}] = r{output};" for k, output in enumerate(expressions.outputs)]
    body = _statements(expressions, *stores)
    return _assemble(["sample"], SIZE=size, COLUMNS=len(expressions.outputs), EXPRESSIONS=body)


def separators(size: int) -> str:
    return _assemble(["ends", "separators"], SIZE=size)


def marcher(size: int, potential: Program | None, capacity: int = 0, registers: bool = False) -> str:
    """The kernel `streaming`; or `resident`, for pieces of up to `capacity` cells. `potential` is None for V(x)."""
    shape: dict[str, object] = {"STATIC": 1, "NONLINEAR": 0, "FIELDS": 0, "UNIFORMS": 0}
    if potential:
        real, imaginary, *_ = [*(f"r{output}" for output in potential.outputs), "0.0"]
        shape = {
            "STATIC": 0,
            "NONLINEAR": int(potential.nonlinear),
            "FIELDS": potential.fields,
            "UNIFORMS": potential.uniforms,
            "POTENTIAL": _statements(potential, f"return (number)({real}, {imaginary});"),
        }
    files = ["piece", "ends", "resident"] if capacity else ["piece", "streaming"]
    return _assemble(files, SIZE=size, CAPACITY=capacity, REGISTERS=int(registers), **shape)


def _assemble(files: list[str], **definitions: object) -> str:
    lines = [f"#define {name} {value}" for name, value in (_CONSTANTS | definitions).items()]
    texts = [Path(__file__).with_name(f"{name}.cl").read_text("ascii") for name in ["elements", *files]]
    return "\n".join([*lines, *texts])


def _statements(program: Program, *closing: str) -> str:
    lines = []
    for k, (operation, operands) in enumerate(program.instructions):
        if operation in _INPUTS:
            value = _INPUTS[operation].format(*operands)
        else:
            names = [f"r{operand}" for operand in operands]
            value = _TEMPLATES.get(operation, f"{operation}({', '.join(names)})").format(*names)
        lines.append(f"const double r{k} = {value};")
    return " \\\n    ".join([*lines, *closing])
