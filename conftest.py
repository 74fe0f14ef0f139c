"""Shared by tests/ and verification/: optional components, Hypothesis profiles and parallel runs.

A test whose marker names a missing component is skipped. The run ends by saying how to get each.
With SWRBENCH_NO_SKIPS=1, as in CI, any skip fails.
"""

import functools
import importlib.util
import os
import pkgutil
import shutil
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import swrbench
from swrbench.backends import BACKENDS
from swrbench.host import cores_at_hand

# On a login node, a test's dry run must not ask the site's Slurm. The tests' own Slurm sets this again.
os.environ["SLURM_CONF"] = os.devnull

_COMMON = {"deadline": None, "suppress_health_check": list(HealthCheck), "database": None, "print_blob": True}
settings.register_profile("quick", max_examples=15, derandomize=True, **_COMMON)
settings.register_profile("brief", max_examples=5, derandomize=True, **_COMMON)
settings.register_profile("thorough", max_examples=500, derandomize=False, **_COMMON)
settings.load_profile("quick")  # --hypothesis-profile=thorough overrides it

# Hypothesis also draws the constants that it finds in the project's imported modules. Importing them all here
# gives a test the same examples whichever tests ran before it, so that a failure repeats when run alone.
_MODULES = [module.name for module in pkgutil.walk_packages(swrbench.__path__, "swrbench.")]
for _name in [*_MODULES, "verification.oracle", "verification.strategies"]:
    if not _name.endswith("__main__"):
        importlib.import_module(_name)


def _has_opencl():
    from swrbench.backends.opencl.devices import list_devices

    try:
        return any(device["fp64"] == "yes" for device in list_devices())
    except ValueError:
        return False


def _has_other_mpis():
    folder = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache"), "swrbench/mpi")
    return all((folder / name / "bin/mpiexec").exists() for name in ("openmpi", "impi-rt"))


def _program(*names):
    return lambda: any(map(shutil.which, names))


def _module(name):
    return lambda: importlib.util.find_spec(name)


# Each is a marker: how to tell that the component is there, and how to get it.
_COMPONENTS = {
    "mpi": (_module("mpi4py"), 'pip install ".[mpich]"'),
    "petsc": (_module("petsc4py"), "tox -e petsc builds it"),
    "opencl": (_has_opencl, 'apt install pocl-opencl-icd, and pip install ".[opencl]"'),
    "oclgrind": (_program("oclgrind"), "apt install oclgrind"),
    "slurm": (
        lambda: shutil.which("slurmctld") and shutil.which("slurmd") and os.geteuid() == 0,
        "apt install slurmctld slurmd slurm-client, and run as root",
    ),
    "other_mpis": (_has_other_mpis, ".ci/other-mpis installs Open MPI and Intel MPI"),
    "tmpfs": (
        lambda: os.system("unshare -rm true 2>/dev/null") == 0,
        "allow user namespaces, or run as root",
    ),
    "cc": (_program("cc"), "apt install build-essential"),
    "browser": (_program("chromium", "chromium-browser"), "apt install chromium"),
    "libreoffice": (_program("soffice"), "apt install libreoffice-calc-nogui"),
    "reframe": (_program("reframe"), "pip install reframe-hpc"),
}


@functools.cache
def _present(component):
    return bool(_COMPONENTS[component][0]())


def pytest_addoption(parser):
    parser.addoption("--brief", action="store_true", help="about a minute's tests, for the inner loop")


def pytest_configure(config):
    if config.option.brief:
        settings.load_profile("brief")
    for name, (_, remedy) in _COMPONENTS.items():
        config.addinivalue_line("markers", f"{name}: skipped without it ({remedy})")


def pytest_terminal_summary(terminalreporter):
    reasons = Counter(
        one.longrepr[2].removeprefix("Skipped: ") for one in terminalreporter.stats.get("skipped", [])
    )
    if reasons:
        terminalreporter.section("what was skipped, and how to get it")
    for reason, count in reasons.most_common():
        terminalreporter.line(f"{count:5} {reason}")


def pytest_xdist_auto_num_workers(config):
    """Folders of tests share up to four cores. Single files, benchmarks and the slow tests get one process."""
    suites = [config.rootpath / name for name in config.getini("testpaths")]
    paths = [(config.invocation_params.dir / name).resolve() for name in config.args]
    folders = all(path.is_dir() and any(map(path.is_relative_to, suites)) for path in paths)
    cores = min(4, cores_at_hand())
    return cores if folders and cores > 1 and config.option.markexpr != "slow" else 0


def pytest_collection_modifyitems(config, items):
    unwanted = set() if "slow" in config.option.markexpr else {"slow"}
    if config.option.brief:
        unwanted |= {"lengthy", *_COMPONENTS}
    left_out = {item for item in items if any(mark.name in unwanted for mark in item.iter_markers())}
    config.hook.pytest_deselected(items=list(left_out))
    items[:] = [item for item in items if item not in left_out]


def pytest_runtest_setup(item):
    for marker in item.iter_markers():
        if marker.name in _COMPONENTS and not _present(marker.name):
            pytest.skip(f"for want of {marker.name}: {_COMPONENTS[marker.name][1]}")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("SWRBENCH_NO_SKIPS") == "1":
        report.outcome = "failed"
    return report


@pytest.fixture(
    scope="session",
    params=[pytest.param(name, marks=[pytest.mark.opencl] if name == "opencl" else []) for name in BACKENDS],
)
def backend(request):
    return request.param
