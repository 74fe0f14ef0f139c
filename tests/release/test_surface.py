"""A program written against any release finds every name, keyword, attribute and flag."""

import inspect
import json
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest

import swrbench
from swrbench.cli.flags import parser_of

RELEASES = [Path(__file__).parent / name for name in ("0.1.0", "c6f7076")]
SURFACES = {folder.name: json.loads((folder / "surface.json").read_text()) for folder in RELEASES}


def each(section):
    """Every release's entries of one section, as (name, what that release had)."""
    return [
        pytest.param(name, old, id=f"{release}-{name}")
        for release, surface in SURFACES.items()
        for name, old in surface[section].items()
    ]


@pytest.fixture(scope="module")
def objects():
    problem = swrbench.load_case(RELEASES[0] / "case.toml")
    result = swrbench.solve(problem, "new", subdomains=4, snapshots=3, backend="lapack")
    return {
        "Problem": problem,
        "Result": result,
        "Result.settings": result.settings,
        "Result.snapshots": result.snapshots,
        "InterfaceProblem": swrbench.InterfaceProblem(problem, subdomains=3, backend="lapack"),
    }


def test_the_names_are_public():
    names = {name for surface in SURFACES.values() for name in surface["names"]}
    assert names <= set(swrbench.__all__)
    assert all(callable(getattr(swrbench, name)) for name in names)
    assert issubclass(swrbench.InputError, ValueError)
    assert issubclass(swrbench.SolverWarning, Warning)


@pytest.mark.parametrize(("name", "old"), each("signatures"))
def test_a_released_call_binds_as_it_did(name, old):
    new = dict(inspect.signature(attrgetter(name)(swrbench)).parameters)
    new.pop("self", None)
    positional = [key for key, one in old.items() if one["kind"].startswith("POSITIONAL")]
    assert list(new)[: len(positional)] == positional
    for key, one in old.items():
        assert new[key].kind.name == one["kind"], key
        assert new[key].default == one.get("default", new[key].default), key
    assert all(new[key].default is not inspect.Parameter.empty for key in new.keys() - old.keys())


@pytest.mark.parametrize(("name", "old"), each("attributes"))
def test_the_attributes_are_there(name, old, objects):
    assert [key for key in old if not hasattr(objects[name], key)] == []


@pytest.mark.parametrize("pinned", RELEASES, ids=SURFACES)
def test_solve_takes_every_setting_and_keeps_its_default(pinned, objects):
    released = json.loads((pinned / "solve.json").read_text())["settings"]
    assert list(released) == SURFACES[pinned.name]["attributes"]["Result.settings"]
    given = swrbench.solve(objects["Problem"], **released).settings
    defaults = swrbench.solve(objects["Problem"], "new", subdomains=4, threads=2).settings
    for settings in (given, defaults):
        assert {key: getattr(settings, key) for key in released} == released


def test_the_attributes_keep_their_meaning(objects):
    problem, result, interface = objects["Problem"], objects["Result"], objects["InterfaceProblem"]
    assert (problem.cells, problem.steps, problem.domain, problem.boundary) == (400, 20, (-4, 4), "dirichlet")
    assert np.array_equal(result.x, problem.x)
    assert (result.first_node, result.ranks, result.device, result.converged) == (0, 1, None, True)
    assert result.iterations == len(result.residuals) == 1
    phases = [value for key, value in result.timings.items() if key not in ("total", "compile")]
    assert sum(phases) == pytest.approx(result.timings["total"])
    assert result.rank_timings == [result.timings]
    assert result.snapshots.t == pytest.approx([0, 0.05, 0.1])
    assert interface.size == 4 * problem.steps
    g = np.linalg.solve(np.eye(interface.size) - interface.L @ np.eye(interface.size), interface.d)
    assert abs(interface.R(g) - g).max() < 1e-10
    assert abs(interface.solution(g) - result.u).max() < 1e-10


@pytest.mark.parametrize(("command", "old"), each("flags"))
def test_the_flags_are_there(command, old):
    parser = parser_of(command)
    takes_value = {flag: action.nargs != 0 for action in parser._actions for flag in action.option_strings}
    assert old.items() <= takes_value.items()
