"""The cores, caches and memory that this process may use."""

import os
import sys
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, cast

import psutil
from threadpoolctl import ThreadpoolController

_ROOT = Path("/")


def read(path: str | Path) -> str:
    """One of the kernel's files, or nothing where there is none."""
    try:
        return (_ROOT / path).read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""


def entries(path: str) -> list[str]:
    """The names in one of the kernel's folders."""
    return [entry.name for entry in (_ROOT / path).glob("*")]


def _cpu_list(path: str | Path) -> set[int]:
    """A file such as "0-3,8"."""
    spans = [part.split("-") for part in read(path).strip().split(",") if part]
    return {cpu for span in spans for cpu in range(int(span[0]), int(span[-1]) + 1)}


def cgroups(controller: str) -> Iterator[Path]:
    """The folders of our control group and of those above it. A container may see only the topmost, its own."""
    for entry in read("proc/self/cgroup").splitlines():
        _, controllers, own = entry.split(":", 2)
        if not controllers or controller in controllers.split(","):
            mount, path = Path("sys/fs/cgroup", controller if controllers else ""), Path(own.lstrip("/"))
            yield from (mount / group for group in (path, *path.parents))


def _limits(controller: str, *names: str) -> Iterator[list[int]]:
    """The numbers in whichever of these files a control group has, if it sets a limit."""
    for group in cgroups(controller):
        words = " ".join(read(group / name) for name in names).split()
        if words and all(word.isdecimal() for word in words):  # neither "max" nor -1
            yield [int(word) for word in words]


def cpu_quota() -> float | None:
    """The cores' worth of time that a container or a batch job may use."""
    quotas = _limits("cpu", "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
    return min((quota / period for quota, period in quotas), default=None)


def memory_limit() -> int | None:
    """The bytes that a container or a batch job may use."""
    return min((limit for (limit,) in _limits("memory", "memory.max", "memory.limit_in_bytes")), default=None)


def _within_quota(cores: int) -> int:
    return max(1, min(cores, int(cpu_quota() or cores)))


def numa_domains() -> list[str]:
    """The logical CPUs of each, as in "0-15,32-47". Memory without CPUs, such as HBM, gives "none"."""
    folders = (_ROOT / "sys/devices/system/node").glob("node[0-9]*")
    ordered = sorted(folders, key=lambda folder: int(folder.name.removeprefix("node")))
    return [read(folder / "cpulist").strip() or "none" for folder in ordered]


def allowed_cpus() -> set[int]:
    """The logical CPUs that this process is bound to."""
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def node_cores() -> int:
    """Physical cores: a second hardware thread shares its core's vector units."""
    return int(psutil.cpu_count(logical=False) or os.cpu_count() or 1)


def cores_at_hand() -> int:
    """The physical cores that this process is bound to, or its container's quota if that is less."""
    return _within_quota(len(physical_cores(allowed_cpus())))


def physical_cores(cpus: Iterable[int]) -> set[int]:
    """The cores of this node that logical CPUs lie on, each named by its first logical CPU."""
    return set(map(_core, cpus))


@cache
def _core(cpu: int) -> int:
    if siblings := _cpu_list(f"sys/devices/system/cpu/cpu{cpu}/topology/thread_siblings_list"):
        return min(siblings)
    return cpu - cpu % max(1, (os.cpu_count() or 1) // node_cores())  # as macOS and Windows number them


def second_level_cache() -> int:
    """A core's share of it in bytes, where this process runs. Where the system does not say, a modest one."""
    return _second_level_cache(min(allowed_cpus()))


@cache
def _second_level_cache(cpu: int) -> int:
    for folder in (_ROOT / f"sys/devices/system/cpu/cpu{cpu}/cache").glob("index*"):
        kibibytes = read(folder / "size").strip().removesuffix("K")
        holds_data = read(folder / "type").strip() != "Instruction"
        if read(folder / "level").strip() == "2" and holds_data and kibibytes.isdecimal() and int(kibibytes):
            return 1024 * int(kibibytes) // max(1, len(physical_cores(_cpu_list(folder / "shared_cpu_list"))))
    return 512 << 10


def is_oversubscribed(bindings: Sequence[Collection[int]], threads: int) -> bool:
    """Whether this node's ranks, bound to these logical CPUs, lack a physical core for one of their threads."""
    import numpy as np
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import maximum_bipartite_matching

    wanted, cores = len(bindings) * threads, [physical_cores(cpus) for cpus in bindings]
    every = set().union(*cores)
    if wanted > _within_quota(len(every)):
        return True
    reach = np.repeat([[core in own for core in every] for own in cores], threads, axis=0)
    return bool((maximum_bipartite_matching(csr_matrix(reach), perm_type="column") < 0).any())


def share_of_node(place: int, ranks: int, threads: int) -> set[int] | None:
    """One logical CPU on each core of the `place`th of `ranks` equal, contiguous shares of our cores.

    None if the cores are too few for a share to hold `threads`.
    """
    cpus = {_core(cpu): cpu for cpu in sorted(allowed_cpus(), reverse=True)}
    fast = cpus.keys() & _cpu_list("sys/devices/cpu_core/cpus")  # where a CPU also has efficiency cores
    cores = fast if len(fast) >= ranks * threads else set(cpus)
    if len(cores) < ranks * threads or place >= ranks:
        return None
    domains = map(_cpu_list, (_ROOT / "sys/devices/system/node").glob("node*/cpulist"))
    domain = {cpu: first for members in domains for first in sorted(members)[:1] for cpu in members}
    ordered = sorted(cores, key=lambda core: (domain.get(core, 0), core))
    return {cpus[core] for core in ordered[place * len(cores) // ranks : (place + 1) * len(cores) // ranks]}


def bind(cpus: Collection[int]) -> None:
    """Keep all threads of this process on `cpus`, where the system can."""
    if hasattr(os, "sched_setaffinity"):
        for thread in psutil.Process().threads():
            with suppress(OSError):
                os.sched_setaffinity(thread.id, cpus)


@lru_cache(maxsize=1)
def _thread_pools(modules: int) -> ThreadpoolController:
    """Finding them takes as long as a small solve, so it is repeated only after an import."""
    return ThreadpoolController()


def one_library_thread() -> AbstractContextManager[Any]:
    """BLAS and OpenMP keep to one thread inside this context."""
    return cast(AbstractContextManager[Any], _thread_pools(len(sys.modules)).limit(limits=1))


def peak_memory() -> int:
    """The most bytes that this process has had resident."""
    # Linux's getrusage would include the parent's size at the fork.
    if words := read("proc/self/status").partition("VmHWM:")[2].split():
        return 1024 * int(words[0])
    try:
        import resource
    except ImportError:  # Windows
        memory = psutil.Process().memory_info()
        return int(getattr(memory, "peak_wset", memory.rss))
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def available_memory() -> int:
    """Bytes that can be allocated without swapping, within a container's or a batch job's limit."""
    available, limit = int(psutil.virtual_memory().available), memory_limit()
    return available if limit is None else min(available, limit - psutil.Process().memory_info().rss)
