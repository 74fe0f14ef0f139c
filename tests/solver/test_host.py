"""What a solve takes from the machine, and what it finds there."""

import subprocess
import sys

import psutil
import pytest

from swrbench import host

THREADS = """
import threadpoolctl
from swrbench import host

def pools():
    return [pool["num_threads"] for pool in threadpoolctl.threadpool_info()]

with host.one_library_thread():
    assert pools() == []

import scipy.linalg
from swrbench import load_case, solve

threadpoolctl.threadpool_limits(3)
seen = []
solve(load_case("harmonic", dx=0.01, final_time=0.003), "classical", subdomains=2, backend="lapack",
      progress=lambda text: seen.append(pools()))
assert set(seen[-1]) == {1}, seen
assert set(pools()) == {3}
"""
MEMORY = """
from swrbench.host import peak_memory

before = peak_memory()
len(b"x" * 100_000_000)
print(before, peak_memory())
"""


def run(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_blas_has_one_thread_during_a_solve_however_late_it_was_loaded():
    run(THREADS)


def test_peak_memory_counts_freed_bytes_and_none_of_the_parents():
    ballast = b"x" * 200_000_000
    before, after = map(int, run(MEMORY).split())
    assert before < len(ballast) / 2
    assert 90_000_000 < after - before < 110_000_000


@pytest.fixture
def kernel(tmp_path, monkeypatch):
    """Writes files in place of /proc and /sys, for two sockets of four cores with two threads each.

    The sockets take the CPUs in turn, and CPUs n and n + 8 share a core.
    """

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    for cpu in range(16):
        write({f"sys/devices/system/cpu/cpu{cpu}/topology/thread_siblings_list": f"{cpu % 8},{cpu % 8 + 8}"})
    for socket in (0, 1):
        write({f"sys/devices/system/node/node{socket}/cpulist": ",".join(map(str, range(socket, 16, 2)))})
    write({"sys/devices/system/node/node2/cpulist": ""})  # memory without cores
    monkeypatch.setattr(host, "_ROOT", tmp_path)
    monkeypatch.setattr(host, "_core", host._core.__wrapped__)
    monkeypatch.setattr(host, "allowed_cpus", lambda: set(range(16)))
    return write


@pytest.mark.parametrize(
    ("bindings", "threads", "expected"),
    [
        ([[0], [1], [2], [3]], 1, False),
        ([[0], [0]], 1, True),
        ([[0], [8]], 1, True),  # two hardware threads of one core
        ([[0, 8]], 2, True),
        ([[0, 8], [1, 9]], 1, False),
        ([[0], [1, 2, 3]], 2, True),
        ([[0], [1], [8, 9], [2, 3, 4]], 1, True),  # no two are alike, but three have two cores between them
        ([[0, 1], [0]], 1, False),
        ([range(16)] * 4, 2, False),
        ([range(16)] * 9, 1, True),
    ],
)
def test_oversubscription_is_judged_by_physical_cores(kernel, bindings, threads, expected):
    assert host.is_oversubscribed(bindings, threads) is expected


@pytest.mark.parametrize(
    ("ranks", "threads", "shares"),
    [
        (1, 8, [set(range(8))]),
        (2, 1, [{0, 2, 4, 6}, {1, 3, 5, 7}]),
        (3, 2, [{0, 2}, {4, 6, 1}, {3, 5, 7}]),
        (4, 2, [{0, 2}, {4, 6}, {1, 3}, {5, 7}]),
        (3, 3, [None] * 3),
    ],
)
def test_ranks_share_out_the_physical_cores_socket_by_socket(kernel, ranks, threads, shares):
    assert [host.share_of_node(place, ranks, threads) for place in range(ranks)] == shares


def test_shares_keep_to_the_allowed_cpus_and_avoid_efficiency_cores(kernel, monkeypatch):
    monkeypatch.setattr(host, "allowed_cpus", lambda: {0, 8, 10, 4, 6})
    assert host.cores_at_hand() == 4
    assert [host.share_of_node(place, 2, 1) for place in (0, 1)] == [{0, 10}, {4, 6}]
    kernel({"sys/devices/cpu_core/cpus": "0-2,8-10"})
    assert [host.share_of_node(place, 2, 1) for place in (0, 1)] == [{0}, {10}]
    assert [host.share_of_node(place, 2, 2) for place in (0, 1)] == [{0, 10}, {4, 6}]


@pytest.mark.parametrize(
    "files",
    [
        {
            "proc/self/cgroup": "0::/job/step",
            "sys/fs/cgroup/job/step/memory.max": "max",
            "sys/fs/cgroup/job/step/cpu.max": "max 100000",
            "sys/fs/cgroup/job/memory.max": 10**9,
            "sys/fs/cgroup/job/cpu.max": "300000 100000",
        },
        {
            "proc/self/cgroup": "5:cpuset:/other\n4:memory:/job/step\n3:cpu,cpuacct:/job\n1:name=systemd:/\n0::/",
            "sys/fs/cgroup/memory/job/step/memory.limit_in_bytes": 2**63 - 4096,
            "sys/fs/cgroup/memory/job/memory.limit_in_bytes": 10**9,
            "sys/fs/cgroup/cpu/job/cpu.cfs_quota_us": -1,
            "sys/fs/cgroup/cpu/job/cpu.cfs_period_us": 100000,
            "sys/fs/cgroup/cpu/cpu.cfs_quota_us": 300000,
            "sys/fs/cgroup/cpu/cpu.cfs_period_us": 100000,
        },
    ],
    ids=["v2", "v1"],
)
def test_the_limits_of_control_groups_hold(kernel, files):
    kernel(files)
    assert host.available_memory() == pytest.approx(10**9 - psutil.Process().memory_info().rss, abs=10**7)
    assert host.cores_at_hand() == 3
    assert host.is_oversubscribed([range(16)] * 4, 1)


@pytest.mark.parametrize(
    ("size", "sharing", "rows"), [("2048K", "0,8", 4), ("4096K", "0-3,8-11", 2), ("", "", 1)]
)
def test_tiles_go_by_a_cores_share_of_the_hosts_second_level_cache(kernel, monkeypatch, size, sharing, rows):
    from swrbench.backends.cpu.compiler.simd import WIDTH
    from swrbench.backends.cpu.marchers import _tile_rows

    monkeypatch.setattr(host, "_second_level_cache", host._second_level_cache.__wrapped__)
    caches = [(1, "48K", "0,8"), (2, size, sharing), (3, "32768K", "0-15")]
    for index, cache in enumerate(caches):
        names = (
            f"sys/devices/system/cpu/cpu0/cache/index{index}/{name}"
            for name in ("level", "size", "shared_cpu_list")
        )
        kernel(dict(zip(names, cache, strict=True)))
    assert _tile_rows(512 // WIDTH) == 1024 * rows
