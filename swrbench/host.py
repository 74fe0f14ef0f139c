"""The cores and memory that this process may use."""

import os
import resource
import sys
from contextlib import AbstractContextManager
from functools import lru_cache
from pathlib import Path
from typing import Any, cast

import psutil
from threadpoolctl import ThreadpoolController


def _control_group(*names: str) -> list[list[str]]:
    """The words of the named cgroup v2 files side by side, for our group and each one above it."""
    try:
        own = Path("/proc/self/cgroup").read_text().partition("0::/")[2].strip()
    except OSError:
        return []
    found = []
    for group in (Path(own), *Path(own).parents):
        try:
            found.append(" ".join(Path("/sys/fs/cgroup", group, name).read_text() for name in names).split())
        except OSError:
            continue
    return found


def allowed_cpus() -> set[int]:
    """The CPUs that this process is bound to."""
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def usable_cores() -> int:
    """The CPUs that this process is bound to, or its container's quota if that is less."""
    quotas = [int(quota) // int(period) for quota, period in _control_group("cpu.max") if quota != "max"]
    return max(1, min([len(allowed_cpus()), *quotas]))


@lru_cache(maxsize=1)
def _thread_pools(modules: int) -> ThreadpoolController:
    """Finding them takes as long as a small solve, so it is repeated only after an import."""
    return ThreadpoolController()


def one_library_thread() -> AbstractContextManager[Any]:
    """BLAS and OpenMP keep to one thread inside this context."""
    return cast(AbstractContextManager[Any], _thread_pools(len(sys.modules)).limit(limits=1))


def peak_memory() -> int:
    """The most bytes that this process has had resident."""
    try:  # Linux's getrusage would include the parent's size at the fork
        return 1024 * int(Path("/proc/self/status").read_bytes().partition(b"VmHWM:")[2].split()[0])
    except (OSError, IndexError):
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def available_memory() -> int:
    """Bytes that can be allocated without swapping, within a container's or a batch job's limit."""
    resident = psutil.Process().memory_info().rss
    limits = [int(limit) - resident for (limit,) in _control_group("memory.max") if limit != "max"]
    return int(min([psutil.virtual_memory().available, *limits]))
