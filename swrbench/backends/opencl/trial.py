"""The known-answer test that each built kernel must pass before it solves anything.

It runs the very binaries of the solve, so at its work-group sizes, on fixed problems that LAPACK solves too.
"""

import math
from dataclasses import replace

import numpy as np

from swrbench.arrays import Array
from swrbench.backends.base import Resources, Subdomains
from swrbench.backends.lapack import Lapack
from swrbench.backends.opencl.batch import Inputs, Plan
from swrbench.backends.opencl.devices import describe
from swrbench.backends.opencl.kernels import Commands, Kernel
from swrbench.backends.opencl.nodal import Nodal
from swrbench.backends.program import Program
from swrbench.conditions import parse_condition
from swrbench.errors import InputError
from swrbench.problem.definition import Problem
from swrbench.problem.mesh import split

DX, DT, STEPS = 5e-4, 5e-3, 2
# LAPACK's own rounding on this mesh is near 1e-11, and single precision anywhere would give 1e-7.
BOUND = 1e-9
_LONGEST = 13  # every row that a card keeps in registers

_passed: set[frozenset[Kernel]] = set()


def require_known_answers(plan: Plan, capacity: int) -> None:
    """Raises InputError, naming the device, unless these kernels are right. Once is enough."""
    if (key := frozenset(plan.kernels.values())) in _passed:
        return
    geometry, device = plan.geometry, plan.commands.device
    lanes, group = geometry.lanes, geometry.group
    if geometry.resident:
        shapes = [(2, lanes, min(capacity, _LONGEST)), (3, lanes // 2 + 1, 2)]
    else:  # two levels; and several subdomains in a tile
        shapes = [(1, lanes * group + lanes // 2, 2), (5, max(1, lanes // 2 - 1), 4)]
    for subdomains, pieces, rows in shapes:
        commands, part = Commands(device), _part(subdomains, pieces, rows, plan.inputs.program)
        inputs = _inputs(commands, part, plan.inputs.program)
        gap = _distance(
            Plan(commands, part, inputs, replace(geometry, pieces=pieces, rows=rows), plan.kernels)
        )
        if not gap <= BOUND:
            raise InputError(
                'OpenCL device "{name}" (platform {platform}, driver {driver}) '.format_map(describe(device))
                + f"failed the known-answer test of its kernels, with an error of {gap:.1e} where {BOUND:.0e} is "
                'allowed; try another driver or device (see swrbench doctor), or use backend "cpu"'
            )
    _passed.add(key)


def _part(subdomains: int, pieces: int, rows: int, program: Program | None) -> Subdomains:
    """Its potential is the one that piece.cl has for a trial. Its ends use every term of an operator."""
    cells, potential, order = subdomains * pieces * rows - pieces // 3, "-x^2 + i*x", 4
    if program:
        potential = "900*t*x" if program.fields else "900*t"
        if program.nonlinear:
            potential, order = f"{potential} + abs(u)^2", 2
    problem = Problem(
        domain=(1, 1 + cells * DX), dx=DX, final_time=STEPS * DT, dt=DT, potential=potential,
        initial="exp(3i*x) + 0.3*cos(400*x)", boundary=(f"absorbing:gauge:{order}", "absorbing:potential:3"),
    )  # fmt: skip
    return Subdomains(problem, split(problem.cells, subdomains), parse_condition(f"pade:{order}:3"))


def _inputs(commands: Commands, part: Subdomains, program: Program | None) -> Inputs:
    if program is None:
        return Inputs.of(commands, part)

    def fields(nodes: Array) -> Array:
        return np.outer(part.problem.mesh.x(nodes), np.ones(program.fields))

    def uniforms(first: int, steps: int) -> Array:
        return np.outer(900 * DT * (np.arange(steps + 1) - 0.5), np.ones(program.uniforms))

    initial = Nodal.of_field(commands, part, part.problem.u0)
    return Inputs(program, initial, Nodal(commands, part, program.fields, fields), uniforms, trial=True)


@np.errstate(all="ignore")
def _distance(plan: Plan) -> float:
    part, subdomains = plan.part, plan.part.count
    incoming = np.exp(1j * np.arange(2 * subdomains * STEPS) ** 2).reshape(subdomains, 2, STEPS)
    incoming[part.outer == 1] = 0
    known = Lapack(part, Resources()).march(incoming)
    assert known.u is not None
    (batch,) = plan.batches(subdomains)
    batch.begin(part.first_window, incoming, True, np.ones(subdomains, bool))
    for looks, _ in enumerate(batch.march_to(STEPS)):
        if looks > 10:  # a faulty kernel may never arrive
            return math.inf
    outgoing, traces, inner = part.zeros(), part.zeros(), part.outer == 0
    batch.read_ends(outgoing, traces)
    pairs = (batch.read_state(), known.u), (traces, known.traces), (outgoing[inner], known.outgoing[inner])
    gaps = [abs(ours - theirs).max(initial=0) / abs(theirs).max(initial=1) for ours, theirs in pairs]
    return float(np.max(gaps))
