"""The paper's propositions on R = L g + d. Every column of L is probed through real subdomain solves."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import toeplitz

from swrbench import InterfaceProblem, Problem
from swrbench.checks.acceptance import distance
from swrbench.conditions import EXAMPLES
from verification.strategies import LINEAR, noise, problems, seeds

# A column is the difference of two sweeps whose entries reach about 100, each good to 1e-14 of that.
ROUNDING = 1e-11
fewer = settings(max_examples=settings().max_examples // 5)


def probe(interface):
    return np.column_stack([interface.R(unit) - interface.d for unit in np.eye(interface.size)])


def blocks(L, subdomains):
    """{(j, p): X^{j,p}}, as views of L, at the places that the paper gives them."""
    parts = 2 * subdomains - 2
    grid = L.reshape(parts, len(L) // parts, parts, -1)
    found = {}
    for j in range(1, subdomains + 1):
        l, r = 2 * j - 3, 2 * j - 2  # so r_{j-1} is part l - 1, and l_{j+1} is part r + 1
        for p, (row, column) in enumerate([(l - 1, l), (l - 1, r), (r + 1, l), (r + 1, r)], 1):
            if 0 <= row < parts and 0 <= column < parts:
                found[j, p] = grid[row, :, column]
    return found


def from_toeplitz(X):
    return abs(X - toeplitz(X[:, 0], X[0])).max()


@pytest.mark.parametrize("condition", EXAMPLES)
@pytest.mark.parametrize("kind", LINEAR)
@fewer
@given(data=st.data(), subdomains=st.integers(3, 4))
def test_blocks_are_lower_triangular_and_for_static_potentials_toeplitz(
    backend, kind, condition, data, subdomains
):
    problem = data.draw(problems(kind, steps=(3, 5)))
    interface = InterfaceProblem(problem, subdomains=subdomains, condition=condition, backend=backend)
    L = probe(interface)
    for (j, p), X in blocks(L, subdomains).items():
        assert abs(X).max() > 1000 * ROUNDING
        assert abs(np.triu(X, 1)).max() < ROUNDING
        assert kind != "V(x)" or from_toeplitz(X) < ROUNDING
        assert abs(interface.block(j, p) - X).max() < ROUNDING
        X[:] = 0
    assert abs(L).max() < ROUNDING, "L has entries outside the paper's blocks"


@pytest.mark.parametrize("condition", EXAMPLES)
def test_blocks_of_the_ramp_are_not_toeplitz(backend, condition):
    problem = Problem(domain=(1, 2), final_time=0.1, dt=0.02, dx=0.02, potential="5*t*x", initial="1")
    interface = InterfaceProblem(problem, subdomains=3, condition=condition, backend=backend)
    for X in blocks(probe(interface), 3).values():
        assert from_toeplitz(X) > 1e5 * ROUNDING


@pytest.mark.parametrize("kind", LINEAR)
@given(data=st.data(), subdomains=st.integers(2, 24), condition=st.sampled_from(EXAMPLES), seed=seeds)
def test_R_is_affine_with_the_matrix_L(backend, kind, data, subdomains, condition, seed):
    problem = data.draw(problems(kind, steps=(1, 20)))
    interface = InterfaceProblem(problem, subdomains=subdomains, condition=condition, backend=backend)
    (g, h), weight = noise(seed, 2, interface.size), noise(seed + 1)
    Rg, Rh = interface.R(g), interface.R(h)
    assert distance(interface.R(weight * g + (1 - weight) * h), weight * Rg + (1 - weight) * Rh) < ROUNDING
    assert distance(interface.L @ g + interface.d, Rg) < ROUNDING


@fewer
@given(problem=problems("f(u)"), seed=seeds)
def test_R_is_not_affine_for_a_nonlinear_potential(backend, problem, seed):
    interface = InterfaceProblem(problem, subdomains=3, backend=backend)
    g = 10 * noise(seed, interface.size)
    assert distance((interface.R(g) + interface.R(-g)) / 2, interface.d) > 1e5 * ROUNDING
