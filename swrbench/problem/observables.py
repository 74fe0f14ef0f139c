"""Integrals of a P1 function over a run of nodes, exact for the element. Runs that share ends add up."""

import numpy as np

from swrbench.arrays import Array
from swrbench.problem.definition import Problem

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(4)


def weighted_mass(u: Array, W: Array, dx: float) -> float:
    """u* M_W u."""
    density, cross = abs(u) ** 2, (u[:-1].conj() * u[1:]).real
    both = W[:-1] + W[1:]
    cells = both * (density[:-1] + density[1:] + 2 * cross) + 2 * (
        W[:-1] * density[:-1] + W[1:] * density[1:]
    )
    return float(dx / 12 * cells.sum())


def mass(u: Array, dx: float) -> float:
    """∫ |u|² = u* M u."""
    squares = 2 * np.vdot(u, u).real - abs(u[0]) ** 2 - abs(u[-1]) ** 2
    return float(dx / 3 * (squares + np.vdot(u[:-1], u[1:]).real))


def energy(problem: Problem, nodes: Array, t: float, u: Array) -> float:
    """∫ a |u_x|² - Re V |u|². A potential that depends on u is averaged over the densities 0 to |u|²."""
    if problem.V.nonlinear:
        fractions = np.sqrt((_POINTS + 1) / 2)
        V = np.dot(_WEIGHTS / 2, [problem.V(nodes, t, fraction * u).real for fraction in fractions])
    else:
        V = problem.V(nodes, t).real
    rise = np.diff(u)
    return problem.kinetic * float(np.vdot(rise, rise).real) / problem.dx - weighted_mass(u, V, problem.dx)
