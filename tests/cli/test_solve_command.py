import json
import re
import subprocess
import sys

import numpy as np
import pytest

import swrbench
from swrbench.cli import main
from swrbench.cli.flags import COMMANDS
from swrbench.files import write_atomically

SMALL = ("solve", "harmonic", "--dx", "1e-2", "--final-time", "0.02")


def test_json_solution_and_picture(cli, tmp_path):
    out, plot = tmp_path / "u.npz", tmp_path / "u.png"
    status, text, _ = cli(*SMALL, "--subdomains", "7", "--json", "--out", out, "--plot", plot)
    outcome = json.loads(text)
    assert (status, outcome["converged"], outcome["iterations"], outcome["ranks"]) == (0, True, 1, 1)
    assert outcome["seconds"] == outcome["timings"]["total"]
    expected = swrbench.solve(swrbench.load_case("harmonic", dx=1e-2, final_time=0.02), "reference")
    with np.load(out) as saved:
        assert np.array_equal(saved["x"], expected.x)
        assert abs(saved["u"] - expected.u).max() < 1e-12
        assert saved["snapshot_u"].shape == (21, 4201)
        assert saved["t"].shape == saved["mass"].shape == saved["energy"].shape == saved["position"].shape
        assert json.loads(str(saved["outcome"])) == outcome
    assert plot.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--subdomain", "3"], 'did you mean "--subdomains"'),
        (["--subdomains", "many"], 'subdomains = "many"'),
        (["--dx", "0,01"], "decimal comma"),
        (["--ranks", "0"], "ranks"),
        (["--ranks", "3", "--subdomains", "2"], "at least 3"),
        (["--ranks", "2", "--algorithm", "reference"], "one rank"),
        (["--backend", "cuda"], "cpu, lapack, opencl"),
        (["--window", "half"], 'window = "half"'),
        (["--tiles", "0"], "tiles"),
        (["--constant", "omega"], "NAME=VALUE"),
        (["--constant", "omega=2"], 'nothing uses the constant "omega"'),
        (["--tol"], "expected one argument"),
        (["extra"], "unexpected argument"),
        (["--out", "no/such/folder/u.npz"], "folder does not exist"),
        (["--plot", "u.doc"], ".png"),
    ],
)
def test_a_wrong_flag_or_value_gets_one_line_before_any_solve(words, cause, cli, monkeypatch):
    monkeypatch.setattr("swrbench.cli.solve.solve", None)
    status, out, err = cli(*SMALL, *words)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err


PACKET = """
domain = [-8, 10]
final_time = 0.25
dt = 5e-3
dx = 0.04
initial = "exp(-x^2 + i*k*x)"
constants = { k = 1 }
"""


@pytest.fixture
def packet(tmp_path):
    (tmp_path / "packet.toml").write_text(PACKET)
    return "solve", tmp_path / "packet.toml", "--backend", "lapack"


@pytest.mark.parametrize(
    ("words", "settings"),
    [
        (["--algorithm", "new", "--subdomains", "3", "--window", "20"], {"algorithm": "new", "window": 20}),
        (["--algorithm", "partitioned"], {"algorithm": "partitioned", "window": None}),
    ],
)
def test_windows_tiles_and_constants_reach_the_solve(words, settings, packet, cli, tmp_path):
    status, text, _ = cli(
        *packet, *words, "--tiles", 2, "--constant", "k = 6/2", "--json", "--out", tmp_path / "u.npz"
    )
    outcome = json.loads(text)
    assert status == 0
    assert settings.items() <= outcome["settings"].items()
    assert {"tiles": 2, "cells": 900, "constants": {"k": 3}}.items() <= outcome["problem"].items()
    u = swrbench.solve(swrbench.load_case(packet[1], initial="exp(-x^2 + 3i*x)"), backend="lapack").u
    with np.load(tmp_path / "u.npz") as saved:
        assert saved["format"] == 1
        assert abs(saved["u"] - np.concatenate([u, u[-2::-1]])).max() < 1e-9


