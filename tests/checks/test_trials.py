"""No trial of a back end drops out unnoticed, and the bounds that decide are the documented ones."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from swrbench import Problem, solve
from swrbench.algorithms.settings import Settings
from swrbench.backends import load_backend
from swrbench.checks import acceptance, bounds
from swrbench.checks.check import Check
from swrbench.checks.conformance import BOUND, _compare_states, _Trials
from swrbench.checks.solution import agreement_bound, examine, shear
from swrbench.records.audit import answer_bound, judge_record, why_unverified
from tests.report.made_up import jobs, workload

PLAIN = Problem(domain=(0, 1), final_time=1, dt=1e-6, dx=0.1, initial="2*(1 - x)")


def test_a_back_end_is_tried_on_all_that_it_declares():
    names = {name for name, _ in _Trials("cpu")}
    assert {
        "V = a, windows", "V = a, 3 threads", "V = a, joint", "V = a, superpose", "V from Python code",
        "V = a + kappa |u|^2, dt < 0", "V = a + f b + kappa |u|^2, windows", "condition potential:2",
        "condition exact", "absorbing ends", "dirichlet ends",
    } <= names  # fmt: skip
    assert "V = a, dx = 1e-5" not in names | {name for name, _ in _Trials("lapack")}


def test_a_back_end_of_one_potential_is_tried_on_that_alone(monkeypatch):
    backend = load_backend("cpu")
    monkeypatch.setattr(backend, "abilities", replace(backend.abilities, potentials=frozenset({"static"})))
    trials = dict(_Trials("cpu"))
    assert {name.partition(",")[0] for name in trials if name.startswith("V")} == {"V = a"}
    assert "V = a, windows" in trials
    assert trials["condition exact"].args[0].problem.V.static


def test_each_trial_poses_what_its_name_says():
    parts = {name: trial.args[0] for name, trial in _Trials("cpu")}
    assert not parts["condition exact"].problem.V.static
    assert parts["V = a, dt < 0"].problem.kinetic < 0
    for end in ("absorbing", "dirichlet"):
        part = parts[f"{end} ends"]
        assert all(one.startswith(end) for one in part.problem.boundaries)
        assert (part.bounds.tolist(), part.outer.all()) == ([0, part.problem.cells], True)
        assert part.steps < part.problem.steps


def test_a_linear_potential_is_marched_from_its_state_and_from_zero(monkeypatch):
    backend, starts = load_backend("cpu"), []
    march = backend.march

    def noted(self, g, *, initial=True):
        starts.append(initial)
        return march(self, g, initial=initial)

    monkeypatch.setattr(backend, "march", noted)
    assert all(error <= BOUND for error, _ in dict(_Trials("cpu"))["V = a, subdomains with fluxes"]())
    assert starts == [True, True, False, True]


def test_a_march_that_counts_too_few_solves_fails(monkeypatch):
    backend = load_backend("cpu")
    march = backend.march

    def modest(self, g, **keywords):
        sweep = march(self, g, **keywords)
        return replace(sweep, node_steps=sweep.node_steps // 2)

    monkeypatch.setattr(backend, "march", modest)
    findings = dict(_Trials("cpu"))["V = a, subdomains with fluxes"]()
    assert "cell solves, not" in next(place for error, place in findings if error > BOUND)


def test_only_the_nodes_that_neighbours_share_may_differ():
    part = SimpleNamespace(bounds=np.array([3, 5, 8, 11, 13]), cells=10)
    right = SimpleNamespace(u=np.ones(11))
    errors = [_compare_states("", part, SimpleNamespace(u=1 + one), right)[0] for one in np.eye(11)]
    assert np.flatnonzero(np.array(errors) == 0).tolist() == [2, 5, 8]
    assert _compare_states("", part, SimpleNamespace(u=None), right)[0] == np.inf


@pytest.mark.parametrize(("error", "made"), [(0, ["trial", "solve"]), (1, ["trial"])])
def test_whole_solves_follow_only_a_sound_conformance(monkeypatch, error, made):
    monkeypatch.setattr(acceptance, "conformance", lambda *_: [Check("trial", error, 0.5)])
    monkeypatch.setattr(acceptance, "backend_checks", lambda _: [Check("solve", 0, 1)])
    assert [check.name for check in acceptance.all_checks("cpu", print)] == made


def test_a_wrong_window_or_partition_fails_its_check(monkeypatch):
    rightly = acceptance._solve

    def slightly_wrong(*arguments, **keywords):
        result = rightly(*arguments, **keywords)
        suspect = keywords.get("window") or keywords.get("algorithm") == "partitioned"
        return replace(result, u=result.u * (1 + 1e-8)) if suspect else result

    monkeypatch.setattr(acceptance, "_solve", slightly_wrong)
    checks = list(acceptance._beyond_the_paper("harmonic", "cpu", "lapack", threads=1))
    assert [(check.passed, check.value) for check in checks] == [(False, pytest.approx(1e-8, rel=0.01))] * 2


def test_the_bounds_of_verify():
    assert (acceptance.AGREEMENT, acceptance.SWEEP_BOUND) == (1e-9, 1e-10)
    assert (acceptance.ORDER_BOUND, acceptance.EXTRAPOLATED_BOUND) == (0.1, 2e-6)


@pytest.mark.filterwarnings("ignore::swrbench.SolverWarning")
def test_what_remains_is_the_final_size_over_the_initial():
    problem = replace(PLAIN, dt=0.5)
    result = solve(problem, "reference", backend="lapack")
    assert examine(problem, result, np.full(11, 0.5), None, compared="lapack").remaining == 0.25


def test_a_long_runs_bound_goes_by_its_kind_of_potential():
    settings = Settings(algorithm="reference", subdomains=1, backend="cpu")
    for potential, roundings in (("x", 55), ("t*x", 24)):
        bound = agreement_bound(replace(PLAIN, potential=potential), settings, "cpu")
        assert round(bound / (np.finfo(float).eps * PLAIN.steps)) == roundings


def test_the_shear_is_taken_at_the_start():
    assert shear(replace(PLAIN, potential="(1 + t)*abs(u)^2")) == pytest.approx(8 * 1.0005, rel=1e-6)


def test_a_record_without_shear_gets_no_allowance_for_it():
    (record,) = jobs([1], case=replace(PLAIN, potential="abs(u)^2"))
    assert (
        answer_bound(record) == answer_bound(record | {"shear": 0.0}) < answer_bound(record | {"shear": 1.0})
    )


@pytest.mark.parametrize(("name", "unverified"), [(bounds.DISTANCE, True), (bounds.JUMP, False)])
def test_only_the_distance_is_held_to_what_remains(name, unverified):
    (record,) = jobs([1])
    checks = [{"name": name, "value": 1e-10, "bound": 1e-9, "passed": True}]
    assert bool(why_unverified(record | {"checks": checks, "remaining": 1e-6})) == unverified


def test_the_cells_of_a_tiled_problem_fill_all_its_tiles():
    (record,) = workload("static", [1])
    assert record["problem"]["tiles"] > 1
    assert judge_record(record).outcome == "valid"
