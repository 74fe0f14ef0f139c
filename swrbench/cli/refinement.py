"""`swrbench solve --estimate-error`: more solves, with dx halved, with dt halved, and with tables made smooth."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from swrbench.arrays import Array
from swrbench.errors import InputError, about
from swrbench.interface.chain import Chain
from swrbench.problem.definition import Problem
from swrbench.problem.fields.callables import Pointwise
from swrbench.problem.fields.field import Field
from swrbench.solver.result import Result

# Halving a step of a second-order scheme removes three quarters of its error, while that error is small.
RICHARDSON = 4 / 3
TRUSTED = 0.3
# What "auto" chose is kept, so that each rank gets the same stretch of the domain again.
_KEPT = ("algorithm", "subdomains", "preconditioner", "window")


def estimate_error(
    problem: Problem, result: Result, solve: Callable[..., Result], chain: Chain
) -> dict[str, float]:
    """The relative L² errors at the final time, of u and of |u|. Each rank compares its own part."""
    error = {}
    sources = [("space", "dx halved", _halve_dx, RICHARDSON), ("time", "dt halved", _halve_dt, RICHARDSON)]
    if problem.V.tabulated or problem.u0.tabulated:
        sources.append(("table", "smooth curves through the samples", _smooth_tables, 1.0))
    for name, change, improve, factor in sources:
        with about(f"with {change}"):
            with chain.together():
                finer = improve(problem)
            again = solve(finer, gather=False, **{key: getattr(result.settings, key) for key in _KEPT})
            if not again.converged:
                raise InputError(f"did not converge ({again.status}): {again.message}")
        u, better = _on_shared_nodes(result, again, finer.cells // problem.cells)
        size, *differences = chain.norms(better, u - better, abs(u) - abs(better))
        error[name], error[f"{name}_modulus"] = (factor * each / (size or 1) for each in differences)
    return error


def describe_error(error: dict[str, float]) -> str:
    lines = [
        f"error    in space {error['space']:.2e}, in time {error['time']:.2e} (relative L2, at the final time)",
        f"         in space {error['space_modulus']:.2e}, in time {error['time_modulus']:.2e} (of |u| alone)",
    ]
    if "table" in error:
        table, modulus = error["table"], error["table_modulus"]
        lines.append(f"         from straight lines between samples {table:.2e} ({modulus:.2e} of |u| alone)")
    if large := [step for name, step in (("space", "dx"), ("time", "dt")) if error[name] > TRUSTED]:
        lines.append(
            f"         too large to estimate well; shorten {' and '.join(large)}, and estimate again"
        )
    return "\n".join(lines)


def _halve_dt(problem: Problem) -> Problem:
    return replace(problem, dt=problem.dt / 2)


def _halve_dx(problem: Problem) -> Problem:
    """Values that were given at the nodes are joined by a smooth curve."""
    changes: dict[str, Any] = {"dx": problem.dx / 2}
    for field in (problem.V, problem.u0):
        if field.nodal is not None:
            count = len(field.nodal)
            halves = np.arange(2 * count - 1) / 2
            lines = np.interp(halves, np.arange(count), field.nodal)
            changes[field.key] = lines + field.sag(problem.mesh.x(halves))
    return replace(problem, **changes)


def _smooth_tables(problem: Problem) -> Problem:
    def smooth(field: Field, x: Array) -> Array:
        return field.at(x) + field.sag(x)

    tables = (field for field in (problem.V, problem.u0) if field.tabulated)
    changes: dict[str, Any] = {field.key: Pointwise(partial(smooth, field)) for field in tables}
    return replace(problem, **changes)


def _on_shared_nodes(coarse: Result, fine: Result, stride: int) -> tuple[Array, Array]:
    """This rank's two solutions where it has both. Node n of `coarse` is node stride·n of `fine`."""
    first, fine_first = coarse.first_node, fine.first_node
    start = max(first, -(-fine_first // stride))
    stop = max(start, min(first + len(coarse.u), (fine_first + len(fine.u) - 1) // stride + 1))
    shared = fine.u[stride * start - fine_first :: stride]
    return coarse.u[start - first : stop - first], shared[: stop - start]
