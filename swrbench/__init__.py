"""Schwarz waveform relaxation for i u_t + a u_xx + V u = 0, verified and timed.

The method is that of C. Besse and F. Xing, "Schwarz waveform relaxation method for one dimensional
Schrödinger equation with general potential". The names in `__all__` are the public interface; every
submodule is internal. They load on first use, so importing the package neither starts MPI nor compiles.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from swrbench.checks.exact import closed_form
    from swrbench.conditions import Condition
    from swrbench.errors import InputError, SolverWarning
    from swrbench.problem.cases import load_case
    from swrbench.problem.definition import Problem
    from swrbench.solver.driver import solve
    from swrbench.solver.inspection import InterfaceProblem
    from swrbench.solver.result import Result

__version__ = "0.3.1"
__all__ = [
    "Condition",
    "InputError",
    "InterfaceProblem",
    "Problem",
    "Result",
    "SolverWarning",
    "closed_form",
    "load_case",
    "solve",
]

_HOMES = {
    "Condition": "conditions",
    "InputError": "errors",
    "InterfaceProblem": "solver.inspection",
    "Problem": "problem.definition",
    "Result": "solver.result",
    "SolverWarning": "errors",
    "closed_form": "checks.exact",
    "load_case": "problem.cases",
    "solve": "solver.driver",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'swrbench' has no attribute {name!r}")
    return getattr(import_module(f"swrbench.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
