"""The discrete transmission operators against the continuous ones.

A wrong operator still converges to the right u, so no comparison of solutions can find it.
"""

from itertools import pairwise
from math import gamma

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from swrbench import InterfaceProblem, Problem
from swrbench.conditions import parse_condition
from swrbench.conditions.ends import Ends

EIGHTH = np.exp(0.25j * np.pi)
# With 200 terms the Padé approximant is within 1e-20 of the square root at the frequencies used here.
CONDITIONS = [
    "robin:7", "potential:2", "potential:3", "potential:4", "gauge:2", "gauge:4", "pade:2:200", "pade:4:200",
]  # fmt: skip


def apply(condition, steps, h, V, slope):
    """S̄ at the last of `steps` steps to t = 1, for functions of t."""
    t = np.linspace(0, 1, steps + 1)
    v, W, D = (np.append(f(t[:1]), (f(t[1:]) + f(t[:-1])) / 2) for f in (h, V, slope))
    ends = Ends(parse_condition(condition).operator(1 / steps, steps), 1 / steps, steps, D[None], v[:1])
    for n in range(1, steps + 1):
        local, history = ends.couple(W[n : n + 1])
        ends.commit(v[n : n + 1])
    return (local * v[-1] + history).item()


def power(t, order):
    """The fractional derivative of t⁴. A negative order is an integral."""
    return gamma(5) / gamma(5 - order) * t ** (4 - order)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("condition", "below"),
    [
        ("potential:2", None),
        ("potential:3", "potential:2"),
        ("potential:4", "potential:3"),
        ("gauge:2", None),
        ("gauge:4", "gauge:2"),
        ("pade:2:200", None),
        ("pade:4:200", "pade:2:200"),
    ],
)
def test_each_term_converges_to_its_fractional_derivative_or_integral(condition, below, sign):
    """V = 1 + 2t and ∂_n V = ±4t². Gauge and Padé act on exp(i ∫ V) t⁴, from which they take the phase."""

    def phase(t):
        return np.exp(1j * (t + t**2)) if not condition.startswith("potential") else 1 + 0j

    functions = (lambda t: phase(t) * t**4), (lambda t: 1 + 2 * t), (lambda t: sign * 4 * t**2)
    errors = []
    for steps in (40, 80, 160):
        t = 1 - 0.5 / steps
        if below is None:
            exact = phase(t) * power(t, 0.5) / EIGHTH
        elif condition == "potential:3":
            exact = -EIGHTH * (1 + 2 * t) / 2 * power(t, -0.5)
        elif condition == "potential:4":
            exact = -1j * sign * t**2 * power(t, -1)
        else:
            exact = -1j * sign * t * phase(t) * t**6 / 6
        term = apply(condition, steps, *functions) - (apply(below, steps, *functions) if below else 0)
        errors.append(abs(term / exact - 1))
    assert np.log2(errors[0] / errors[-1]) / 2 == pytest.approx(2, abs=0.1)


def symbol(condition, s, V, slope):
    """The continuous operator on exp(s t), where V and its normal derivative are constant in time."""
    family, order, *_ = condition.split(":")
    if family == "robin":
        return -1j * float(order)
    if family == "potential":
        terms = np.sqrt(s) / EIGHTH, -EIGHTH * V / 2 / np.sqrt(s), -1j * slope / 4 / s
        return sum(terms[: int(order) - 1])
    return -1j * np.sqrt(1j * s + V) + (order == "4") * slope / 4 / (1j * s + V)


S, DT = 100.0, 1e-3


def reflections(backend, condition, V, rise):
    """What the two subdomains of (-2, 2) send back of a flux exp(S t), in the potential V + rise · x.

    That is a block's first column as a power series in z. Its 300 terms leave z³⁰⁰ = 1e-13.
    """
    potential = f"{V} + {rise}*x"
    problem = Problem(domain=(-2, 2), final_time=0.3, dt=DT, dx=1e-3, potential=potential, initial="0")
    interface = InterfaceProblem(problem, subdomains=2, condition=condition, backend=backend)
    z = (1 - S * DT / 2) / (1 + S * DT / 2)
    return np.array(
        [np.polynomial.polynomial.polyval(z, interface.block(*X)[:, 0]) for X in ((1, 4), (2, 1))]
    )


def dirichlet_to_neumann(V, slope):
    """∂_n u / u at the end y = 0 of (-2, 0), where u'' + (iS + V + slope · y) u = 0 and u'(-2) = 0."""
    riccati = solve_ivp(
        lambda y, w: -(w**2) - (1j * S + V + slope * y),
        (-2, 0),
        [0j],
        method="DOP853",
        rtol=1e-10,
        atol=1e-10,
    )
    return riccati.y[0, -1]


@pytest.mark.parametrize("condition", CONDITIONS)
def test_real_solves_reflect_as_the_continuous_symbol_says(backend, condition):
    V, rise, expected = 5.0, 10.0, []
    for slope in (rise, -rise):
        inside = dirichlet_to_neumann(V, slope)
        own, neighbours = symbol(condition, S, V, slope), symbol(condition, S, V, -slope)
        expected.append((neighbours - inside) / (own + inside))
    # The terms of order 3 and 4 move it by 1e-2 and 1e-3. The mesh leaves S dx² / 48 = 2e-6. The gauge
    # shifts the discrete frequency, not the continuous one, which leaves V S dt² / 16 = 3e-5.
    bound = 5e-5 if condition.startswith("gauge") else 5e-6
    assert abs(reflections(backend, condition, V, rise) - expected).max() < bound


@given(V=st.floats(3, 6), rise=st.floats(10, 15), signs=st.tuples(*[st.sampled_from([1, -1])] * 2))
def test_each_order_reflects_less_than_the_one_before(V, rise, signs):
    """This takes no formula from the paper: a wrong sign or normal there would reflect more."""
    size = {name: abs(reflections("cpu", name, signs[0] * V, signs[1] * rise)) for name in CONDITIONS[1:]}
    for lower, higher in pairwise(CONDITIONS[1:]):
        if lower.split(":")[0] == higher.split(":")[0]:
            assert (size[higher] < size[lower] / 3).all(), higher
