"""The checks of an answer, each against a fault of known size."""

import math
from dataclasses import replace

import numpy as np
import pytest

import swrbench
from swrbench.checks import bounds
from swrbench.checks.check import Check
from swrbench.checks.exact import EXACT
from swrbench.checks.solution import examine, shear

pytestmark = pytest.mark.filterwarnings("ignore::swrbench.SolverWarning")
EPS = 2.0**-52
PROBLEM = {
    "kinetic": -2.0,
    "final_time": 3.0,
    "dt": 0.5,
    "dx": 1e-3,
    "cells": 100,
    "steps": 6,
    "kind": "V(x)",
}
SETTINGS = {"tol": 1e-12, "subdomains": 1, "backend": "cpu"}


@pytest.mark.parametrize(("value", "passed"), [(1e-9, True), (1.001e-9, False), (math.nan, False)])
def test_a_check_passes_up_to_its_bound(value, passed):
    assert Check("distance", value, 1e-9).passed == passed


@pytest.mark.parametrize(
    ("problem", "settings", "compared", "bound"),
    [
        ({}, {}, "cpu", 1e-9),
        ({}, {"tol": 1e-7}, "cpu", 1e-6),
        ({}, {}, "lapack", 1e-9 + 6e6 * EPS),
        ({}, {"backend": "lapack"}, "cpu", 1e-9 + 6e6 * EPS),
        ({"steps": 5000, "dt": 2.0}, {"subdomains": 50}, "cpu", 8 * EPS * 5000 * 2 / 2e-3),
        ({"steps": 10**5}, {"subdomains": 100}, "cpu", 1e-8),
        ({"steps": 10**6, "dt": 1e-9}, {}, "cpu", 1e6 * EPS * math.e**4),
    ],
)
def test_the_bound_is_that_of_the_manual(problem, settings, compared, bound):
    assert bounds.bound_for(PROBLEM | problem, SETTINGS | settings, compared) == pytest.approx(bound, 1e-9, 0)


def test_a_nonlinear_drift_grows_with_the_shear():
    problem = PROBLEM | {"steps": 10**6, "dt": 1e-9, "kind": "f(u)"}
    assert bounds.bound_for(problem, SETTINGS, "cpu", 4) == pytest.approx(7e6 * EPS * 600**0.5, 1e-9, 0)


@pytest.mark.parametrize(("potential", "expected"), [("x", 0), ("0.01*abs(u)^2", 0.08)])
def test_the_shear_is_how_fast_the_potential_follows_the_amplitude(small, potential, expected):
    assert shear(small(initial="2", potential=potential)) == pytest.approx(expected, 1e-3)


@pytest.mark.parametrize("case", EXACT)
def test_a_closed_form_solves_its_equation(case):
    exact, t, x, h = EXACT[case], 0.3, np.linspace(-2, 1, 7), 1e-4

    def u(t, x):
        return exact.solution(t, x, -1.0, 2.0)

    potential = {"free": 0, "harmonic": -(x**2), "ramp": 5 * t * x, "soliton": abs(u(t, x)) ** 2}[case]
    in_time = (u(t + h, x) - u(t - h, x)) / (2 * h)
    in_space = (u(t, x + h) - 2 * u(t, x) + u(t, x - h)) / h**2
    assert (
        abs(1j * in_time + in_space + potential * u(t, x)).max() < 1e-4
    )  # the differences' own error is 1e-5
    start = 2 / np.cosh(2**0.5 * (x + 1)) if case == "soliton" else np.exp(-((x + 1) ** 2))
    assert u(0.0, x) == pytest.approx(start * np.exp(2j * (x + 1)))


@pytest.fixture
def examined(small, monkeypatch):
    """The values of the checks by name, and the visible share, of a solution that `spoil` has changed."""
    monkeypatch.setattr("swrbench.checks.solution.BLOCK", 16)

    def run(spoil, reference=lambda u: u, changes=None, **fields):
        problem = small(**{"dx": 0.125, "final_time": 0.01, "initial": "2", "potential": "0"} | fields)
        result = swrbench.solve(problem, "reference", backend="lapack")
        spoilt = replace(result, u=spoil(result.u.copy()), **changes or {})
        found = examine(problem, spoilt, reference(result.u.copy()), None, compared="lapack")
        return {check.name: check.value for check in found.checks if not check.passed}, found.visible_share

    return run


@pytest.mark.parametrize("initial", ["exp(x)", "0*x"])
def test_a_right_answer_passes_in_every_block(examined, initial):
    assert examined(lambda u: u, initial=initial)[0] == {}


def test_a_right_answer_passes_and_all_of_it_is_visible(examined):
    assert examined(lambda u: u) == ({}, 1)


@pytest.mark.parametrize("node", [0, 15, 16, 17, 64])
def test_one_wrong_node_is_found_wherever_it_lies(examined, node):
    def spoil(u):
        u[node] += 2e-7j
        return u

    assert examined(spoil)[0] == {bounds.DISTANCE: pytest.approx(1e-7)}


def test_each_fault_has_its_own_check(examined):
    def larger(u):
        return u * (1 + 1e-6)

    assert examined(larger, larger)[0] == {bounds.MASS_DRIFT: pytest.approx(2e-6, 1e-3)}
    assert examined(lambda u: u, changes={"jump": 1e-6})[0] == {bounds.JUMP: pytest.approx(5e-7)}
    assert examined(lambda u: u, changes={"converged": False})[0] == {bounds.NOT_CONVERGED: 1}
    assert examined(lambda u: u[:-1], lambda u: u[:-1])[0][bounds.DISTANCE] == math.inf
    assert examined(lambda u: u + 1, initial="0*x")[0][bounds.DISTANCE] == math.inf


def test_where_mass_is_not_conserved_it_is_held_to_the_references(examined):
    assert examined(lambda u: u, potential="10i")[0] == {}
    assert bounds.MASS_GAP in examined(lambda u: 1.001 * u, potential="10i")[0]


def test_nodes_that_are_under_the_bound_are_not_visible(examined):
    def faded(u):
        u[:10], u[10:20] = 1.9e-9, 2.1e-9
        return u

    assert examined(faded, faded)[1] == 55 / 65
