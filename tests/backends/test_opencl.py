"""What is particular to OpenCL. The tests that every back end shares take the `backend` fixture."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import swrbench
from swrbench import InputError
from swrbench.backends.base import Resources, Subdomains
from swrbench.backends.opencl import devices, geometry, kernels, nodal, source
from swrbench.backends.opencl.backend import OpenCL
from swrbench.conditions import parse_condition
from swrbench.problem.mesh import split
from tests.backends.sweeps import KINDS, distance_to_lapack, worst

pytestmark = pytest.mark.opencl
STREAMED = replace(geometry.PROCESSOR, residents=())


@pytest.fixture
def sizes(monkeypatch):
    return lambda chosen: monkeypatch.setattr(geometry, "preferred_sizes", lambda device: chosen)


@pytest.fixture(params=[geometry.PROCESSOR, STREAMED], ids=["resident", "streamed"])
def path(request, sizes):
    sizes(request.param)
    return "resident" if request.param.residents else "streamed"


def backend_for(problem, subdomains, **more):
    part = Subdomains(problem, split(problem.cells, subdomains), parse_condition("potential:2"), **more)
    return OpenCL(part, Resources())


def test_streamed_sweeps_equal_lapacks(sizes):
    sizes(replace(STREAMED, groups=(4,)))  # the first shape then has three levels of spans
    assert worst("opencl") < 1e-10


def test_a_gpus_work_group_sizes_give_the_same_sweeps(sizes):
    sizes(geometry.CARD)
    assert worst("opencl", [(1e-3, 1, "absorbing"), (4e-3, 3, "dirichlet")]) < 1e-10  # streamed; resident


@pytest.mark.parametrize("case", ["harmonic", "ramp", "soliton"])
def test_the_papers_own_mesh_for_a_few_steps(case):
    # Against the tuned reference: LAPACK's own rounding on this mesh is near the bound.
    problem = swrbench.load_case(
        case, final_time=0.002, domain=(-21, 21) if case == "harmonic" else (-12, -8)
    )
    result = swrbench.solve(problem, subdomains=2, backend="opencl")
    assert result.converged
    assert abs(result.u - swrbench.solve(problem, "reference").u).max() < 1e-9


@pytest.mark.parametrize("potential", KINDS)
def test_windows_and_snapshots_on_tiles_with_absorbing_or_mirrored_ends(small, path, potential):
    for ends in ({"boundary": ("absorbing:pade:2:5", "absorbing:gauge:2"), "kinetic": -0.8}, {"tiles": 3}):
        problem = small(potential=potential, dx=0.04, **ends)
        truth = swrbench.solve(problem, "reference", backend="lapack", snapshots=4)
        for method in ({"algorithm": "partitioned"}, {"algorithm": "preconditioned", "subdomains": 5}):
            result = swrbench.solve(problem, backend="opencl", window=7, snapshots=4, **method)
            assert abs(result.snapshots.u - truth.snapshots.u).max() < 1e-9
            assert abs(result.u - truth.u).max() < 1e-9
        assert bool(result.device_work.get("resident_launches")) == (path == "resident")


def test_the_new_algorithm_at_full_length():
    problem = swrbench.load_case("harmonic", dx=4e-3)
    result = swrbench.solve(problem, "new", subdomains=8, backend="opencl")
    assert result.converged
    assert abs(result.u - swrbench.solve(problem, "reference", backend="lapack").u).max() < 1e-10


def test_a_result_names_its_device_and_what_it_did(small):
    result = swrbench.solve(small(), backend="opencl")
    assert result.device == devices.describe(devices.choose_device(None, 0))
    assert result.timings["transfers"] > 0
    assert result.device_work["kernel_seconds"] > 0
    assert any("not a GPU" in note for note in result.notes) == (result.device["type"] == "CPU")


def test_the_bandwidth_is_the_streamed_bytes_over_the_best_time(monkeypatch):
    monkeypatch.setattr("swrbench.backends.opencl.backend._CPU_BYTES", 1 << 20)
    monkeypatch.setattr("swrbench.backends.opencl.backend._CARD_BYTES", 1 << 20)
    drain, seconds = kernels.Commands.drain, []

    def noting(commands):
        spent = drain(commands)
        seconds.append(spent[1]["kernel_seconds"])
        return spent

    monkeypatch.setattr(kernels.Commands, "drain", noting)
    assert OpenCL.device_bandwidth(Resources()) == 4 * 2**20 / min(seconds)


def test_a_resident_window_is_one_launch_and_moves_each_node_once(small, path):
    problem = small(dx=1e-3, potential="-x^2")
    backend = backend_for(problem, 8)
    backend.march(backend.part.zeros())
    per_node = backend.device_work["bytes"] / problem.cells
    if path == "resident":
        assert backend.device_work["launches"] == 1
        assert 64 < per_node < 2 * 64
    else:
        assert backend.device_work["launches"] == 2 * problem.steps + 1
        assert 64 < per_node / (problem.steps + 1) < 76


def test_only_interface_data_crosses_the_bus_between_sweeps(small, path, monkeypatch):
    cl, copied = devices.load_opencl(), []
    copy = cl.enqueue_copy

    def counting(queue, target, origin, **more):
        copied.extend(side.nbytes for side in (target, origin) if hasattr(side, "nbytes"))
        return copy(queue, target, origin, **more)

    interface = swrbench.InterfaceProblem(small(dx=4e-3), subdomains=2, backend="opencl")
    d = interface.d
    monkeypatch.setattr(cl, "enqueue_copy", counting)
    interface.R(d)
    assert sum(copied) == 3 * (4 * 20 * 16) + 2 * (2 * 16)  # fluxes in and out, and traces; progress


@pytest.mark.parametrize("potential", ["-x^2 + i*(x > 0.7) + erf(x)", "t*x + cos(t*x^2)*(abs(x) <= 0.3)"])
def test_the_set_up_on_the_device_gives_the_hosts_sweep(small, monkeypatch, potential):
    problem = small(potential=potential, tiles=3, dx=0.01)
    host = backend_for(problem, 7)
    monkeypatch.setattr(nodal, "LEAST_CELLS", 1)
    monkeypatch.setattr(nodal.Nodal, "_table", None)  # no use of the host's values
    ours, theirs = (one.march(one.part.zeros()).u for one in (backend_for(problem, 7), host))
    assert abs(ours - theirs).max() < 1e-13


@pytest.mark.parametrize(
    ("initial", "on_device"),
    [("exp(3i*x)*(x^2 > 0.25)", True), ("cos(x) > 0.5", False), ("tanh(900*x + i)", False), (np.cos, False)],
)
def test_the_host_keeps_what_the_device_might_get_wrong(small, monkeypatch, initial, on_device):
    monkeypatch.setattr(nodal, "LEAST_CELLS", 1)
    problem = small(initial=initial)
    part = Subdomains(problem, split(problem.cells, 1), parse_condition("potential:2"))
    commands = kernels.Commands(devices.choose_device(None, 0))
    values, truth = nodal.Nodal.of_field(commands, part, problem.u0), problem.u0(np.arange(problem.cells + 1))
    assert values.on_device == on_device
    assert abs(commands.get(values.buffer(3, 9), np.empty(7, complex)) - truth[3:10]).max() < 1e-15
    assert values.largest() == pytest.approx([abs(truth.real).max(), abs(truth.imag).max()], abs=1e-15)


@given(
    st.integers(1, 10**7),
    st.integers(1, 3000),
    st.integers(2, 300),
    st.sampled_from([geometry.CARD, geometry.PROCESSOR]),
)
def test_pieces_are_neither_too_short_nor_too_long(size, count, longest, chosen):
    cut = geometry.streamed_geometry(np.array([size] * count + [size + 1]), chosen, longest, 108)
    assert cut.pieces <= min(size, cut.slots)
    assert min(size, longest // 2, geometry.SHORTEST) <= cut.rows <= min(longest, geometry.LONGEST)
    assert cut.levels[-1] <= cut.group


@pytest.mark.parametrize(("cards", "rows", "levels"), [(1, 38, [1728, 7]), (8, 33, [256])])
def test_the_papers_mesh_with_one_subdomain_on_each_a100(cards, rows, levels):
    cut = geometry.streamed_geometry(np.array([4_200_000 // cards]), geometry.CARD, 8000, 108)
    assert (cut.rows, cut.levels) == (rows, levels)


FAULTS = {
    "spread": ("values[((at.node + row)", "values[((at.node + row / 2)"),
    "collect": ("values[at.node + row] = ", "values[at.node + row] = 1.0000001 * "),
    "shoot": ("AT(own, SUM_LEFT) = row_sum", "AT(own, SUM_LEFT) = convert_double2(convert_float2(row_sum))"),
    "streaming": ("solved ? values[1] : ZERO", "solved ? values[0] : ZERO"),
    "levels": ("AT(own, RIGHT) = values[me + 1]", "AT(own, RIGHT) = values[me]"),
    "separators": ("length ? after_solve(status, final) : status", "status"),
    "resident": ("right = shared.values[me + 1]", "right = NAN"),
}


@pytest.mark.parametrize("kernel", FAULTS)
def test_a_device_that_gets_any_kernel_wrong_is_refused_by_name(small, sizes, monkeypatch, kernel):
    sizes(geometry.PROCESSOR if kernel == "resident" else STREAMED)
    assemble = source._assemble
    monkeypatch.setattr(
        source, "_assemble", lambda *files, **more: assemble(*files, **more).replace(*FAULTS[kernel])
    )
    with pytest.raises(InputError, match="failed the known-answer test") as refusal:
        swrbench.solve(small(dx=0.1), backend="opencl")
    assert devices.choose_device(None, 0).name.strip() in str(refusal.value)


def test_work_groups_shrink_until_the_kernels_fit(monkeypatch):
    def build(device, text, size):
        if size > 8 and "KERNEL resident" in text:
            raise kernels.GroupTooLarge
        return kernels.build(device, text, size)

    monkeypatch.setattr("swrbench.backends.opencl.backend.build", build)
    assert distance_to_lapack("opencl", "x", 0.01, 3, "neumann", "potential:2") < 1e-10


def test_small_buffers_split_the_work_and_too_little_memory_is_named(small, path, monkeypatch):
    def solve(largest, total, subdomains):
        monkeypatch.setattr("swrbench.backends.opencl.backend.memory_limits", lambda device: (largest, total))
        return swrbench.solve(
            small(dx=1e-3), "new", subdomains=subdomains, backend="opencl", snapshots=2, window=8
        )

    assert abs(solve(100_000, 10**9, 11).u - swrbench.solve(small(dx=1e-3)).u).max() < 1e-11
    with pytest.raises(InputError, match=r"too little memory .* more subdomains"):
        solve(100_000, 10**9, 2)
    with pytest.raises(InputError, match=r"too little memory .* more ranks"):
        solve(10**9, 100_000, 2)


def test_a_python_function_of_time_is_refused(small):
    with pytest.raises(InputError, match="write it as an expression"):
        swrbench.solve(small(potential=lambda t, x: t * x), backend="opencl")


def test_an_unusable_cache_folder_stops_nothing(tmp_path):
    (tmp_path / "pytools").write_text("a file, where PyOpenCL's cache wants a folder")
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path), "PYTHONPATH": os.pathsep.join(sys.path)}
    environment.pop("PYOPENCL_NO_CACHE", None)
    code = "import swrbench.backends.opencl.backend as b; b._CPU_BYTES = 4096; b.OpenCL.device_bandwidth(b.Resources())"
    subprocess.run([sys.executable, "-c", code], env=environment, check=True)