def test_a_warning_is_printed_once_and_told_from_a_note(packet, cli):
    status, text, err = cli(*packet, "--constant", "k=10", "--dt", "0.06", "--estimate-error")
    assert status == 0
    assert err.count("warning: ") == err.count("warning: dt = 0.05 is too long") == 1
    assert "note: dt = 0.06 does not divide" in err
    assert re.search(r"error +in space \S+, in time \S+", text)
    assert "too large to estimate well; shorten dt," in text


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("space", ["--dt", "5e-4"]),
        ("time", ["--dx", "4e-3"]),
        pytest.param("space", ["--dt", "5e-4", "--ranks", "2", "--subdomains", "7"], marks=pytest.mark.mpi),
    ],
)
def test_the_estimated_error_is_the_true_one(name, words, packet, tmp_path, capfd):
    words = [*packet, *words, "--constant", "k=4", "--estimate-error", "--json", "--out", tmp_path / "u.npz"]
    assert main([str(word) for word in words]) == 0
    error = json.loads(capfd.readouterr().out)["error"]
    with np.load(tmp_path / "u.npz") as saved:
        x, u = saved["x"], saved["u"]
    exact = np.exp((-(x**2) + 4j * x - 4j) / (1 + 1j)) / np.sqrt(1 + 1j)
    # The other step is so short that its error is about 3% of this one.
    assert error[name] == pytest.approx(np.linalg.norm(u - exact) / np.linalg.norm(exact), rel=0.05)
    modulus = np.linalg.norm(abs(u) - abs(exact)) / np.linalg.norm(exact)
    assert error[f"{name}_modulus"] == pytest.approx(modulus, rel=0.05)
    assert error[{"space": "time", "time": "space"}[name]] < 0.05 * error[name]


def test_values_at_the_nodes_are_refined_with_the_mesh(packet, cli, tmp_path):
    np.save(tmp_path / "v.npy", np.linspace(-8, 10, 451))
    errors = []
    for potential in ("v.npy", "x"):
        packet[1].write_text(f'{PACKET}potential = "{potential}"')
        errors.append(json.loads(cli(*packet, "--estimate-error", "--json")[1])["error"])
    assert errors[0] == pytest.approx(errors[1], rel=1e-6)


def test_a_finer_mesh_that_fails_leaves_the_solution_and_says_why(packet, cli, tmp_path):
    packet[1].write_text(PACKET.replace("0.04", "0.0625") + 'potential = "1/abs(x - 1/32)"')
    status, text, err = cli(*packet, "--estimate-error", "--json", "--out", tmp_path / "u.npz")
    assert (status, json.loads(text)["error"], (tmp_path / "u.npz").exists()) == (1, None, True)
    assert re.search("no estimate of the error: with dx halved: .*not finite on the mesh", err)


def test_an_unknown_command_gets_the_nearest(cli):
    status, _, err = cli("slove")
    assert status == 2
    assert 'did you mean "solve"' in err


def test_the_overview_parts_each_command_from_its_purpose(capsys):
    with pytest.raises(SystemExit):
        main(["--help"])
    lines = capsys.readouterr().out.partition("commands:\n")[2].splitlines()
    assert [line.split()[0] for line in lines] == list(COMMANDS)


def test_a_required_flag_is_among_those_suggested(cli):
    assert 'did you mean "--rules"' in cli("commitment", "--rules", "a.toml", "--rule")[2]


def test_a_failed_solve_says_so_and_keeps_an_earlier_file(cli, tmp_path):
    out = tmp_path / "u.npz"
    out.write_bytes(b"earlier")
    limited = ("--algorithm", "classical", "--subdomains", "40", "--max-iterations", "2")
    status, text, err = cli(*SMALL, *limited, "--json", "--out", out)
    assert (status, json.loads(text)["converged"], out.read_bytes()) == (1, False, b"earlier")
    assert "did not converge (iteration-limit)" in err


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "u.npz"
    path.write_bytes(b"earlier")
    with pytest.raises(KeyboardInterrupt), write_atomically(path) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert [(p.name, p.read_bytes()) for p in tmp_path.iterdir()] == [("u.npz", b"earlier")]


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("import swrbench; swrbench.solve, swrbench.Problem", {"mpi4py", "numba", "petsc4py", "pyopencl"}),
        (
            "import swrbench.cli.flags as f; [f.parser_of(name).format_help() for name in f.COMMANDS]",
            {"numpy"},
        ),
    ],
)
def test_importing_and_help_load_nothing_heavy(code, absent):
    code += "\nimport sys; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert absent.isdisjoint(loaded.split())
