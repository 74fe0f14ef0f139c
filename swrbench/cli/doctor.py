"""`swrbench doctor`: what was found of the optional components, how to get the rest, and what makes timings noisy."""

import argparse
import shutil
import subprocess
from collections.abc import Iterator
from importlib.util import find_spec

import psutil

from swrbench.backends import is_port, outside
from swrbench.backends.port import INCLUDE
from swrbench.errors import InputError
from swrbench.host import cores_at_hand
from swrbench.interface.petsc import GET_PETSC
from swrbench.launch.mpi import explain, run_ranks
from swrbench.launch.mpiexec import GET_MPI, find_mpiexec, missing_mpi
from swrbench.measure.environment import environment, noise_sources
from swrbench.records.provenance import machine, software

_PROBE_SECONDS = 60


def run(arguments: argparse.Namespace) -> int:

    if arguments.include:
        print(INCLUDE)
        return 0
    code, node = software(), machine()
    commit = f" (commit {code['commit']})" if code["commit"] else ""
    _show("swrbench", f"{code['swrbench']}{commit} on Python {code['python']}")
    _show("libraries", ", ".join(f"{name} {version}" for name, version in code["libraries"].items()))
    cores = f"{cores_at_hand()} of {node['cores']} cores at hand"
    _show("machine", f"{node['cpu']} ({node['architecture']}), {cores}, {node['memory_bytes'] / 1e9:.0f} GB")
    if cause := missing_mpi():
        _show("MPI", f"missing: {cause}; {GET_MPI}")
    else:
        _show("MPI", _probe("mpi", f"; two ranks ran under {find_mpiexec()}", ranks=2))
    _show("PETSc", _probe("petsc") if find_spec("petsc4py") else f"missing: {GET_PETSC}")
    _show("OpenCL", _probe("opencl"))
    _show("ports", "\n".join(_ports()) or "none installed; see docs/ports.md")
    tools = {"Slurm": shutil.which("sbatch"), "PBS": shutil.which("qsub")}
    schedulers = [f"{name} ({path})" for name, path in tools.items() if path]
    _show("scheduler", ", ".join(schedulers) or "none found; only campaigns on a cluster need one")
    sources = noise_sources(environment(), psutil.getloadavg()[0])
    _show("noise", "\n".join(sources) or "no cause of noisy timings was found")
    return 0


def _ports() -> Iterator[str]:
    for name in outside.installed():
        try:
            if is_port(name):
                yield f"{name} (digest {outside.declaration(name).digest})"
            else:
                yield f"{name} is ignored: one of our own back ends has that name"
        except InputError as error:
            yield str(error)


def _probe(component: str, suffix: str = "", ranks: int = 1) -> str:
    words = ["-P", "-m", "swrbench.launch.probes", component]
    try:
        done = run_ranks(ranks, words, time_limit=_PROBE_SECONDS, capture=True)
    except subprocess.TimeoutExpired:
        return f"unavailable: no answer in {_PROBE_SECONDS} s"
    if done.returncode:
        return f"unavailable: {explain(done.returncode, done.stdout + done.stderr)}"
    return done.stdout.strip() + suffix


def _show(topic: str, text: str) -> None:
    print(f"{topic:11}" + text.replace("\n", "\n" + " " * 11), flush=True)
